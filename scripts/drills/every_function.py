"""Use every public function and command. The install drill runs this file in a plain install.

python every_function.py GRAPHFRAMES_JARS
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
from pyspark.sql import SparkSession
from scipy import sparse

import local_kernels
import ncluster

COMMANDS = (
    "generate planted graph -p groups=4 -p size=16 -p degree=8 -p p_in=0.9",
    "run graph/edges --dry-run",
    "run graph/edges local --method lpa --report",
    "run graph/edges spark --method lpa --engine spark",
    "compute similarity graph/edges similarity",
    "evaluate spark --truth graph/truth",
    "report spark",
    "export local members.csv",
    "export local graph.graphml",
    "knn features.csv neighbours --k 2",
    "methods",
    "warm components",
)


def use_commands() -> None:
    program = Path(sys.executable).with_name("ncluster")
    Path("features.csv").write_text("x,y\n0.5,1.5\n1.5,0.5\n5.5,6.5\n6.5,5.5\n7.5,7.5\n")
    for command in COMMANDS:
        subprocess.run([program, *command.split()], check=True, stdout=subprocess.DEVNULL)
    refusal = subprocess.run([program, "?"], capture_output=True, text=True).stderr
    offered = set(re.findall(r"[a-z]+", refusal.partition("choose from")[2].partition(")")[0]))
    assert offered == {command.split()[0] for command in COMMANDS}, offered


def use_kernels() -> None:
    cliques = np.kron(np.eye(2), np.ones((5, 5))) - np.eye(10)
    cliques[4, 5] = cliques[5, 4] = 1
    graph = sparse.csr_array(cliques)
    for name in local_kernels.__all__:
        if name.islower():
            found = getattr(local_kernels, name)(graph)
            assert len(found.labels) == 10, name


def use_results(jars: str) -> None:
    builder = SparkSession.builder.master("local[2]").config("spark.jars", jars)
    spark = builder.config("spark.ui.enabled", "false").getOrCreate()
    result = ncluster.cluster(pandas.read_parquet("graph/edges"), "lpa")
    assert result.to_sets() == ncluster.load("spark", spark).to_sets()
    assert len(result.to_pandas()) == result.to_graphframe().vertices.count() == 64
    assert result.to_graphframe(communities=True).vertices.count() == len(result.communities)
    assert "<table" in result._repr_html_()
    result.write("written")
    result.close()
    used = {"to_sets", "to_pandas", "to_graphframe", "write", "close"}
    members = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
    assert {name for name, member in members.items() if callable(member)} == used


if __name__ == "__main__":
    assert "site-packages" in ncluster.__file__
    os.environ["PYSPARK_PYTHON"] = sys.executable
    use_commands()
    use_kernels()
    use_results(sys.argv[1])
