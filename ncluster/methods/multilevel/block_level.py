"""A level of Leiden's hierarchy in blocks: the original graph, or one of contracted communities.

A contracted node has a *name*: the scrambled label of its community. Each block owns an equal range
of names. So the nodes need no numbering, and spread evenly whatever the order of the ids.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from local_kernels.core.csr import Csr
from local_kernels.multilevel.level import FIXED, IMBALANCE, POSITIVE, Level, first_level
from local_kernels.multilevel.objective import INERTIA, Objective, Scale, scale_from
from ncluster.blocks.graph import Block, Border, Graph
from ncluster.engine.base import Shards

NAMES = 2**31
_FEWEST_BROADCAST = 64


class ContractedBlock(NamedTuple):
    """Its slots are its rows and their ghosts in order of name, as a `Block`'s are by number."""

    level: Level
    names: np.ndarray  # int32 by slot
    border: Border
    loads: np.ndarray  # by row, the original arcs and nodes that it stands for


AnyBlock = Block | ContractedBlock


@dataclass(frozen=True, kw_only=True)
class MergedGraph(Graph):
    """A graph in which each class of `--fixed` is one node."""

    masses: Shards  # [row, mass]
    scale: Scale  # of the graph as it was given


class BlockLevel(NamedTuple):
    graph: Graph  # the one that it was contracted from, whose block count it shares
    blocks: Shards
    # What the arcs do not tell of the rows: out-strengths, or a `MergedGraph`'s masses.
    extras: Shards | None = None


class Setting(NamedTuple):
    """What every step of a run is told."""

    scale: Scale
    objective: Objective
    salt: int
    broadcast: int  # how many of a block's largest communities every other block hears of


def scale_of_blocks(graph: Graph) -> Scale:
    if isinstance(graph, MergedGraph):
        return graph.scale
    scale = scale_from(graph.nodes, graph.edges, graph.negative_edges, graph.volumes)
    return scale._replace(directed=graph.out_strengths is not None)


def setting_for(graph: Graph, objective: Objective, salt: int, warm: bool = False) -> Setting:
    """What a block hears from all others together is at most a quarter as long as its arcs."""
    broadcast = max(graph.edges // (2 * graph.block_count**2), _FEWEST_BROADCAST)
    objective = objective._replace(inertia=INERTIA if warm else 0.0)
    return Setting(scale_of_blocks(graph), objective, salt, broadcast)


def original_level(graph: Graph) -> BlockLevel:
    extras = graph.masses if isinstance(graph, MergedGraph) else graph.out_strengths
    return BlockLevel(graph, graph.blocks, extras)


def as_level(block: AnyBlock, extras: np.ndarray | None, unit: float) -> Level:
    if isinstance(block, ContractedBlock):
        return block.level
    level = first_level(Csr(block.indptr, block.slots, block.weights), unit, block.first_slot)
    return with_extras(level, extras, unit)


def with_extras(level: Level, extras: np.ndarray | None, unit: float) -> Level:
    if extras is None:
        return level
    if extras.ndim == 2:
        return level._replace(masses=np.ascontiguousarray(extras.T))
    masses = np.zeros((FIXED + 1, level.nodes))
    masses[:IMBALANCE] = level.masses
    masses[IMBALANCE] = 2 * extras / unit - masses[POSITIVE]
    return level._replace(masses=masses)


def row_names(block: AnyBlock) -> np.ndarray:
    if isinstance(block, ContractedBlock):
        return block.names[block.level.first_slot :][: block.level.nodes]
    return scrambled(block.numbers[block.own])


def row_loads(block: AnyBlock) -> np.ndarray:
    return block.loads if isinstance(block, ContractedBlock) else np.diff(block.indptr) + 1.0


def name_bounds(blocks: int) -> np.ndarray:
    return np.arange(blocks + 1, dtype=np.int64) * NAMES // blocks


def scrambled(values: np.ndarray, salt: int = 0) -> np.ndarray:
    """A permutation of the non-negative int32s, one for each salt."""
    low = np.uint32(NAMES - 1)
    bits = (values.astype(np.uint32) + np.uint32(salt % NAMES)) * np.uint32(0x9E3779B1) & low
    bits ^= bits >> np.uint32(15)
    bits = bits * np.uint32(0x85EBCA6B) & low
    return (bits ^ bits >> np.uint32(13)).view(np.int32)
