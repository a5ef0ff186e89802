"""Generated graphs for tests, made once: (edge table, {node: community}).

Keywords are the generator's parameters, and `seed`. The truth lists isolated nodes too.
"""

import functools

import pyarrow as pa

from ncluster.generators.generate import generate


def lfr(**params):
    return _graph("lfr", params)


def planted(**params):
    """With `subgroups`, `level="group"` gives the coarse truth of the same graph."""
    return _graph("planted", params)


def _graph(name, params):
    level = params.pop("level", "community")
    edges, truth = _tables(name, **params)
    return edges, dict(enumerate(truth[level].to_pylist()))


@functools.cache
def _tables(name, seed=0, **params):
    generated = generate(name, params, seed)
    return pa.concat_tables(generated.edges), generated.truth
