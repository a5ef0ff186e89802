"""ICMWCN's particle swarm beside k-means on the same embedding.

The paper's five weighted graphs are unpublished. These stand-ins have their sizes and about their
density: three planted groups, with weights drawn evenly from 1 to 2.
"""

from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.cluster import KMeans

import local_kernels
from local_kernels.core.components import connected_parts
from local_kernels.core.csr import Csr, from_scipy
from local_kernels.core.quality import modularity
from local_kernels.spectral.directions import directions
from local_kernels.spectral.embedding import lowest_eigenvectors
from scripts.experiments.graphs import generated
from scripts.experiments.show import Claim, claims_table, panels, save, table

GROUPS, DEGREE, INSIDE, GRAPHS = 3, 4.2, 0.88, 20
# By nodes: the published modularity of k-means and of the swarm.
PUBLISHED = {
    40: (0.546, 0.574),
    41: (0.576, 0.598),
    44: (0.643, 0.650),
    45: (0.510, 0.594),
    53: (0.590, 0.599),
}


def _stand_ins(nodes: int) -> list[Csr]:
    graphs: list[Csr] = []
    seed, size = 1000 * nodes, -(-nodes // GROUPS)
    while len(graphs) < GRAPHS:
        seed += 1
        sample = generated("planted", seed, groups=GROUPS, size=size, degree=DEGREE, p_in=INSIDE)
        upper = sparse.triu(sample.matrix()[:nodes, :nodes], format="csr")
        upper.data = np.random.default_rng(seed).uniform(1, 2, upper.nnz)
        graph = from_scipy(upper + upper.T)
        if not connected_parts(graph).any():
            graphs.append(graph)
    return graphs


def _compare(graph: Csr) -> list[float]:
    """The modularity of k-means from one random start, from the best of ten, and of the swarm."""
    points = directions(lowest_eigenvectors(graph, GROUPS - 1).vectors).T
    answers = [
        KMeans(GROUPS, init="random", n_init=starts, random_state=0).fit_predict(points)
        for starts in (1, 10)
    ]
    answers.append(local_kernels.icmwcn(graph, k=GROUPS).labels)
    return [modularity(graph, labels) for labels in answers]


def swarm_and_kmeans(images: Path) -> str:
    scores = {nodes: np.array([*map(_compare, _stand_ins(nodes))]) for nodes in PUBLISHED}
    ours, published = np.concatenate([*scores.values()]), np.array([*PUBLISHED.values()])
    figure, (panel,) = panels(1)
    panel.axline((0.5, 0.5), slope=1, color="grey", linewidth=0.8)
    panel.plot(ours[:, 0], ours[:, 2], "o", markersize=5, alpha=0.6, label="ours, one start")
    panel.plot(ours[:, 1], ours[:, 2], "x", markersize=4, label="ours, ten starts")
    panel.plot(*published.T, "k*", markersize=10, label="published")
    panel.set(title="Weighted graphs of 40 to 53 nodes")
    panel.set(xlabel="modularity of k-means", ylabel="modularity of icmwcn")
    save(figure, images / "papers-swarm.png")
    claims, gains = [], published[:, 1] - published[:, 0]
    for column, starts in enumerate(("one start", "ten starts")):
        gain = ours[:, 2] - ours[:, column]
        what, wins = f"against k-means with {starts}", int((gain > 1e-9).sum())
        tally = f"{wins} of {len(gain)} (behind on {(gain < -1e-9).sum()})"
        claims += [
            Claim(f"Graphs where the swarm is ahead, {what}", "5 of 5", tally, wins == len(gain)),
            Claim(
                f"Mean gain in modularity, {what}",
                f"{gains.mean():.3f} (the least is {gains.min():.3f})",
                f"{gain.mean():.3f}",
                gain.mean() >= gains.min(),
            ),
        ]
    header = (
        "Nodes",
        "Published k-means",
        "Published swarm",
        "One start",
        "Ten starts",
        "`icmwcn`",
    )
    rows = [
        (nodes, *(f"{value:.3f}" for value in (*PUBLISHED[nodes], *scores[nodes].mean(axis=0))))
        for nodes in PUBLISHED
    ]
    return f"{claims_table(claims)}\n\n{table(header, rows)}"
