"""`--previous`: keep community numbers from one run to the next, and list what changed.

An old and a new community are *linked* when they share at least half of the smaller one. Links
hand on numbers from the largest overlap down, one to one. Other communities get numbers that were
never used. Blocks count the overlaps, and one task matches them: 24 bytes for each pair of
communities that share a node.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ncluster.arrays import integers, texts, to_arrow
from ncluster.blocks.graph import Graph
from ncluster.blocks.keys import columns, distinct, joined, sum_by
from ncluster.engine.base import Shards, Task, outputs
from ncluster.io.table import Selection
from ncluster.scoring.numbering import Numbered
from ncluster.scoring.tables import community_numbers

EVENTS = ("born", "died", "merged", "split", "grew", "shrank")
_COUNTS = ("community", "previous", "size", "previous_size", "shared_nodes")
_SCHEMA = pa.schema([("event", pa.string()), *((name, pa.int64()) for name in _COUNTS)])


class Stable(NamedTuple):
    numbered: Numbered
    changes: Any  # a table of the engine's
    rows: Shards  # what `changes` is made from
    counts: dict[str, int]
    next_community: int


class _Matched(NamedTuple):
    counts: dict[str, int]
    next_community: int
    largest: list[int]


def keep_numbers(
    graph: Graph, numbered: Numbered, old_numbers: Shards, old_sizes: Selection, free: int
) -> Stable:
    """`old_numbers` were attached, and `old_sizes` is by community. New numbers start at `free`."""
    engine, primary = graph.engine, numbered.primary
    old = engine.scan(_read_old_sizes, old_sizes).sent("sizes")
    step = graph.step(
        _count_overlaps,
        places=primary.places,
        numbers=primary.numbers,
        old=old_numbers,
        communities=numbered.communities,
    )
    matched = engine.step(
        _match_communities,
        1,
        overlaps=step.sent("overlaps"),
        wanted=step.sent("wanted"),
        old=old,
        sizes=numbered.sizes,
        free=free,
        drawn=len(numbered.picture["communities"]),
    )
    step = graph.step(_renumber, answers=matched.kept("numbers"), communities=numbered.communities)
    counts, free, largest = matched.reports[0]
    stable = primary._replace(numbers=step.sent("numbers"))
    numbered = numbered._replace(
        primary=stable,
        levels=[stable if level == primary else level for level in numbered.levels],
        communities=step.kept("communities"),
        picture=numbered.picture | {"communities": largest},
    )
    rows = matched.kept("changes")
    return Stable(numbered, engine.table(_changes, 1, _SCHEMA, rows=rows), rows, counts, free)


@outputs(sent="sizes")
def _read_old_sizes(task: Task, rows: pa.Table) -> None:
    task.send("sizes", 0, tuple(integers(column.combine_chunks()) for column in rows.columns))


@outputs(sent=("overlaps", "wanted"))
def _count_overlaps(
    task: Task, places: np.ndarray, numbers: dict[int, Any], old: pa.Array, communities: Any
) -> None:
    now, before = community_numbers(places[: len(old)], numbers), integers(old.fill_null(-1))
    both = (now >= 0) & (before >= 0)
    names, codes = distinct(before[both])
    pairs, counts = np.unique(now[both] << 32 | codes, return_counts=True)
    task.send("overlaps", 0, (pairs >> 32, names[pairs & 0xFFFFFFFF], counts))
    task.send("wanted", 0, (joined(numbers, np.int64), integers(communities["community"])))


@outputs(kept=("numbers", "changes"))
def _match_communities(
    task: Task,
    overlaps: dict[int, Any],
    wanted: dict[int, Any],
    old: dict[int, Any],
    sizes: list[tuple[int, int]],
    free: int,
    drawn: int,
) -> _Matched:
    new_sizes = np.repeat(*np.array(sizes, np.int64).reshape(-1, 2).T)
    old_numbers, old_sizes = columns(old, np.int64, np.int64)
    order = np.argsort(old_numbers)
    old_numbers, old_sizes = old_numbers[order], old_sizes[order]
    news, olds, shared = columns(overlaps)
    pairs, codes = distinct(news << 32 | np.searchsorted(old_numbers, olds))
    news, olds = pairs >> 32, pairs & 0xFFFFFFFF
    shared = sum_by(codes, shared, len(pairs)).astype(np.int64)
    links = np.flatnonzero(2 * shared >= np.minimum(new_sizes[news], old_sizes[olds]))
    links = links[np.lexsort((olds[links], news[links], -shared[links]))]
    news, olds, shared = news[links], olds[links], shared[links]

    stable, taken = np.full(len(new_sizes), -1), set[int]()
    for new, earlier in zip(news.tolist(), olds.tolist(), strict=True):
        if stable[new] < 0 and earlier not in taken:
            stable[new] = old_numbers[earlier]
            taken.add(earlier)
    fresh = np.flatnonzero(stable < 0)
    stable[fresh] = free + np.arange(len(fresh))
    for block, asked in wanted.items():
        task.send("numbers", block, tuple(stable[numbers] for numbers in asked))

    parents = np.bincount(news, minlength=len(stable))
    heirs = np.bincount(olds, minlength=len(order))
    plain = (parents[news] == 1) & (heirs[olds] == 1)
    growth = new_sizes[news] - old_sizes[olds]
    born, died = np.flatnonzero(parents == 0), np.flatnonzero(heirs == 0)
    groups = [(born, np.full(len(born), -1), 0 * born), (np.full(len(died), -1), died, 0 * died)]
    for mask in (parents[news] > 1, heirs[olds] > 1, plain & (growth > 0), plain & (growth < 0)):
        groups.append((news[mask], olds[mask], shared[mask]))
    events = np.repeat(np.arange(len(EVENTS)), [len(group[0]) for group in groups])
    news, olds, shared = columns(groups)
    values = [(stable, news), (old_numbers, olds), (new_sizes, news), (old_sizes, olds)]
    arrays = [to_arrow(np.append(column, 0)[at], at >= 0) for column, at in values]
    task.keep("changes", [texts(EVENTS, events), *arrays, to_arrow(shared)])
    # A merge counts once by its outcome, any other event by the community that it befell.
    counts = {
        event: len(np.unique(before if event in ("died", "split") else after))
        for event, (after, before, _) in zip(EVENTS, groups, strict=True)
    }
    return _Matched(counts, free + len(fresh), stable[:drawn].tolist())


@outputs(kept="communities", sent="numbers")
def _renumber(task: Task, answers: Any, communities: dict[str, pa.Array]) -> None:
    of_members, of_communities = answers
    task.keep("numbers", of_members)
    task.keep("communities", communities | {"community": to_arrow(of_communities)})


def _changes(task: Task, rows: list[pa.Array]) -> pa.Table:
    return pa.Table.from_arrays(rows, schema=_SCHEMA)
