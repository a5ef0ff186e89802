"""Entries for topological potential."""

from local_kernels.catalogue.entry import Method, Param

_PAPER = "Gan, He, Li and Wang 2009"
_COST = "O(m) a hop, beyond the budget for exact counts"
_PARAMS = (
    Param(
        "sigma",
        float,
        None,
        "the field's range, about 0.47 a hop; by default that of least entropy",
        above=0,
        most=30,
    ),
    Param("mass", str, None, "a column of --nodes with each node's mass", reads="column"),
    Param(
        "budget",
        int,
        None,
        "the most arcs visited to count one hop exactly: 500 million, plus 64 an edge",
        least=0,
    ),
)
_ASCENT = Param(
    "ascent",
    str,
    "auto",
    "the edges that nodes climb: any, as in the paper, or similar ones; auto avoids a collapse",
    choices=("auto", "any", "similar"),
)

METHODS = (
    Method(
        name="potential",
        summary="Communities around the peaks of a potential field, with boundaries and overlaps",
        paper=_PAPER,
        cost=_COST,
        program="ncluster.methods.potential.program:potential",
        params=(*_PARAMS, _ASCENT),
        output="cover",
    ),
)

TABLES = (
    Method(
        name="potential",
        summary="Each node's topological potential, and the nodes at each hop from it",
        paper=_PAPER,
        cost=_COST,
        program="ncluster.methods.potential.program:potential_table",
        params=_PARAMS,
        weighted=False,
    ),
)
