"""Ingest alone, in process: steps, seconds and peak memory, in a process for each run.

    python -m scripts.bench.ingest EDGES [--blocks 4 64 256]

Each process first ingests a small graph, so that loading compiled code is not timed. Run it twice
where the compile cache is cold. `scripts.bench.traffic` gives the bytes that each step reads.
"""

import argparse
import json
import multiprocessing
import resource
import time

from ncluster.blocks.ingest import ingest
from ncluster.engine.local import LocalEngine
from ncluster.io.open import open_edges
from ncluster.options import Options


def measure(path: str, blocks: int | None) -> str:
    small = Options.parse({"blocks": 2})
    edges = open_edges(path, small.read)
    first_rows = next(iter(edges.rows.splits()[0]())).slice(0, 1000)
    ingest(LocalEngine(), open_edges(first_rows, small.read), small)
    del first_rows
    options, engine = Options.parse({"blocks": blocks}), LocalEngine()
    cpu, wall = time.process_time(), time.perf_counter()
    graph = ingest(engine, edges, options).graph
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    counts = {"edges": graph.edges, "blocks": graph.block_count, "steps": engine.traffic.steps}
    seconds = {"ingest": round(wall, 3), "cpu": round(cpu, 3)}
    return json.dumps({**counts, "seconds": seconds, "gigabytes": round(peak, 2)})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("edges")
    parser.add_argument("--blocks", type=int, nargs="+", default=[None])
    arguments = parser.parse_args()
    for count in arguments.blocks:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.apply(measure, (arguments.edges, count)), flush=True)
