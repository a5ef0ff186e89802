"""Node masses as whole units, so that their sums are exact in any order."""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.blocks.attach import Attached
from ncluster.blocks.graph import Border, Graph, share
from ncluster.engine.base import Shards, Task, outputs


class Masses(NamedTuple):
    shared: Shards | None  # int64 units, sent by `share`; None if every mass is 1
    exponent: int  # a unit is 2 ** exponent
    largest: int  # in units
    total: int


def read_masses(graph: Graph, column: Attached | None) -> Masses:
    if column is None or not graph.nodes:
        return Masses(None, 0, 1, graph.nodes)
    assert graph.names
    if column.matched < graph.nodes:
        raise InputError(
            f"{graph.nodes - column.matched:,} of {graph.nodes:,} nodes have no mass; list every "
            "node in the --nodes table, with 0 for those that should have no pull"
        )
    checked = graph.step(_check_masses, values=column.values, ids=graph.names.ids)
    largest = max(checked.reports)
    if not largest:
        raise InputError("every mass is 0, so there is no field; give some node a positive mass")
    # The finest unit at which all masses together stay below 2^62.
    exponent = math.frexp(largest)[1] + graph.nodes.bit_length() - 62
    step = graph.step(
        _share_masses, border=graph.borders, masses=checked.kept("masses"), exponent=exponent
    )
    return Masses(
        step.sent("units"), exponent, round(math.ldexp(largest, -exponent)), sum(step.reports)
    )


@outputs(kept="masses")
def _check_masses(task: Task, values: pa.Array, ids: pa.Array) -> float:
    try:
        masses = values.cast(pa.float64(), safe=False).to_numpy()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise InputError(f"mass must name a column of numbers ({error})") from None
    bad = np.flatnonzero(~np.isfinite(masses) | (masses < 0))
    if len(bad):
        raise InputError(
            f"a mass must be finite and not negative, but node {ids[bad[0]].as_py()!r} has "
            f"{masses[bad[0]]}; correct the --nodes table"
        )
    task.keep("masses", masses)
    return float(masses.max(initial=0))


@outputs(sent="units")
def _share_masses(task: Task, border: Border, masses: np.ndarray, exponent: int) -> int:
    units = np.rint(np.ldexp(masses, -exponent)).astype(np.int64)
    share(task, "units", border, units)
    return int(units.sum())
