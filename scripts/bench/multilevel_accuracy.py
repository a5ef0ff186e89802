"""The accuracy of `leiden` and `auto` beside igraph's methods, as Markdown tables.

    python -m scripts.bench.multilevel_accuracy

Public graphs are read from NCLUSTER_DATA, and their tables are left out where they are absent.
"""

import random
from collections.abc import Callable, Iterator
from typing import Any

import igraph
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse

import ncluster
from ncluster.evaluation.compare import compare
from ncluster.generators.generate import generate
from scripts.bench.kernel_case import DATA, public_graph, to_igraph
from scripts.experiments.show import table

LARGE = ("as-22july06", "email-enron", "com-dblp", "cnr-2000")
LABELLED = (
    *("dolphins", "football", "polbooks", "polblogs", "email-eu-core"),
    *("cora", "citeseer", "cora-full", "amazon-subset"),
)
LFR_SIZES = (
    {"nodes": 5000, "degree": 20, "max_degree": 50, "min_size": 10, "max_size": 50},
    {"nodes": 50_000, "degree": 40, "max_degree": 100, "min_size": 20, "max_size": 100},
)
RIVALS: dict[str, Callable[[igraph.Graph], Any]] = {
    "igraph Leiden": lambda graph: graph.community_leiden("modularity", n_iterations=2),
    "igraph LPA": lambda graph: graph.community_label_propagation(),
    "igraph Infomap": lambda graph: graph.community_infomap(trials=1),
}
SEEDS = range(3)

Rows = Iterator[tuple[Any, ...]]


def edge_table(matrix: Any) -> pa.Table:
    upper = sparse.triu(matrix, format="coo")
    return pa.table({"src": upper.row, "dst": upper.col})


def rival(name: str, graph: igraph.Graph, seed: int) -> Any:
    random.seed(seed)  # igraph draws from this generator
    return RIVALS[name](graph)


def modularity() -> Rows:
    yield "Modularity, mean of 3 seeds", "igraph Leiden", "leiden", "leiden, 16 blocks", "louvain"
    for name in LARGE:
        matrix = public_graph(name)
        edges, graph = edge_table(matrix), to_igraph(matrix)
        forced: Any = {"blocks": 16, "max_local_edges": len(edges) // 20}
        scores = [[rival("igraph Leiden", graph, seed).modularity for seed in SEEDS]]
        for method, options in (("leiden", {}), ("leiden", forced), ("louvain", {})):
            results = (ncluster.cluster(edges, method, seed=seed, **options) for seed in SEEDS)
            scores.append([result.info["modularity"] for result in results])
        yield name, *(f"{score:.4f}" for score in np.mean(scores, axis=1))


def real() -> Rows:
    yield "AMI, mean of 3 seeds", *RIVALS, "auto"
    means = []
    for name in LABELLED:
        edges = pq.read_table(DATA / "graphs" / f"{name}.edges.parquet", columns=["src", "dst"])
        truth = pq.read_table(DATA / "graphs" / f"{name}.truth.parquet")
        truth = truth.take(np.unique(truth["node"], return_index=True)[1])  # a node's first group
        ids, graph = np.union1d(edges["src"], edges["dst"]), to_igraph(public_graph(name))
        found = [
            [
                pa.table({"node": ids, "community": rival(each, graph, seed).membership})
                for seed in SEEDS
            ]
            for each in RIVALS
        ]
        found.append([ncluster.cluster(edges, seed=seed).membership for seed in SEEDS])
        means.append([np.mean([compare(run, truth)["ami"] for run in runs]) for runs in found])
        yield name, *(f"{score:.3f}" for score in means[-1])
    yield "Mean", *(f"{score:.3f}" for score in np.mean(means, axis=0))


def planted() -> Rows:
    mixings = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
    yield "AMI on LFR, by mixing", *mixings
    for size in LFR_SIZES:
        ours, theirs = [], []
        for mixing in mixings:
            made = generate("lfr", size | {"mixing": mixing}, 0)
            edges, truth = pa.concat_tables(made.edges), made.truth.select(["node", "community"])
            ours.append(compare(ncluster.cluster(edges).membership, truth)["ami"])
            graph = igraph.Graph(size["nodes"], np.column_stack([edges["src"], edges["dst"]]))
            labels = rival("igraph Leiden", graph, 0).membership
            found = pa.table({"node": np.arange(len(labels)), "community": labels})
            theirs.append(compare(found, truth)["ami"])
        for name, scores in (("auto", ours), ("igraph Leiden", theirs)):
            yield f"{name}, {size['nodes']:,} nodes", *(f"{score:.3f}" for score in scores)


if __name__ == "__main__":
    for make in (modularity, real, planted) if DATA.exists() else (planted,):
        titles, *rows = make()
        print(table(titles, rows), end="\n\n", flush=True)
