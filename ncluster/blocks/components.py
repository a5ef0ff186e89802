"""Connected components, in a number of rounds logarithmic in the graph, whatever its diameter.

Each block joins what it can by union-find and names each component after the member of least
hash. Where two blocks name a node differently, the two names are a pair of the next, smaller graph
(randomised contraction: Bögeholz, Brand and Todor 2020). A level takes three steps and leaves at
most 3/4 of the names in expectation, usually far fewer; once the pairs fit one task, it finishes.
Time O(m) and memory O(block).
"""

from typing import Any

import numpy as np

from local_kernels.core.components import link_inside
from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit
from local_kernels.core.union_find import flatten, link_pairs
from ncluster.blocks.graph import Block, Graph, by_slot
from ncluster.blocks.keys import Asked, columns, distinct, joined, owners, send_by_key, send_grouped
from ncluster.engine.base import Shards, Step, Task, outputs

# A pair of names takes a task far less memory than an edge that it clusters.
_PAIRS_AN_EDGE, _MOST_PAIRS = 8, 16_000_000


def components(graph: Graph, labels: Shards | None = None) -> Shards:
    """By row, a label for each component: the number of one of its nodes, not a fixed one.

    With `labels`, sent by `share`, only edges inside a label count, and -1 stays -1.
    """
    return settle(graph, graph.step(_link_blocks, block=graph.blocks, labels=labels))


@outputs(kept="names", sent="claims")
def _link_blocks(task: Task, block: Block, labels: dict[int, np.ndarray] | None) -> None:
    known = np.zeros(len(block.numbers), np.int32) if labels is None else by_slot(labels)
    announce_labels(task, block, known)


def announce_labels(task: Task, block: Block, labels: np.ndarray) -> None:
    """`announce` the edges inside `labels`, which are by slot."""
    parent = link_inside(block.indptr, block.slots, block.first_slot, labels)
    announce(task, block, parent, labels[block.own] >= 0)


def announce(task: Task, block: Block, parent: np.ndarray, assigned: np.ndarray) -> None:
    """For `settle`: leave a block's union-find over its slots. Rows not `assigned` get -1.

    An edge between blocks need only have been joined on one side.
    """
    names, linked = _name_components(block.numbers, flatten(parent), 0)
    task.keep("names", np.where(assigned, names[block.own], np.int32(-1)))
    linked[block.own] = False
    send_by_key(task, "claims", block.bounds, block.numbers[linked], names[linked])
    task.keep("claims", (names[:0], names[:0]))  # so that even none replace earlier ones in `over`


def _name_components(
    numbers: np.ndarray, roots: np.ndarray, salt: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each member's name for its component, and whether that has other members."""
    names, linked = numbers.copy(), np.zeros(len(roots), bool)
    _choose_names(numbers, roots, salt, names, linked)
    return names, linked


@jit(allocates=False)
def _choose_names(
    numbers: np.ndarray, roots: np.ndarray, salt: int, names: np.ndarray, linked: np.ndarray
) -> None:
    for member in range(len(roots)):
        root = roots[member]
        if root != member:
            linked[member] = linked[root] = True
            if mix(numbers[member], salt) < mix(names[root], salt):
                names[root] = numbers[member]
    for member in range(len(roots)):
        names[member] = names[roots[member]]


def settle(graph: Graph, step: Step[Any], level: int = 0) -> Shards:
    """The components of what every block gave to `announce` in `step`."""
    names, nodes = step.kept("names"), step.kept("nodes") if level else None
    answers = final_names(graph, names, step.sent("claims"), nodes, level)
    return graph.step(_rename, names=names, answers=answers).kept("names") if answers else names


def final_names(
    graph: Graph, names: Shards, claims: Shards, nodes: Shards | None = None, level: int = 0
) -> Shards | None:
    """All of `settle` but its last step: the answers for `renamed`, or None if the names hold."""
    bounds = graph.bounds
    step: Step[Any] = graph.step(
        _pair_names, nodes=nodes, names=names, claims=claims, bounds=bounds
    )
    pairs, wanted = map(sum, zip(*step.reports, strict=True))
    if not pairs:
        return None
    asks = step.sent("asks")
    if pairs + wanted <= min(_PAIRS_AN_EDGE * graph.max_local_edges, _MOST_PAIRS):
        step = graph.engine.step(
            _join_names, 1, pairs=step.sent("pairs").gathered(), asks=step.kept("asked").gathered()
        )
    else:
        step = graph.step(_link_names, pairs=step.sent("pairs"), bounds=bounds, level=level + 1)
        nodes, final = step.kept("nodes"), settle(graph, step, level + 1)
        step = graph.step(_answer_names, asks=asks, nodes=nodes, names=final)
    return step.sent("answers")


@outputs(kept="asked", sent=("pairs", "asks"))
def _pair_names(
    task: Task,
    nodes: np.ndarray | None,
    names: np.ndarray,
    claims: dict[int, Any],
    bounds: np.ndarray,
) -> tuple[int, int]:
    """Pair each of this block's nodes' own name with the names that other blocks gave it."""
    claimed, theirs = columns(claims, np.int32, np.int32)
    ours = names[claimed - bounds[task.index] if nodes is None else np.searchsorted(nodes, claimed)]
    differ = ours != theirs
    ends, roots = _link_pairs([(ours[differ], theirs[differ])])
    # A spanning forest of the pairs joins the same names.
    ones, others = ends[roots != np.arange(len(ends))], ends[roots[roots != np.arange(len(ends))]]
    tails, heads = np.append(ones, others), np.append(others, ones)
    send_grouped(task, "pairs", owners(bounds, tails), tails, heads)
    wanted = distinct(names[names >= 0])[0]
    send_by_key(task, "asks", bounds, wanted)
    task.keep("asked", wanted)
    return len(ones), len(wanted)


def _link_pairs(pairs: Any) -> tuple[np.ndarray, np.ndarray]:
    nodes, codes = distinct(*columns(pairs, np.int32, np.int32))
    return nodes, link_pairs(np.arange(len(nodes), dtype=np.int32), *codes.reshape(2, -1))


@outputs(kept=("nodes", "names"), sent="claims")
def _link_names(task: Task, pairs: dict[int, Any], bounds: np.ndarray, level: int) -> None:
    nodes, roots = _link_pairs(pairs)
    names, _ = _name_components(nodes, roots, level)
    own = owners(bounds, nodes) == task.index
    task.keep("nodes", nodes[own])
    task.keep("names", names[own])
    send_by_key(task, "claims", bounds, nodes[~own], names[~own])


def _translate(keys: np.ndarray, nodes: np.ndarray, names: np.ndarray) -> np.ndarray:
    """The name of each key that is among the ascending `nodes`; other keys stay."""
    if not len(nodes):
        return keys
    places = np.minimum(np.searchsorted(nodes, keys), len(nodes) - 1)
    return np.where(nodes[places] == keys, names[places], keys)


@outputs(sent="answers")
def _join_names(task: Task, pairs: list[Any], asks: list[np.ndarray]) -> None:
    nodes, roots = _link_pairs(pairs)
    for block, wanted in enumerate(asks):
        task.send("answers", block, _translate(wanted, nodes, nodes[roots]))


@outputs(sent="answers")
def _answer_names(task: Task, asks: dict[int, Any], nodes: np.ndarray, names: np.ndarray) -> None:
    asked = Asked(asks)
    asked.reply(task, "answers", _translate(asked.keys, nodes, names))


@outputs(kept="names")
def _rename(task: Task, names: np.ndarray, answers: dict[int, np.ndarray]) -> None:
    task.keep("names", renamed(names, answers))


def renamed(names: np.ndarray, answers: dict[int, np.ndarray]) -> np.ndarray:
    final, assigned = names.copy(), names >= 0
    final[assigned] = joined(answers)[distinct(names[assigned])[1]]
    return final
