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
from ncluster.blocks.one_step import in_one_step
from ncluster.engine.base import Shards, Task, outputs
from ncluster.io.table import Selection
from ncluster.scoring.numbering import Numbered, community_numbers
from ncluster.scoring.sizes import communities_of, size_communities

EVENTS = ("born", "died", "merged", "split", "grew", "shrank")
_COUNTS = ("community", "previous", "size", "previous_size", "shared_nodes")
_SCHEMA = pa.schema([("event", pa.string()), *((name, pa.int64()) for name in _COUNTS)])


class Earlier(NamedTuple):
    """The previous result, in the blocks."""

    numbers: Shards  # attached
    matched: int
    sizes: Shards  # from `read_sizes`
    next_community: int


class Changes(NamedTuple):
    rows: Shards  # for `changes_table`
    counts: dict[str, int]
    next_community: int


class _Matched(NamedTuple):
    counts: dict[str, int]
    next_community: int
    largest: list[int]


def read_sizes(graph: Graph, sizes: Selection) -> Shards:
    """From a table of each old community's number and size."""
    return graph.engine.scan(_read_old_sizes, sizes).sent("sizes").gathered()


def starting_labels(graph: Graph, earlier: Earlier) -> Shards:
    """By row, the smallest node that was in its community, or else the node itself."""
    return in_one_step(_starting_labels, graph, earlier.numbers)


def _starting_labels(graph: Graph, numbers: Shards) -> Shards:
    sized = size_communities(graph, [numbers])
    return graph.step(_take_smallest, bounds=graph.bounds, **sized.args).kept("labels")


@outputs(kept="labels")
def _take_smallest(task: Task, bounds: np.ndarray, **sized: Any) -> None:
    communities, places = communities_of(0, **sized)
    labels = np.arange(bounds[task.index], bounds[task.index + 1], dtype=np.int32)
    labels[places >= 0] = communities.smallest[places[places >= 0]]
    task.keep("labels", labels)


def keep_numbers(graph: Graph, numbered: Numbered, earlier: Earlier) -> tuple[Numbered, Changes]:
    primary = numbered.primary
    step = graph.step(
        _count_overlaps, places=primary.places, numbers=primary.numbers, old=earlier.numbers
    )
    matched = graph.engine.step(
        _match_communities,
        1,
        overlaps=step.sent("overlaps"),
        of_blocks=step.sent("wanted"),
        of_owners=numbered.numbers.gathered(),
        old=earlier.sizes,
        sizes=numbered.sizes,
        free=earlier.next_community,
        drawn=len(numbered.picture["communities"]),
    )
    counts, free, largest = matched.reports[0]
    stable = primary._replace(numbers=matched.sent("numbers"))
    numbered = numbered._replace(
        primary=stable,
        levels=[stable if level is primary else level for level in numbered.levels],
        numbers=matched.kept("own_numbers"),
        picture=numbered.picture | {"communities": largest},
    )
    return numbered, Changes(matched.kept("changes"), counts, free)


def changes_table(graph: Graph, changes: Changes) -> Any:
    return graph.engine.table(_changes, 1, _SCHEMA, rows=changes.rows)


@outputs(sent="sizes")
def _read_old_sizes(task: Task, rows: pa.Table) -> None:
    task.send("sizes", 0, tuple(integers(column.combine_chunks()) for column in rows.columns))


@outputs(sent=("overlaps", "wanted"))
def _count_overlaps(task: Task, places: np.ndarray, numbers: dict[int, Any], old: pa.Array) -> None:
    now, before = community_numbers(places[: len(old)], numbers), integers(old.fill_null(-1))
    both = (now >= 0) & (before >= 0)
    names, codes = distinct(before[both])
    pairs, counts = np.unique(now[both] << 32 | codes, return_counts=True)
    task.send("overlaps", 0, (pairs >> 32, names[pairs & 0xFFFFFFFF], counts))
    task.send("wanted", 0, joined(numbers, np.int64))


@outputs(kept=("own_numbers", "changes"), sent="numbers")
def _match_communities(
    task: Task,
    overlaps: dict[int, Any],
    of_blocks: dict[int, np.ndarray],
    of_owners: list[np.ndarray],
    old: list[Any],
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
    for block, numbers in of_blocks.items():
        task.send("numbers", block, stable[numbers])
    for owner, numbers in enumerate(of_owners):
        task.send("own_numbers", owner, stable[numbers])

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


def _changes(task: Task, rows: list[pa.Array]) -> pa.Table:
    return pa.Table.from_arrays(rows, schema=_SCHEMA)
