"""A partition that the user gives. A node without a label is in no community.

Time and memory O(n), in four steps.
"""

import numpy as np
import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.blocks.attach import Attached, as_labels
from ncluster.blocks.found import Found
from ncluster.blocks.graph import Graph
from ncluster.engine.base import Task, outputs


def given(graph: Graph, *, labels: Attached, seed: int) -> Found:
    if graph.nodes and not labels.matched:
        raise InputError("the labels table gives no node a label")
    numbers = as_labels(graph, labels.values)
    if labels.matched == graph.nodes:
        return Found(numbers)
    step = graph.step(_leave_out, numbers=numbers, values=labels.values)
    warning = (
        f"{graph.nodes - labels.matched:,} of the {graph.nodes:,} nodes have no label, and so no "
        "community unless --assign-all places them"
    )
    return Found(step.kept("labels"), warnings=(warning,))


@outputs(kept="labels")
def _leave_out(task: Task, numbers: np.ndarray, values: pa.Array) -> None:
    labelled = values.is_valid().to_numpy(zero_copy_only=False)
    task.keep("labels", np.where(labelled, numbers, np.int32(-1)))
