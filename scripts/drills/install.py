"""A wheel, and an install from a git URL, each run on both engines in a new environment.

python -m scripts.drills.install
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from scripts.bench.processes import ROOT
from scripts.drills.cluster import check, membership


def call(*command: Any, folder: Path) -> None:
    environment = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1"}
    subprocess.run(list(map(str, command)), cwd=folder, env=environment, check=True)


def try_install(folder: Path, name: str, source: str) -> None:
    call(sys.executable, "-m", "venv", name, folder=folder)
    programs, empty = folder / name / "bin", folder / f"{name}-empty"
    call(programs / "pip", "install", "--quiet", "--no-compile", source, folder=folder)
    empty.mkdir()
    call(programs / "ncluster", "generate", "lfr", "graph", "--quiet", folder=empty)
    for engine in ("local", "spark"):
        job = ("run", "graph/edges", engine, "--engine", engine, "--report", "--quiet")
        call(programs / "ncluster", *job, folder=empty)
    check(
        f"{name}: both engines agree",
        membership(empty / "local").equals(membership(empty / "spark")),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        call("git", "clone", "--quiet", ROOT, "source", folder=folder)
        call(
            sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "./source", folder=folder
        )
        try_install(folder, "wheel", str(next(folder.glob("*.whl"))))
        try_install(folder, "git", f"git+{ROOT.as_uri()}")
