"""The rules of docs/graph.md in plain Python, and what ingest made, to compare with them."""

from collections import Counter, defaultdict
from math import copysign, log1p
from statistics import mean, median

import pyarrow as pa
from scipy.stats import rankdata

from local_kernels.core.csr import arc_rows
from ncluster.blocks.graph import merge, with_weights
from ncluster.blocks.ingest import ingest
from ncluster.engine.local import LocalEngine
from ncluster.io.open import open_edges
from ncluster.options import Options
from tests.runs import parts


def ingested(edges, engine=None, **options):
    parsed = Options.parse(options)
    return ingest(engine or LocalEngine(), open_edges(edges, parsed.read), parsed)


def contents(graph):
    """The ids, and every arc's weight by its ends' ids."""
    ids = pa.concat_arrays(parts(graph.names.ids)).to_pylist()
    whole = with_weights(merge(parts(graph.blocks)))
    arcs = zip(arc_rows(whole.indptr), whole.indices, whole.weights, strict=True)
    return ids, {(ids[tail], ids[head]): weight for tail, head, weight in arcs}


def ids_of(table):
    return sorted({*table["src"].to_pylist(), *table["dst"].to_pylist()})


def naive(
    table,
    duplicates="sum",
    weight_kind="strength",
    min_weight=None,
    weight_scale="linear",
    directed=False,
):
    """The weight of each arc, and each node's out-strength."""
    has_weights = "weight" in table.column_names and duplicates != "count"
    rows = [(r["src"], r["dst"], r["weight"] if has_weights else 1) for r in table.to_pylist()]
    rows = [(u, v, w) for u, v, w in rows if u != v and w]
    if has_weights and Counter(rows) == Counter((v, u, w) for u, v, w in rows) and not directed:
        rows = [(u, v, w) for u, v, w in rows if u < v]
    listed = defaultdict(list)
    for u, v, w in rows:
        listed[(u, v) if directed else (min(u, v), max(u, v))].append(w)
    reduce = {"sum": sum, "max": max, "min": min, "mean": mean, "count": len}[duplicates]
    if has_weights and weight_kind == "distance":
        edges = {
            ends: sum(1 / d for d in found) if duplicates == "sum" else 1 / reduce(found)
            for ends, found in listed.items()
        }
    else:
        edges = {ends: reduce(found) for ends, found in listed.items()}
    if has_weights or duplicates == "count":
        edges = {e: w for e, w in edges.items() if w and (min_weight is None or w >= min_weight)}
        edges = dict(zip(edges, _scaled(list(edges.values()), weight_scale), strict=True))
    else:
        edges = dict.fromkeys(edges, 1)
    arcs, out_strengths = defaultdict(float), defaultdict(float)
    for (u, v), weight in edges.items():
        arcs[u, v] += weight
        arcs[v, u] += weight
        out_strengths[u] += weight
    return dict(arcs), out_strengths


def _scaled(weights, scale):
    sizes = list(map(abs, weights))
    if scale == "rank":
        sizes = rankdata(sizes) / len(sizes)
    elif scale == "log" and sizes:
        middle = median(sizes)
        sizes = [log1p(size / middle) for size in sizes]
    return map(copysign, sizes, weights)
