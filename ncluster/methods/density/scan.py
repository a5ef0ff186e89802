"""`scan`: clusters of cores and their borders, with hubs and outliers between them.

A core has at least mu nodes, itself included, within similarity eps. Cores within eps of each other
share a cluster, and a border joins its most similar core, ties going to the smallest. In the paper
the order of visits decides that. Without eps, the one that `travel` would choose is taken.

Time and memory: those of the similarity. Rounds: its 4, then 5 and those of connected components.
Xu, Yuruk, Feng and Schweiger 2007.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from local_kernels.core.csr import arc_rows
from local_kernels.core.union_find import link_pairs
from ncluster.blocks.components import announce, settle
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Block, Graph, by_slot, share, share_rows
from ncluster.engine.base import Task, outputs
from ncluster.io.table import Table
from ncluster.methods.density.arcs import upper_arcs
from ncluster.methods.density.cores import around_cores, keep_candidates, nearest_of, warn_if_sparse
from ncluster.methods.density.similarity import by_arc
from ncluster.methods.density.table import similarity_of
from ncluster.methods.density.travel import travel


def scan(
    graph: Graph, *, eps: float | None, mu: int, measure: str, similarity: Table | None, seed: int
) -> Found:
    if eps is None:
        given: dict[str, Any] = {"mu": mu, "measure": measure, "similarity": similarity}
        return replace(travel(graph, **given, eps0=0, select="modularity", seed=seed), columns={})
    values = similarity_of(graph, measure, similarity)._asdict()
    marked = graph.step(_mark_cores, block=graph.blocks, eps=eps, mu=mu, **values)
    del values
    step = graph.step(
        _link_cores, block=graph.blocks, close=marked.kept("close"), cores=marked.sent("cores")
    )
    found = around_cores(graph, share_rows(graph, settle(graph, step)), marked.kept("candidates"))
    return warn_if_sparse(graph, found, "lower -p eps or -p mu, or leave eps out to have it chosen")


@outputs(kept=("candidates", "close"), sent="cores")
def _mark_cores(task: Task, block: Block, eps: float, mu: int, **similarity: Any) -> None:
    values = by_arc(block, similarity)
    nearest, core_similarity = nearest_of(block, values, mu)
    cores = core_similarity >= eps
    keep_candidates(task, nearest, cores, eps)
    task.keep("close", np.packbits((values >= eps) & upper_arcs(block)))
    share(task, "cores", block.border, cores)


@outputs(kept="names", sent="claims")
def _link_cores(task: Task, block: Block, close: np.ndarray, cores: dict[int, np.ndarray]) -> None:
    is_core, tails = by_slot(cores), arc_rows(block.indptr) + np.int32(block.first_slot)
    arcs = np.flatnonzero(np.unpackbits(close))
    arcs = arcs[is_core[tails[arcs]] & is_core[block.slots[arcs]]]
    parent = np.arange(len(block.numbers), dtype=np.int32)
    announce(task, block, link_pairs(parent, tails[arcs], block.slots[arcs]), cores[task.index])
