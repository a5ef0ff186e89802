"""Clustering a graph that fits one task: gather its blocks, solve, and scatter the labels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from local_kernels.multilevel.level import Level, first_level
from ncluster.blocks.graph import Block, Graph, merge, scatter
from ncluster.blocks.keys import distinct
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.multilevel.block_level import original_level, scale_of_blocks, with_extras

# From the whole graph and dense labels to start from, if any: labellings and a small report.
Solver = Callable[[Level, np.ndarray | None], tuple[list[np.ndarray], Any]]


def in_one_task(graph: Graph, start: Shards | None, solve: Solver) -> tuple[list[Shards], Any]:
    """The solver's labellings by row, and its report. One step."""
    extras = original_level(graph).extras
    step = graph.engine.step(
        _cluster_in_one_task,
        1,
        blocks=graph.blocks.gathered(),
        extras=extras.gathered() if extras else None,
        start=start.gathered() if start else None,
        unit=scale_of_blocks(graph).unit,
        solve=solve,
    )
    count, report = step.reports[0]
    return [step.kept(f"level:{place}") for place in range(count)], report


@outputs(kept="level")
def _cluster_in_one_task(
    task: Task,
    blocks: list[Block],
    extras: list[np.ndarray] | None,
    start: list[np.ndarray] | None,
    unit: float,
    solve: Solver,
) -> tuple[int, Any]:
    level = first_level(merge(blocks), unit)
    level = with_extras(level, np.concatenate(extras) if extras else None, unit)
    labellings, report = solve(level, distinct(*start)[1] if start else None)
    for place, labels in enumerate(labellings):
        scatter(task, f"level:{place}", blocks[0].bounds, labels)
    return len(labellings), report
