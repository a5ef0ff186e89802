"""Running a block program inside one task, on a graph of one block and with no further steps."""

from typing import Any

import numpy as np

from local_kernels.core.csr import Csr
from ncluster.blocks.build import from_rows, graph_from, keep_block
from ncluster.blocks.graph import Graph
from ncluster.engine.base import Shards, Task, outputs
from ncluster.engine.local import LocalEngine


def one_block_graph(graph: Csr) -> Graph:
    engine, bounds = LocalEngine(), np.array([0, graph.nodes])
    block = from_rows(*graph, bounds, 0)
    return graph_from(engine, engine.step(keep_block, 1, block=block), bounds, graph.edges)


def as_shards(graph: Graph, value: Any) -> Shards:
    return graph.step(_keep, value=value).kept("value")


def value_of(graph: Graph, shards: Shards) -> Any:
    return graph.step(_report, value=shards).reports[0]


@outputs(kept="value")
def _keep(task: Task, value: Any) -> None:
    task.keep("value", value)


def _report(task: Task, value: Any) -> Any:
    return value
