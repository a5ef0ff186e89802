"""The rivals as programs of their own, Parquet in to Parquet out: `rivals NAME EDGES OUT`.

NetworKit is given ids that are already dense, and cleans the rows only where they need it.
"""

import json
import os
import shutil
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

JARS = Path(__file__).parents[2] / ".jars"


def make_lfr(path: str, nodes: str) -> None:
    import networkit as nk

    nk.setSeed(1, False)
    generator = nk.generators.LFRGenerator(int(nodes))
    generator.generatePowerlawDegreeSequence(20, 50, -2)
    generator.generatePowerlawCommunitySizeSequence(20, 100, -1)
    generator.setMu(0.3)
    edges = np.fromiter(generator.generate().iterEdges(), (np.int64, 2))
    random = np.random.default_rng(0)
    ids = random.permutation(int(nodes))
    edges = ids[edges[random.permutation(len(edges))]]
    truth = pa.table({"node": ids, "community": generator.getPartition().getVector()})
    pq.write_table(truth, path.replace(".edges.", ".truth."))
    pq.write_table(pa.table({"src": edges[:, 0], "dst": edges[:, 1]}), path)


def _networkit(path: str, clean: bool) -> tuple[Any, Any]:
    import networkit as nk

    table = pq.read_table(path)
    src, dst = table["src"].to_numpy(), table["dst"].to_numpy()
    nodes = int(max(src.max(), dst.max())) + 1
    if clean:
        keys = np.sort((np.minimum(src, dst) << 32 | np.maximum(src, dst))[src != dst])
        keys = keys[np.diff(keys, prepend=-1) != 0]
        src, dst = keys >> 32, keys & 0xFFFFFFFF
    graph = nk.Graph(nodes)
    graph.addEdges((src.astype(np.uint64), dst.astype(np.uint64)))
    return nk, graph


def networkit(path: str, out: str, method: str, clean: str = "") -> None:
    nk, graph = _networkit(path, bool(clean))
    found = getattr(nk.community, method)(graph).run().getPartition()
    _remove(out)
    pq.write_table(pa.table({"node": np.arange(len(found)), "community": found.getVector()}), out)
    started = time.perf_counter()
    quality = nk.community.Modularity().getQuality(found, graph)
    print(json.dumps({"modularity": quality, "scoring": time.perf_counter() - started}), flush=True)
    os._exit(0)  # freeing the graph is no part of the job


def triangles(path: str, out: str) -> None:
    nk, graph = _networkit(path, False)
    graph.indexEdges()
    started = time.perf_counter()
    nk.sparsification.TriangleEdgeScore(graph).run()
    print(json.dumps({"seconds": time.perf_counter() - started}))


def _spark(**more: str) -> Any:
    from pyspark.sql import SparkSession

    settings = {
        "spark.master": "local[2]",
        "spark.driver.memory": "14g",
        "spark.sql.shuffle.partitions": "4",
        "spark.ui.enabled": "false",
        "spark.jars": ",".join(map(str, JARS.glob("*.jar"))),
    }
    return SparkSession.builder.config(map=settings | more).getOrCreate()


def _both_ways(edges: Any) -> Any:
    return edges.union(edges.selectExpr("dst src", "src dst"))


def graphframes(path: str, out: str, algorithm: str) -> None:
    from graphframes import GraphFrame

    tuning = {
        "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
        "spark.driver.extraJavaOptions": "-XX:+UseParallelGC",
        "spark.shuffle.compress": "false",
    }
    edges = _spark(**tuning).read.parquet(path)
    nodes = _both_ways(edges).selectExpr("src id").distinct()
    # The `graphframes` algorithm votes along one direction only.
    graph = GraphFrame(nodes, _both_ways(edges) if algorithm == "graphframes" else edges)
    found = graph.labelPropagation(10, algorithm=algorithm, use_local_checkpoints=True)
    _remove(out)
    found.selectExpr("id node", "label community").write.parquet(out)


def array_intersect(path: str, out: str) -> None:
    """Common neighbours of every edge by joining neighbour arrays, once the edges are cached."""
    from pyspark.sql import functions

    edges = _spark().read.parquet(path).cache()
    edges.count()
    started = time.perf_counter()
    lists = _both_ways(edges).groupBy("src").agg(functions.collect_list("dst").alias("near"))
    pairs = edges.join(lists.toDF("src", "ours"), "src").join(lists.toDF("dst", "theirs"), "dst")
    pairs.selectExpr("sum(size(array_intersect(ours, theirs)))").collect()
    print(json.dumps({"seconds": time.perf_counter() - started}))


def _remove(path: str) -> None:
    shutil.rmtree(path, ignore_errors=True)
    Path(path).unlink(missing_ok=True)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
