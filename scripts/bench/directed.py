"""Directed modularity beside leidenalg's, which this needs: `pip install leidenalg`."""

import igraph
import leidenalg
import numpy as np
import pyarrow.parquet as pq

import ncluster
from scripts.bench.kernel_case import DATA
from scripts.bench.processes import header, row

if __name__ == "__main__":
    header("Directed modularity, seed 0", "leidenalg", "`leiden --directed`")
    for name in ("email-eu-core", "arxiv96-cite", "twitter-ego"):
        edges = pq.read_table(DATA / "graphs" / f"{name}.edges.parquet")
        arcs = np.unique(np.column_stack([edges["src"], edges["dst"]]), axis=0)
        arcs = np.unique(arcs[arcs[:, 0] != arcs[:, 1]], return_inverse=True)[1].reshape(-1, 2)
        graph = igraph.Graph(arcs, directed=True)
        found = leidenalg.find_partition(graph, leidenalg.ModularityVertexPartition, seed=0)
        theirs = graph.modularity(found.membership, directed=True)
        ours = ncluster.cluster(edges, "leiden", directed=True).modularity
        row(name, f"{theirs:.4f}", f"{ours:.4f}")
