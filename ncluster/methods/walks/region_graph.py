"""The graph of regions: summed in blocks, and cut in tasks once it is small enough.

A region is named after a node, and that node's block sums its masses and links. The regions of one
part are cut by one task. Regions without links, such as small components, go to no task: their
blocks put them in *batches*, which are parts as they stand.
"""

from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.csr import Csr, arc_rows
from local_kernels.walks.moves import sum_rows
from local_kernels.walks.recursion import ARCS, LOOPS, MEMBERS, bisect_all, node_masses
from ncluster.blocks.build import from_rows, inner_arcs
from ncluster.blocks.graph import Block, Border, by_slot, share
from ncluster.blocks.keys import Asked, columns, distinct, joined, send_by_key
from ncluster.engine.base import Task, outputs
from ncluster.methods.links import Links, add_links, send_links, sum_links
from ncluster.methods.walks.regions import SINKS_KEPT, SINKS_SENT, choose_sinks


class Regions(NamedTuple):
    """Those that a block owns."""

    names: np.ndarray  # int32, ascending
    masses: np.ndarray
    links: Links


class Summed(NamedTuple):
    linked: int  # regions
    nodes: int  # in those
    arcs: np.ndarray  # between regions, by the task that would cut them


class Rule(NamedTuple):
    """The arguments of `bisect_all` that follow the masses."""

    whole: np.ndarray | None  # None judges a task's regions as if they were the whole graph
    small: float
    steps: int
    seed: int


@outputs(kept="labels", sent=("masses", "links"))
def contract_regions(
    task: Task, block: Block, shared: dict[int, np.ndarray], masses: np.ndarray, unit: float
) -> tuple[float, float]:
    """Returns the positive and the negative volume between regions."""
    task.keep("labels", shared[task.index])
    names, codes = distinct(by_slot(shared))
    arcs = Csr(block.indptr, block.slots, block.weights)
    links = sum_links(arcs, block.first_slot, codes, len(names))
    send_links(task, block.bounds, names, links._replace(weights=links.weights / unit))
    weights, inner = block.full_weights, inner_arcs(block, codes)
    masses = masses.copy()
    masses[:, LOOPS : LOOPS + 2] = node_masses(arcs._replace(weights=weights * inner), unit)[:, :2]
    own, places = distinct(shared[task.index])
    send_by_key(task, "masses", block.bounds, own, sum_rows(places, masses, len(own)))
    cut = weights[~inner]
    return float(cut.clip(min=0).sum()), -float(cut.clip(max=0).sum())


@outputs(kept="regions", sent=("linked", "answers"))
def sum_regions(
    task: Task,
    masses: dict[int, Any],
    links: dict[int, Links],
    parts: np.ndarray | None,
    bounds: np.ndarray,
    batch_arcs: float,
) -> Summed:
    """Answer with each region's own name or its batch's, and send the linked ones to be cut."""
    asked, summed, blocks = Asked(masses), add_links(links), len(bounds) - 1
    table = sum_rows(asked.codes, asked.column(0).reshape(-1, ARCS + 1), len(asked.keys))
    regions = Regions(asked.keys, table, summed)
    task.keep("regions", regions)
    rows = np.searchsorted(regions.names, summed.tails)
    asked.reply(task, "answers", _in_batches(regions, rows, batch_arcs))
    cutters = np.zeros(len(rows), np.int32)
    if parts is not None:
        cutters = parts[summed.tails - bounds[task.index]] % blocks
    for cutter in np.unique(cutters):
        chosen = cutters == cutter
        task.send("linked", cutter, (table[rows[chosen]], *summed.take(chosen)))
    return Summed(
        len(rows), int(table[rows, MEMBERS].sum()), np.bincount(cutters, summed.degrees, blocks)
    )


def _in_batches(regions: Regions, apart: np.ndarray, batch_arcs: float) -> np.ndarray:
    """A name for each region: that of its batch's first, unless it is one of the rows `apart`.

    A batch has less than twice `batch_arcs`.
    """
    batched = (regions.masses[:, ARCS] > 0) & (regions.masses[:, ARCS] < batch_arcs)
    batched[apart] = False
    arcs = regions.masses[batched, ARCS]
    batches = (np.cumsum(arcs) - arcs) // batch_arcs
    names = regions.names.copy()
    names[batched] = names[batched][np.searchsorted(batches, batches)]
    return names


@outputs(kept="groups")
def cut_regions(task: Task, linked: dict[int, Any], rule: Rule) -> bool:
    """Keep the regions and their groups, and tell whether any were joined.

    A group whose cuts went too deep is cut further by the hand-off, or warned of as too large.
    """
    masses, *rows = columns(linked)
    links = Links(*rows)
    # A batch may have links into other parts, whose regions are not here.
    here = np.flatnonzero(np.isin(links.heads, links.tails))
    heads = np.searchsorted(links.tails, links.heads[here]).astype(np.int32)
    graph = Csr(np.searchsorted(here, links.indptr), heads, links.weights[here])
    whole = masses[:, :2].sum(axis=0) if rule.whole is None else rule.whole
    groups, _ = bisect_all(graph, masses, whole, rule.small, rule.steps, rule.seed)
    task.keep("groups", (links.tails, links.tails[groups]))
    return bool((groups != np.arange(len(groups))).any())


def renamed(labels: np.ndarray, answers: dict[int, np.ndarray], groups: list[Any]) -> np.ndarray:
    """The labels by row, after their owners' answers and then the groups of the cut."""
    names = joined(answers)
    regions, new = columns(groups, np.int32, np.int32)
    known, codes = distinct(names, regions)
    known[codes[len(names) :]] = new
    return known[codes[: len(names)]][distinct(labels)[1]]


@outputs(kept=("block", *SINKS_KEPT), sent=SINKS_SENT)
def regions_as_block(
    task: Task, regions: Regions, bounds: np.ndarray, region_arcs: float, salt: int
) -> None:
    """For a walk among regions. Only the rows after which regions are named have arcs."""
    first, end = bounds[task.index : task.index + 2]
    tails, degrees, heads, weights = regions.links
    order = np.lexsort((heads, np.repeat(tails, degrees)))
    indptr = regions.links.indptr[np.searchsorted(tails, np.arange(first, end + 1))]
    block = from_rows(indptr, heads[order], weights[order], bounds, task.index)
    task.keep("block", block)
    masses = np.zeros((block.size, ARCS + 1))
    masses[regions.names - first] = regions.masses
    choose_sinks(task, block, masses, region_arcs, salt)


@outputs(sent="answers")
def answer_with_sinks(
    task: Task,
    masses: dict[int, Any],
    regions: Regions,
    sinks: dict[int, np.ndarray],
    bounds: np.ndarray,
    batch_arcs: float,
) -> None:
    """A walk cannot leave a region whose links are all negative, so those go in batches too."""
    links = regions.links
    walked = links.tails[arc_rows(links.indptr)[links.weights > 0]]
    rows = np.searchsorted(regions.names, walked)
    names = _in_batches(regions, rows, batch_arcs)
    names[rows] = sinks[task.index][walked - bounds[task.index]]
    Asked(masses).reply(task, "answers", names)


@outputs(sent="shared")
def share_answers(
    task: Task, border: Border, labels: np.ndarray, answers: dict[int, np.ndarray]
) -> None:
    share(task, "shared", border, renamed(labels, answers, []))
