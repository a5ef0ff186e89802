"""Benchmark rows of the divisive, agglomerative and annealing kernels, and of `kl`."""

from functools import partial
from typing import Any

import networkx
import numpy as np
from scipy import sparse
from sklearn.cluster import AgglomerativeClustering

from scripts.bench.kernel_case import Case, Rival, planted_graph, to_igraph, to_networkx


def igraph_hierarchy(method: str) -> Rival:
    def run(graph: Any) -> Any:
        return getattr(graph, f"community_{method}")().as_clustering().membership

    return Rival(f"igraph {method}", run, to_igraph)


def igraph_spinglass(rule: str) -> Rival:
    def run(graph: Any) -> Any:
        return graph.community_spinglass(update_rule=rule).membership

    return Rival(f"igraph spinglass ({rule})", run, to_igraph)


def average_linkage(k: int) -> Rival:
    def run(rows: np.ndarray) -> Any:
        model = AgglomerativeClustering(k, metric="precomputed", linkage="average")
        return model.fit_predict(1 - np.corrcoef(rows))

    return Rival("scikit-learn average linkage", run, lambda matrix: matrix.toarray())


def networkx_bisection(graph: Any) -> np.ndarray:
    half, _ = networkx.community.kernighan_lin_bisection(graph, seed=0)
    return np.isin(np.arange(len(graph)), list(half)).astype(int)


def potts_gain(matrix: Any, answer: Any) -> float:
    """Minus the Potts energy, as a share of the edges."""
    labels = np.asarray(getattr(answer, "labels", answer))
    sizes, nodes = np.bincount(labels), len(labels)
    return 1 - cut_share(matrix, labels) - (sizes * (sizes - 1)).sum() / (nodes * (nodes - 1))


def cut_share(matrix: Any, answer: Any) -> float:
    labels, arcs = np.asarray(getattr(answer, "labels", answer)), sparse.coo_array(matrix)
    return float((labels[arcs.row] != labels[arcs.col]).mean())


GN = (igraph_hierarchy("edge_betweenness"),)
FN = (igraph_hierarchy("fastgreedy"),)
WALKTRAP = (igraph_hierarchy("walktrap"),)
KL = (Rival("networkx", networkx_bisection, to_networkx),)
GA = (igraph_spinglass("config"),)
POTTS = (igraph_spinglass("simple"),)
SURVEY = {"graph": "RN(4,32,16,0.7)", "build": partial(planted_graph, 4, 32, 16, 0.7)}
ENERGY = {"measure": "Potts gain", "quality": potts_gain}
CUT = {"measure": "share of edges cut", "quality": cut_share}

CASES = (
    Case("gn", "football", GN),
    Case("gn", "jazz", GN),
    Case("tyler", "football"),
    Case("tyler", "cora"),
    Case("radicchi", "football"),
    Case("radicchi", "facebook-combined"),
    Case("fn", "facebook-combined", FN),
    Case("fn", "cora-full", FN),
    Case("walktrap", "cora", WALKTRAP),
    Case("walktrap", "facebook-combined", WALKTRAP),
    Case("correlation", "facebook-combined", (average_linkage(20),), {"k": 20}),
    Case("donetti", "email-eu-core"),
    Case("ga", rivals=GA, **SURVEY),
    Case("ga", "jazz", GA),
    Case("potts", rivals=POTTS, **SURVEY, **ENERGY),
    Case("potts", "jazz", POTTS, **ENERGY),
    Case("kl", "email-eu-core", KL, {"k": 2}, **CUT),
    Case("kl", "cora-full", KL, {"k": 2}, **CUT),
)
