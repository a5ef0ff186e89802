"""The rivals as programs of their own, Parquet in to Parquet out: `rivals NAME EDGES OUT`.

icebug and NetworKit are given ids that are already dense. icebug takes SciPy's CSR arrays without
copying, which is the fastest way into either.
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
    generator.generatePowerlawCommunitySizeSequence(20, 1000, -1)
    generator.setMu(0.3)
    edges = np.fromiter(generator.generate().iterEdges(), (np.int64, 2))
    random = np.random.default_rng(0)
    ids = random.permutation(int(nodes))
    edges = ids[edges[random.permutation(len(edges))]]
    truth = pa.table({"node": ids, "community": generator.getPartition().getVector()})
    pq.write_table(truth, path.replace(".edges.", ".truth."))
    pq.write_table(pa.table({"src": edges[:, 0], "dst": edges[:, 1]}), path)


def icebug(path: str, out: str, method: str) -> None:
    import networkit as nk
    from scipy import sparse

    table = pq.read_table(path)
    src, dst = (table[end].to_numpy().astype(np.int32) for end in ("src", "dst"))
    nodes, apart = int(max(src.max(), dst.max())) + 1, src != dst
    if not apart.all():
        src, dst = src[apart], dst[apart]
    ends = np.concatenate([src, dst]), np.concatenate([dst, src])
    matrix = sparse.csr_array((np.ones(2 * len(src), bool), ends), shape=(nodes, nodes))
    arrays = [pa.array(part.astype(np.uint64)) for part in (matrix.indices, matrix.indptr)]
    graph = nk.Graph.fromCSR(nodes, False, *arrays)
    found = getattr(nk.community, method)(graph).run().getPartition()
    _remove(out)
    pq.write_table(pa.table({"node": np.arange(len(found)), "community": found.getVector()}), out)
    started = time.perf_counter()
    quality = nk.community.Modularity().getQuality(found, graph)
    print(json.dumps({"modularity": quality, "scoring": time.perf_counter() - started}), flush=True)
    os._exit(0)  # freeing the graph is no part of the job


def _spark(**more: str) -> Any:
    from pyspark.sql import SparkSession

    settings = {
        "spark.master": "local[2]",
        "spark.driver.memory": "14g",
        "spark.sql.shuffle.partitions": "4",
        "spark.ui.enabled": "false",
        "spark.jars": ",".join(map(str, JARS.glob("*spark4*.jar"))),
    }
    return SparkSession.builder.config(map=settings | more).getOrCreate()


def _both_ways(edges: Any) -> Any:
    return edges.union(edges.selectExpr("dst src", "src dst"))


def _graphframe(path: str, out: str, both_ways: bool) -> Any:
    from graphframes import GraphFrame

    tuning = {
        "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
        "spark.driver.extraJavaOptions": "-XX:+UseParallelGC",
        "spark.shuffle.compress": "false",
        "spark.checkpoint.dir": str(Path(out).with_name("checkpoints")),
    }
    edges = _spark(**tuning).read.parquet(path)
    nodes = _both_ways(edges).selectExpr("src id").distinct()
    return GraphFrame(nodes, _both_ways(edges) if both_ways else edges)


def graphframes_lpa(path: str, out: str, algorithm: str) -> None:
    # The `graphframes` algorithm votes along one direction only.
    graph = _graphframe(path, out, algorithm == "graphframes")
    found = graph.labelPropagation(10, algorithm=algorithm, use_local_checkpoints=True)
    _remove(out)
    found.selectExpr("id node", "label community").write.parquet(out)


def graphframes_components(path: str, out: str, algorithm: str) -> None:
    graph = _graphframe(path, out, False)
    found = graph.connectedComponents(
        algorithm=algorithm, broadcastThreshold=-1, use_local_checkpoints=True
    )
    _remove(out)
    found.selectExpr("id node", "component community").write.parquet(out)


def _remove(path: str) -> None:
    shutil.rmtree(path, ignore_errors=True)
    Path(path).unlink(missing_ok=True)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
