"""Estimated counts per hop, from a HyperLogLog sketch of the nodes within each distance.

A node's sketch at hop j is the union of its own and its neighbours' at hop j - 1 (Boldi, Rosa and
Vigna 2011), and its count is the growth of the estimate (Ertl 2017). A node with a mass stands for
a Poisson stream of items at that rate. Alongside, PROBES random nodes are searched from exactly, a
bit each, which measures the error. Two steps a hop, time O(m REGISTERS), 136 bytes a slot.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from local_kernels.core.casts import int64
from local_kernels.core.hashing import mix, uniform
from local_kernels.core.jit import jit
from ncluster.blocks.graph import Block, Border, Graph, by_slot, share
from ncluster.engine.base import Shards, Step, Task, outputs
from ncluster.methods.potential.entropy import HopReport, Scale, add_hop, unscaled_potential
from ncluster.methods.potential.masses import Masses

REGISTERS = 128
PROBES = 64
# Items per register for a unit of mass: so many that no register of a massive node stays empty.
_ITEMS_PER_UNIT = 64.0
_HALVINGS = 0.5 ** np.arange(256)


class Balls(NamedTuple):
    """What lies within the current distance of each node."""

    registers: np.ndarray  # uint8, a row of REGISTERS for each node
    probes: np.ndarray  # uint64, a bit for each probe


class Sketched(NamedTuple):
    hop: HopReport | None  # None for a hop that was already counted exactly
    probed: np.ndarray  # the block's share of the exact counts, and of those used, by hop and probe


class Sketches:
    """Counts one hop after another, after catching up with those that were counted exactly."""

    def __init__(self, graph: Graph, masses: Masses, scale: Scale, seed: int) -> None:
        self._graph, self._masses, self._scale, self._seed = graph, masses, scale, seed
        random = np.random.default_rng(seed % 2**63)
        self._probes = random.choice(graph.nodes, min(PROBES, graph.nodes), replace=False)
        self._step: Step | None = None
        self._hop = 0
        self._probed = np.zeros((2, 0, len(self._probes)), np.int64)

    def count(self, hop: int, counts: Shards | None, sigmas: list[float]) -> tuple[Step, list[Any]]:
        """The step that keeps `counts` with this hop added, and each block's `HopReport`."""
        while self._hop < hop:
            self._hop += 1
            self._step = self._graph.step(
                _count_by_sketch,
                block=self._graph.blocks,
                masses=self._masses.shared,
                counts=counts,
                hop=self._hop,
                probes=self._probes,
                total=self._masses.total,
                sigmas=sigmas,
                scale=self._scale,
                seed=self._seed,
                **self._exchange(),
            )
            probed = np.sum([report.probed for report in self._step.reports], axis=0)
            self._probed = np.concatenate([self._probed, probed], axis=1)
        assert self._step
        return self._step, [report.hop for report in self._step.reports]

    def _exchange(self) -> dict[str, Any]:
        """A step of its own, as only the driver knows whether another hop is wanted."""
        if self._step is None:
            return {}
        step = self._graph.step(
            _share_sketches, border=self._graph.borders, balls=self._step.kept("balls")
        )
        sizes = self._step.kept("sizes")
        return {"registers": step.sent("registers"), "reached": step.sent("probes"), "sizes": sizes}

    def errors(self, sigma: float) -> dict[str, Any]:
        """Root mean square relative errors at the probes."""
        exact, used = self._probed
        within = map(_relative_error, exact.cumsum(axis=0), used.cumsum(axis=0))
        potentials = (unscaled_potential(counts, sigma) for counts in (exact, used))
        return {
            "registers": REGISTERS,
            "sampled_nodes": len(self._probes),
            "error_within_hop": list(within),
            "potential_error": _relative_error(*potentials),
        }


def _relative_error(exact: np.ndarray, used: np.ndarray) -> float:
    ratios = used[exact > 0] / exact[exact > 0]
    return math.sqrt(np.mean((ratios - 1) ** 2)) if len(ratios) else 0.0


@outputs(sent=("registers", "probes"))
def _share_sketches(task: Task, border: Border, balls: Balls) -> None:
    share(task, "registers", border, balls.registers)
    share(task, "probes", border, balls.probes)


@outputs(kept=("balls", "sizes", "counts"))
def _count_by_sketch(
    task: Task,
    block: Block,
    masses: Any,
    counts: np.ndarray,
    hop: int,
    probes: np.ndarray,
    total: int,
    sigmas: list[float],
    scale: Scale,
    seed: int,
    registers: Any = None,
    reached: Any = None,
    sizes: Any = None,
) -> Sketched:
    if registers is None:
        before = _lone_nodes(block.numbers, by_slot(masses) if masses else None, probes, seed)
    else:
        before = Balls(by_slot(registers), by_slot(reached))
    balls = _unite(block, *before)
    estimates = _estimate(balls.registers, _HALVINGS, _empty_terms())
    estimates /= REGISTERS * _ITEMS_PER_UNIT if masses else 1
    task.keep("balls", balls)
    task.keep("sizes", estimates)
    report = None
    if hop < len(counts):
        shell = counts[hop]
    else:
        growth = np.rint(np.clip(estimates - sizes, 0, total)).astype(np.int64)
        shell = np.minimum(growth, total - counts.sum(axis=0))
        report = add_hop(task, counts, shell, sigmas, scale)
    # Distance is symmetric: the rows that a probe has just reached are its shell.
    shells = [(balls.probes & ~before.probes[block.own], shell)]
    if hop == 1:
        shells.insert(0, (before.probes[block.own], counts[0]))
    rows = probes - block.bounds[task.index]
    own = (rows >= 0) & (rows < block.size)
    exact, used = np.zeros((2, len(shells), len(probes)), np.int64)
    for at, (bits, values) in enumerate(shells):
        _sum_by_bit(bits, counts[0], exact[at])
        used[at, own] = values[rows[own]]
    return Sketched(report, np.array([exact, used]))


def _lone_nodes(numbers: np.ndarray, units: Any, probes: np.ndarray, seed: int) -> Balls:
    balls = Balls(np.zeros((len(numbers), REGISTERS), np.uint8), np.zeros(len(numbers), np.uint64))
    if units is None:
        _insert_nodes(balls.registers, numbers, seed)
    else:
        _insert_masses(balls.registers, numbers, units, seed)
    for bit, (probe, slot) in enumerate(zip(probes, np.searchsorted(numbers, probes), strict=True)):
        if slot < len(numbers) and numbers[slot] == probe:
            balls.probes[slot] = 1 << bit
    return balls


@jit
def _insert_nodes(registers: np.ndarray, numbers: np.ndarray, seed: int) -> None:
    for slot in range(len(numbers)):
        hashed = mix(int64(numbers[slot]), seed)
        bits, rank = hashed // REGISTERS, 1
        while bits & 1:
            bits, rank = bits >> 1, rank + 1
        registers[slot, hashed % REGISTERS] = rank


@jit
def _insert_masses(
    registers: np.ndarray, numbers: np.ndarray, units: np.ndarray, seed: int
) -> None:
    """The highest rank in a stream of rate r is at most k with chance exp(-r / 2^k)."""
    for slot in range(len(numbers)):
        if units[slot]:
            salt, rate = mix(int64(numbers[slot]), seed), units[slot] * _ITEMS_PER_UNIT
            for register in range(REGISTERS):
                wait = -math.log(max(uniform(register, salt), 2.0**-53))
                registers[slot, register] = max(math.frexp(rate / wait)[1], 1)


@jit
def _unite(block: Block, registers: np.ndarray, probes: np.ndarray) -> Balls:
    indptr, slots, rows = block.indptr, block.slots, len(block.indptr) - 1
    united, reached = np.empty((rows, REGISTERS), np.uint8), np.empty(rows, np.uint64)
    for row in range(rows):
        bits = probes[block.first_slot + row]
        for register in range(REGISTERS):
            united[row, register] = registers[block.first_slot + row, register]
        for arc in range(indptr[row], indptr[row + 1]):
            slot = np.uint32(slots[np.uint64(arc)])
            bits |= probes[slot]
            for register in range(REGISTERS):
                united[row, register] = max(united[row, register], registers[slot, register])
        reached[row] = bits
    return Balls(united, reached)


@functools.cache
def _empty_terms() -> np.ndarray:
    """By the number of empty registers, what Ertl's estimator adds for them beyond 1 each."""
    shares = np.arange(REGISTERS) / REGISTERS
    series = sum(shares ** (2.0**power) * 2.0 ** (power - 1) for power in range(1, 20))
    return np.append(REGISTERS * series, np.inf)


@jit
def _estimate(registers: np.ndarray, halvings: np.ndarray, empty_terms: np.ndarray) -> np.ndarray:
    sizes = np.empty(len(registers))
    for row in range(len(registers)):
        harmonic, empty = 0.0, 0
        for register in range(REGISTERS):
            harmonic += halvings[registers[row, register]]
            empty += registers[row, register] == 0
        sizes[row] = REGISTERS**2 / (2 * math.log(2)) / (harmonic + empty_terms[empty])
    return sizes


@jit
def _sum_by_bit(bits: np.ndarray, units: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(bits)):
        if bits[row]:
            for bit in range(len(sums)):
                sums[bit] += units[row] * np.int64(bits[row] >> np.uint64(bit) & np.uint64(1))
