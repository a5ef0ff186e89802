"""The ways in which scoring can be spread over tasks, and a method that finds given labels."""

from dataclasses import replace

import numpy as np
import pytest

from ncluster.blocks.found import Found
from ncluster.catalogue import methods
from ncluster.engine.base import outputs
from ncluster.scoring import sizes

LAYOUTS = {
    "one block": {"blocks": 1},
    "one step": {"blocks": 4},
    "driver": {"blocks": 5, "max_local_edges": 100},
    "owners": {"blocks": 7, "max_local_edges": 20},
}


@pytest.fixture(params=LAYOUTS)
def layout(request, monkeypatch):
    if request.param == "owners":
        monkeypatch.setattr(sizes, "DRIVER_COUNTS", 0)
    return LAYOUTS[request.param]


@pytest.fixture
def given(monkeypatch):
    """Makes a method that returns these levels, each a label by rank of node id, and names it."""

    def register(*levels, membership=0, **details):
        monkeypatch.setitem(_ANSWER, "answer", (levels, membership, details))
        entry = replace(
            methods()["lpa"],
            name="given",
            program=f"{__name__}:_program",
            params=(),
            warm_start=False,
            signed=True,
            takes_fixed=True,
            directed_modularity=True,
        )
        monkeypatch.setitem(methods(), "given", entry)
        return "given"

    return register


_ANSWER = {}


def _program(graph, seed):
    levels, membership, details = _ANSWER["answer"]
    step = graph.step(_deal_levels, levels=np.array(levels, np.int32), bounds=graph.bounds)
    kept = tuple(step.kept(f"level:{depth}") for depth in range(len(levels)))
    return Found(kept[membership], levels=kept if len(kept) > 1 else (), details=details)


@outputs(kept="level")
def _deal_levels(task, levels, bounds):
    for depth, labels in enumerate(levels):
        task.keep(f"level:{depth}", labels[bounds[task.index] : bounds[task.index + 1]])
