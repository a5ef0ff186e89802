"""`ncluster warm`: compile now what later runs would, by running methods on small planted graphs.

numba compiles a function for each set of argument types that it meets, so every method is run on
each kind of weights that it takes, in each layout, and with each choice of its parameters.
"""

import argparse
import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from local_kernels.catalogue.entry import Method
from local_kernels.core.compile_cache import folders
from local_kernels.core.errors import InputError, LimitError
from ncluster.api import cluster
from ncluster.blocks.ingest import ingest
from ncluster.blocks.sample import ONE_BLOCK_EDGES
from ncluster.catalogue import find_method, methods
from ncluster.engine.bit_packing import LEAST_VALUES, packed
from ncluster.engine.local import LocalEngine
from ncluster.generators.generate import generate
from ncluster.io.open import open_edges
from ncluster.options import Options
from ncluster.progress import Progress
from ncluster.run.inputs import open_inputs
from ncluster.run.pipeline import find_communities

Run = tuple[pa.Table, dict[str, Any]]  # the edges, and the arguments of `cluster`

# One block; blocks that fit one task; and tasks that take a community, or not even one.
_LAYOUTS = (
    {"blocks": 1},
    {"blocks": 3},
    {"blocks": 3, "max_local_edges": 100},
    {"blocks": 3, "max_local_edges": 20},
)
_EXTRAS = {"assign_all": True, "roles": True, "max_community_size": 10, "min_community_size": 3}


def warm(arguments: argparse.Namespace) -> None:
    chosen = [find_method(name) for name in arguments.methods] or list(methods().values())
    chosen = [method for method in chosen if not method.takes_partition]  # all code is shared
    folder, _ = folders()
    if folder is None:
        raise InputError("no folder for compiled code can be written: set NCLUSTER_CACHE_DIR")
    progress = Progress(shown=not arguments.quiet)
    for place, method in enumerate(chosen, 1):
        progress.say(f"compiling {method.name} ({place} of {len(chosen)})")
        for edges, options in _runs(method):
            with contextlib.suppress(LimitError):  # some methods need larger tasks
                cluster(edges, engine="local", **{"method": method.name, **options})
    _ingest_large()
    _gather_for_reports()
    for kind in (np.int32, np.int64):  # only Spark's tasks pack their values
        unpack, parts = packed(np.arange(LEAST_VALUES, dtype=kind))
        unpack(*parts)
    progress.say(f"the compiled code is in {folder}")


def _gather_for_reports() -> None:
    edges = _planted(groups=4, size=16)
    for layout in _LAYOUTS[:2]:
        options = Options.parse({"method": "components", "engine": "local", **layout})
        with open_inputs(edges, options, find_method("components")) as inputs:
            find_communities(LocalEngine(), inputs, options, report=True)


def _ingest_large() -> None:
    ends, options = np.arange(ONE_BLOCK_EDGES + 1), Options.parse({"blocks": 2})
    path = {"src": ends[:-1], "dst": ends[1:]}
    for rows in (path, path | {"weight": ends[1:]}):  # whole weights travel as float32
        for at_scale in (False, True):
            ingest(
                LocalEngine(), open_edges(pa.table(rows), options.read), options, at_scale=at_scale
            )


def _runs(method: Method) -> Iterator[Run]:
    small = _planted(groups=4, size=16)
    weights = np.random.default_rng(0).uniform(1, 2, len(small))
    graphs = [small, small.append_column("weight", pa.array(weights))]
    if method.signed:
        graphs.append(small.append_column("weight", pa.array(weights - 1.1)))
    for layout in _LAYOUTS if method.program else _LAYOUTS[:1]:
        yield from ((edges, layout) for edges in graphs)
        for param in method.params:
            for choice in param.choices:
                yield small, {**layout, "params": {param.name: choice}}
        if method.program and method.output != "cover":
            yield small, {**layout, **_EXTRAS}
    # Joining all communities also starts the trial behind the warning of a collapse.
    yield from ((edges, {"method": "lpa", "min_community_size": 1000}) for edges in graphs[:2])
    if method.kernel:
        apart = _planted(groups=4, size=16, p_in=1.0)
        yield apart, {"method": "components", "refine": method.name, "blocks": 3}
    # Ids of other types, and sizes at which other algorithms take over.
    for kind, spacing in ((np.int32, 1), (np.int32, 2**20), (np.int64, 2**32), (str, 1)):
        ends = {end: (np.array(small[end]) * spacing).astype(kind) for end in small.column_names}
        yield from ((pa.table(ends), layout) for layout in _LAYOUTS[:2])
    larger = _planted(groups=200, size=50) if method.program else _planted(groups=6, size=50)
    yield larger, {}
    if method.directed_modularity:  # Leiden walks where groups are large and sparse
        yield _planted(groups=2, size=500, degree=16, p_in=0.7), {"blocks": 3, "max_local_edges": 0}
    if method.program:
        # Weak groups, which take many rounds to settle, and many small components.
        for edges in (_planted(20, 30, degree=5, p_in=0.6), _planted(40, 6, degree=3, p_in=1.0)):
            yield from ((edges, layout) for layout in (_LAYOUTS[0], _LAYOUTS[2]))


def _planted(groups: int, size: int, degree: int = 8, p_in: float = 0.9) -> pa.Table:
    """With a long path on its last node, for the code that handles a sparse fringe."""
    params = {"groups": groups, "size": size, "degree": degree, "p_in": p_in}
    edges = pa.concat_tables(generate("planted", params, 0).edges)
    path = np.arange(groups * size - 1, groups * size + 30)
    return pa.table(
        {"src": np.append(edges["src"], path[:-1]), "dst": np.append(edges["dst"], path[1:])}
    )
