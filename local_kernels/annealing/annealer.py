"""Simulated annealing of a partition: single and collective steps while the temperature falls."""

import math

import numpy as np

from local_kernels.annealing.collective import Groups, collective_steps, new_groups
from local_kernels.annealing.spins import Spins, single_nodes, single_steps
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr
from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit
from local_kernels.core.tournament import rounded

NOISE = 1e-11  # relative: a smaller gain is rounding error
SWEEPS_PER_COLLECTIVE = 8
FREEZING = 0.03  # of the median weight: below this temperature almost no loss is accepted


def schedule(graph: Csr, cooling: float) -> np.ndarray:
    """Temperatures, in units of weight: from where communities form to freezing, and then 0."""
    weights = graph.weights
    typical = (weights * weights).sum() / weights.sum()
    # The random pull on a node, which order must overcome, grows with the root of its degree.
    hot = typical * max(1, math.sqrt(len(weights) / graph.nodes) / 4)
    cold = FREEZING * max(np.partition(weights, graph.edges)[graph.edges], typical / 30)
    stages = math.ceil(math.log(cold / hot, cooling))
    return np.append(hot * cooling ** np.arange(stages), [0.0] * 3)


def anneal(
    graph: Csr, masses: np.ndarray, temperatures: np.ndarray, sweeps: int, runs: int, seed: int
) -> list[np.ndarray]:
    """The best labels of each run, the best run first. Communities are connected."""
    groups, found = new_groups(graph.nodes), []
    for run in range(runs):
        spins = single_nodes(graph, masses)
        best = spins.labels.copy()
        gain = _cool(spins, groups, temperatures, sweeps, mix(run, seed), best)
        found.append((rounded(gain), connected_parts(graph, best)))
    return [labels for _, labels in sorted(found, key=lambda each: -each[0])]


@jit
def _cool(
    spins: Spins, groups: Groups, temperatures: np.ndarray, sweeps: int, seed: int, best: np.ndarray
) -> float:
    gain, best_gain = 0.0, 0.0
    for sweep in range(len(temperatures) * sweeps):
        temperature, salt = temperatures[sweep // sweeps], mix(sweep, seed)
        gain += single_steps(spins, temperature, salt)
        if sweep % SWEEPS_PER_COLLECTIVE == 0:
            gain += collective_steps(spins, groups, temperature, mix(salt, seed))
        if gain > best_gain * (1 + NOISE):
            best_gain = gain
            for node in range(len(best)):
                best[node] = spins.labels[node]
    return best_gain
