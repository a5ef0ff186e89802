"""`--roles`: within-community z-score, participation coefficient and Guimera-Amaral role.

Both measures use the absolute weights. An unassigned node is a community of its own. Guimera and
Amaral 2005.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from local_kernels.core.csr import arc_rows
from ncluster.arrays import texts
from ncluster.blocks.build import inner_arcs
from ncluster.blocks.found import Column
from ncluster.blocks.graph import Block, Graph, by_slot, share_rows
from ncluster.blocks.keys import Asked, distinct, joined, send_by_key, sum_by
from ncluster.engine.base import Shards, Task, outputs

HUB_SCORE = 2.5
PARTICIPATION_LIMITS = (0.05, 0.62, 0.80)
HUB_PARTICIPATION_LIMITS = (0.30, 0.75)
NAMES = (
    *("ultra-peripheral", "peripheral", "connector", "kinless"),
    *("provincial hub", "connector hub", "kinless hub"),
)


def role_columns(graph: Graph, labels: Shards) -> dict[str, Column]:
    step = graph.step(_measure_nodes, block=graph.blocks, shared=share_rows(graph, labels))
    moments = graph.step(_pool_moments, inbox=step.sent("moments")).sent("moments")
    kept = {name: step.kept(name) for name in ("inside", "participation")}
    step = graph.step(_name_roles, labels=labels, moments=moments, **kept)
    return {
        "z_score": Column(step.kept("z_score"), pa.float64()),
        "participation": Column(kept["participation"], pa.float64()),
        "ga_role": Column(step.kept("ga_role"), pa.string()),
    }


@outputs(kept=("participation", "inside"), sent="moments")
def _measure_nodes(task: Task, block: Block, shared: dict[int, np.ndarray]) -> None:
    labels = by_slot(shared)
    rows, weights = arc_rows(block.indptr), np.abs(block.full_weights)
    alone = np.where(labels >= 0, labels, 2**31 + np.arange(len(labels)))
    pairs, codes = distinct(rows.astype(np.int64) << 32 | alone[block.slots])
    strength = sum_by(rows, weights, block.size)
    shares = sum_by(codes, weights, len(pairs)) / strength[pairs >> 32]
    concentration = sum_by(pairs >> 32, shares**2, block.size)
    task.keep("participation", np.where(strength > 0, np.maximum(1 - concentration, 0), 0.0))
    inside = sum_by(rows, np.where(inner_arcs(block, labels), weights, 0), block.size)
    task.keep("inside", inside)
    assigned = labels[block.own] >= 0
    keys, codes = distinct(labels[block.own][assigned])
    moments = (sum_by(codes, inside[assigned] ** power, len(keys)) for power in (0, 1, 2))
    send_by_key(task, "moments", block.bounds, keys, *moments)


@outputs(sent="moments")
def _pool_moments(task: Task, inbox: dict[int, Any]) -> None:
    asked = Asked(inbox)
    count, total, squares = map(asked.sum, range(3))
    mean, square = total / count, squares / count
    variance = square - mean**2
    deviation = np.sqrt(np.where(variance > 1e-12 * square, variance, np.inf))  # else z is 0
    asked.reply(task, "moments", np.column_stack([mean, deviation]))


@outputs(kept=("z_score", "ga_role"))
def _name_roles(
    task: Task, labels: np.ndarray, inside: np.ndarray, participation: np.ndarray, moments: Any
) -> None:
    assigned, scores = labels >= 0, np.zeros(len(labels))
    mean, deviation = joined(moments).reshape(-1, 2)[distinct(labels[assigned])[1]].T
    scores[assigned] = (inside[assigned] - mean) / deviation
    rounded = participation.round(12)  # a value on a limit belongs below it
    roles = np.where(
        scores.round(12) >= HUB_SCORE,
        len(PARTICIPATION_LIMITS) + 1 + np.searchsorted(HUB_PARTICIPATION_LIMITS, rounded),
        np.searchsorted(PARTICIPATION_LIMITS, rounded),
    )
    task.keep("z_score", scores)
    task.keep("ga_role", texts(NAMES, roles))
