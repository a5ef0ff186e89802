"""Benchmark rows of the spectral, flow and clique kernels."""

import warnings
from functools import partial
from typing import Any

import networkx
import numpy as np
from sklearn.cluster import SpectralClustering

from scripts.bench.kernel_case import (
    Case,
    Rival,
    planted_graph,
    public_graph,
    to_igraph,
    to_networkx,
)


def spectral_clustering(k: int, *solvers: str) -> tuple[Rival, ...]:
    def run(solver: str, matrix: Any) -> np.ndarray:
        model = SpectralClustering(k, affinity="precomputed", eigen_solver=solver, random_state=0)
        with warnings.catch_warnings(action="ignore"):
            return model.fit_predict(matrix)

    return tuple(Rival(f"scikit-learn ({each})", partial(run, each), narrow) for each in solvers)


def narrow(matrix: Any) -> Any:
    """scikit-learn takes only 32-bit indices."""
    arrays = matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return type(matrix)(arrays, matrix.shape)


def networkx_bisection(graph: Any) -> np.ndarray:
    half, _ = networkx.spectral_bisection(graph, normalized=True, method="lanczos", seed=0)
    return np.isin(np.arange(len(graph)), list(half)).astype(int)


def clique_case(graph: str, k: int, rival: bool = True) -> Case:
    def run(graph: Any) -> list[Any]:
        return list(networkx.community.k_clique_communities(graph, k))

    rivals = (Rival("networkx", run, to_networkx),) if rival else ()
    return Case("cpm", graph, rivals, {"k": k}, measure="memberships", quality=memberships)


def memberships(matrix: Any, answer: Any) -> float:
    return len(answer.cover) if hasattr(answer, "cover") else sum(map(len, answer))


def top_authority(matrix: Any, answer: Any) -> float:
    scores = answer.columns["authority"] if hasattr(answer, "columns") else list(answer[1].values())
    return float(np.max(scores) / np.linalg.norm(scores))


def planted(groups: int, size: int) -> dict[str, Any]:
    build = partial(planted_graph, groups, size, 16, 0.7)
    return {"graph": f"RN({groups},{size},16,0.7)", "build": build}


def ring_of_cliques() -> Any:
    return networkx.to_scipy_sparse_array(networkx.ring_of_cliques(200, 10), dtype=float)


BOTH = ("arpack", "lobpcg")  # on the larger graphs, ARPACK's factorisation takes minutes
EIGENVECTOR = Rival(
    "igraph leading_eigenvector",
    lambda graph: graph.community_leading_eigenvector().membership,
    to_igraph,
)
HITS = Rival("networkx (scores only)", networkx.hits, networkx.DiGraph)

CASES = (
    clique_case("jazz", 4),
    clique_case("cora", 3),
    clique_case("cora-full", 4),
    # networkx needs minutes for this and the last two.
    clique_case("as-22july06", 4, rival=False),
    clique_case("com-dblp", 4),
    clique_case("email-enron", 4, rival=False),
    clique_case("facebook-combined", 4, rival=False),
    Case("njw", "football", spectral_clustering(12, *BOTH), {"k": 12}),
    Case("njw", "jazz", spectral_clustering(4, *BOTH), {"k": 4}),
    Case("njw", "facebook-combined", spectral_clustering(16, *BOTH), {"k": 16}),
    Case("njw", rivals=spectral_clustering(40, *BOTH), params={"k": 40}, **planted(40, 50)),
    Case("njw", rivals=spectral_clustering(10, "lobpcg"), params={"k": 10}, **planted(10, 2000)),
    Case("icmwcn", "football", spectral_clustering(12, *BOTH), {"k": 12}),
    Case("icmwcn", rivals=spectral_clustering(40, *BOTH), params={"k": 40}, **planted(40, 50)),
    Case(
        "ncut",
        rivals=(Rival("networkx spectral_bisection", networkx_bisection, to_networkx),),
        params={"k": 2},
        **planted(2, 2500),
    ),
    *(Case(name, "facebook-combined", (EIGENVECTOR,)) for name in ("ncut", "acut")),
    Case(
        "hits",
        "cora-full",
        (HITS,),
        {"k": 1},
        partial(public_graph, "cora-full", directed=True),
        "top authority",
        top_authority,
    ),
    *(Case(name, **planted(4, 32)) for name in ("acut", "ncut", "hits", "wh", "ics")),
    Case("mfc", "ring of 200 cliques", build=ring_of_cliques),
)
