"""Every distributed method, and --refine, gives the in-process result on a real cluster.

    python -m scripts.drills.same_answer [standalone|connect ...]

`connect` goes through a Spark Connect server that refuses to cache anything.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from ncluster.catalogue import methods
from ncluster.cli.main import main
from scripts.drills.cluster import (
    SPARK_ENVIRONMENT,
    check,
    connect_server,
    drill_folder,
    generated,
    membership,
    standalone,
)

BLOCKS, MOST_EDGES = 4, 8000
FLAGS = ("--overwrite", "--quiet")
PARAMS = {"cpm": ("-p", "k=5")}  # triangles alone would hold most of the graph in one piece
JOBS = [
    *(
        ("--method", name, *PARAMS.get(name, ()))
        for name, method in sorted(methods().items())
        if method.program
    ),
    ("--method", "lpa", "--refine", "gn"),
]


def compare_all(folder: Path, *where: str) -> None:
    edges = generated(folder, 4000)  # more edges than `auto` ever searches in one task
    for job in JOBS:
        for name, engine in (("here", ("--engine", "local")), ("there", where)):
            spread = ("--blocks", str(BLOCKS), "--max-local-edges", str(MOST_EDGES))
            if main(["run", str(edges), str(folder / name), *job, *spread, *engine, *FLAGS]):
                check(f"{' '.join(job)} runs {name}", False)
        check(f"{' '.join(job)} crosses blocks", crossed_blocks(folder / "there"))
        check(" ".join(job), membership(folder / "here").equals(membership(folder / "there")))


def crossed_blocks(out: Path) -> bool:
    """Whether the graph fitted no task, and no step took it whole all the same."""
    info = json.loads((out / "run.json").read_text())
    whole = {"cluster in one task", "finish in one task"} & set(info["traffic"]["by_step"])
    return info["blocks"] == BLOCKS and info["edges"] > MOST_EDGES and not whole


def on_standalone(folder: Path) -> None:
    with standalone(folder) as cluster:
        command = cluster.submit("submitted", folder, script=Path(__file__))
        environment = os.environ | SPARK_ENVIRONMENT | {"PYTHONPATH": os.getcwd()}
        check("standalone", subprocess.run(command, env=environment).returncode == 0)


def submitted(folder: Path) -> None:
    """Under spark-submit: one session for all the runs."""
    from ncluster.engine.session import spark_session
    from ncluster.options import EngineOptions

    with spark_session(EngineOptions()):
        compare_all(folder, "--engine", "spark")


def through_connect(folder: Path) -> None:
    from pyspark.sql.connect.dataframe import DataFrame

    def refuse(*arguments: Any, **named: Any) -> None:
        raise RuntimeError("this server does not support caching")

    for name in ("persist", "cache", "checkpoint", "localCheckpoint"):
        setattr(DataFrame, name, refuse)
    with connect_server(folder, {}) as url:
        compare_all(folder, "--remote", url)
    check("connect", not list(folder.glob("*.ncluster-work")))


if __name__ == "__main__":
    if sys.argv[1:2] == ["submitted"]:
        submitted(Path(sys.argv[2]))
    else:
        drills = {"standalone": on_standalone, "connect": through_connect}
        for drill in sys.argv[1:] or drills:
            with drill_folder() as folder:
                drills[drill](folder)
