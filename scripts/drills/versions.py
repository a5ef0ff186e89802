"""Spark 3.5 with the oldest libraries gives the same results as the current ones.

python -m scripts.drills.versions OTHER_PYTHON [--quick]

`scripts/test-oldest` runs it. The quick form takes fewer methods, and takes the current results
from the in-process engine, which the tests hold equal to Spark 4.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import ncluster
from ncluster.catalogue import methods
from scripts.bench.processes import ROOT
from scripts.drills.cluster import check
from tests.generated import planted

_JOBS = """
import json, sys
import ncluster
from ncluster.engine.session import spark_session
from ncluster.options import EngineOptions

def run(engine):
    for out, options in json.loads(sys.argv[2]).items():
        ncluster.cluster(engine=engine, **options).write(f"{out}-{sys.argv[3]}")

if sys.argv[1] == "spark":
    java = {"spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1"}
    with spark_session(EngineOptions(master="local[2]", conf=java)):
        run("spark")
else:
    run("local")
"""


def rows(result: ncluster.Result) -> list[list[dict]]:
    tables = (getattr(result, name) for name in result.info["tables"])
    return [sorted(table.to_pylist(), key=repr) for table in tables]


def compare(other_python: str, quick: bool, folder: Path) -> None:
    numbers = planted(groups=5, size=16, degree=10, p_in=0.9)[0]
    texts = pa.table({end: numbers[end].cast(pa.string()) for end in ("src", "dst")})
    weights = [[1 + row % 7 / 4 for row in range(len(texts))]]
    pq.write_table(numbers, folder / "numbers.parquet")
    pq.write_table(texts.append_column("weight", weights), folder / "texts.parquet")
    distributed = [name for name, method in methods().items() if method.program]
    cases = [("lpa", "texts"), ("leiden", "numbers")]
    if not quick:
        cases = [(method, graph) for method in distributed for graph in ("numbers", "texts")]
    jobs = {
        str(folder / f"{method}-{graph}"): {
            "edges": str(folder / f"{graph}.parquet"),
            "method": method,
            "blocks": 3,
            "max_local_edges": 150,
        }
        for method, graph in cases
    }
    sides = {"old": (other_python, "spark"), "new": (sys.executable, "local" if quick else "spark")}
    for side, (python, engine) in sides.items():
        command = ["env", f"PYSPARK_PYTHON={python}", python, "-c", _JOBS]
        subprocess.run([*command, engine, json.dumps(jobs), side], check=True, cwd=ROOT)
    for out in jobs:
        old, new = ncluster.load(f"{out}-old"), ncluster.load(f"{out}-new")
        spark = old.info["versions"]["pyspark"]
        check(f"{Path(out).name} is the same on Spark {spark}", rows(old) == rows(new))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        compare(str(Path(sys.argv[1]).absolute()), "--quick" in sys.argv, Path(name))
