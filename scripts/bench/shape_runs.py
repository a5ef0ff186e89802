"""One run in process, with what a cluster would feel of it: its steps, and its largest task."""

import functools
import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ncluster.engine.local import LocalEngine
from ncluster.evaluation.compare import compare
from ncluster.options import Options
from ncluster.run.inputs import open_inputs
from ncluster.run.pipeline import check_methods, find_communities
from scripts.bench.shape_graphs import Shape

ONE_TASK = {"blocks": 1, "max_local_edges": 10**9}


def across_blocks(graph: Shape, blocks: int = 32) -> dict[str, int]:
    """Options under which a task may take 1.6 times the edges of a block."""
    return {"blocks": blocks, "max_local_edges": int(1.6 * len(graph.edges) / blocks)}


class Run(NamedTuple):
    info: dict[str, Any]  # as run.json
    membership: pa.Table
    ami: float | None
    steps: int
    task_bytes: dict[str, int]  # by step after ingest: the most that a task got, uncompressed
    cpu_seconds: float

    @property
    def largest_task(self) -> int:
        return max(self.task_bytes.values())


def measured_run(graph: Shape, method: str, **options: Any) -> Run:
    """`options` are keywords of `ncluster.cluster`."""
    chosen = Options.parse({"method": method, **options})
    engine, started = _WeighingEngine(), time.process_time()
    with open_inputs(graph.edges, chosen, check_methods(chosen.method)) as inputs:
        outcome = find_communities(engine, inputs, chosen)
    seconds, membership = time.process_time() - started, outcome.tables["membership"]
    ami = compare(membership, graph.truth)["ami"] if graph.truth else None
    task_bytes = {name: max(sizes) for name, sizes in engine.given.items()}
    return Run(outcome.info, membership, ami, engine.traffic.steps, task_bytes, seconds)


@dataclass(eq=False)
class _WeighingEngine(LocalEngine):
    given: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def step(self, function: Any, tasks: Any, /, **args: Any) -> Any:
        @functools.wraps(function)
        def weighing(task: Any, **parts: Any) -> Any:
            self.given[function.__name__].append(_bytes_in(parts))
            return function(task, **parts)

        past_ingest = "cluster" in self.progress.seconds
        return super().step(weighing if past_ingest else function, tasks, **args)


def _bytes_in(value: Any) -> int:
    if isinstance(value, np.ndarray | pa.Array | pa.ChunkedArray | pa.Table):
        return value.nbytes
    if isinstance(value, dict):
        return sum(map(_bytes_in, value.values()))
    return sum(map(_bytes_in, value)) if isinstance(value, list | tuple) else 0
