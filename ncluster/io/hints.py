"""What the summary says of the columns that an edge table has beside its ends."""

import shlex
from collections.abc import Sequence

from ncluster.io.columns import (
    is_id_name,
    is_index,
    is_like_weight,
    is_time_name,
    last_word,
    plain,
)
from ncluster.io.name_pairs import paired, words
from ncluster.io.samples import Sampled
from ncluster.io.table import Edges
from ncluster.options import ReadOptions

_OVERALL = {"combined", "total", "overall", "final"}
_DISTANCES = {"distance", "dist", "cost", "dissimilarity", "evalue", "pvalue", "pval", "qvalue"}
_NO_WEIGHTS = {"layer", "type", "kind", "class", "label", "index", "row", "rank", "lat", "lon"}
_ORIGINS = {"dataset", "table", "source", "system", "type", "kind", "db", "database", "file"}
_LOOKED_AT = 12  # columns of numbers

Columns = Sequence[Sampled]


def add_hints(
    edges: Edges, columns: Columns, chosen: dict[str, Sampled], options: ReadOptions
) -> None:
    unused = [column for column in columns if column not in chosen.values()]
    if "weight" not in chosen and not options.unweighted:
        hint_weight(unused, [chosen["src"], chosen["dst"]], edges.notes, edges.warnings)
    edges.origins = _differing_origins(unused)


def hint_weight(unused: Columns, ends: Columns, notes: list[str], warnings: list[str]) -> None:
    """Say that a graph is unweighted although one of these columns could hold weights."""
    best = _likeliest_weight(unused, ends)
    if best is None:
        return
    flags = f"--weight {shlex.quote(best.name)}"
    if _DISTANCES & {plain(best.heading), *words(best.heading)}:
        flags += " --weight-kind distance"
    said = warnings if is_like_weight(best.heading) else notes
    said.append(f"the graph is read as unweighted; for weights from {best}, pass {flags}")


def _likeliest_weight(unused: Columns, ends: Columns) -> Sampled | None:
    of_ends = {name for pair in paired([c.heading for c in unused]) for name in pair[:2]}
    named = [c for c in unused if c.heading not in of_ends and not is_no_weight(c.heading)]
    numeric = sorted((c for c in named if c.numeric), key=lambda c: not is_like_weight(c.heading))
    able = [column for column in numeric[:_LOOKED_AT] if _could_weigh(column, ends)]
    return max(able, key=_likelihood, default=None)


def is_no_weight(name: str) -> bool:
    return (
        is_index(name) or is_id_name(name) or is_time_name(name) or last_word(name) in _NO_WEIGHTS
    )


def _could_weigh(column: Sampled, ends: Columns) -> bool:
    """Not ids, times or zeros. Where the values were not seen, the name must tell."""
    if column.cells and _zeros(column) == len(column.filled):
        return False
    if is_like_weight(column.heading):
        return True
    constant = column.categorical and len(column.values) == 1
    stamps = column.times or column.counts_rows or (column.step > 1 and column.varied)
    if not column.cells or constant or stamps or not column.could_count:
        return False
    return not any(_describes(column, end) for end in ends)


def _describes(column: Sampled, end: Sampled) -> bool:
    """Whether it has one value for each node at that end, as a second id or a class has."""
    pairs = set(zip(end.cells, column.cells, strict=False))
    return 0 < len(pairs) == len(set(end.cells)) < len(end.cells) / 2


def _likelihood(column: Sampled) -> tuple[bool, ...]:
    """Of being the weight, the strongest sign first."""
    return (
        "weight" in plain(column.heading),
        is_like_weight(column.heading),
        not _OVERALL.isdisjoint(words(column.heading)),
        2 * _zeros(column) < len(column.filled),
        column.fractions,
    )


def _zeros(column: Sampled) -> int:
    return sum(not cell.strip("-0.,") for cell in column.filled)


def _differing_origins(unused: Columns) -> str | None:
    """Two columns which say that the ends come from different tables, or are of different kinds."""
    by_name = {column.heading: column for column in unused}
    for first, second, _ in paired(list(by_name)):
        one, other = by_name[first], by_name[second]
        named = set(words(first)) & set(words(second)) & _ORIGINS
        if named and one.values and other.values and one.values.isdisjoint(other.values):
            return f"{one} and {other}"
    return None
