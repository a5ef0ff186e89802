"""The two installs that the manual gives, each in a new environment.

python -m scripts.drills.install [plain] [without_spark]

A wheel's plain install serves every public function. An install from a git URL without Spark leaves
databricks-connect as it was, and runs on a Spark that pip does not know.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import ncluster
from scripts.bench.processes import ROOT
from scripts.drills.cluster import SPARK_ENVIRONMENT, SPARK_HOME, check, jar

# Each release of databricks-connect is for one Python.
DATABRICKS = {(3, 10): "14.3.*", (3, 11): "15.4.*", (3, 12): "16.4.*"}


def call(*command: Any, folder: Path, check: bool = True, **variables: str) -> str:
    environment = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1", "PYTHONPATH": ""} | variables
    done = subprocess.run(
        list(map(str, command)), cwd=folder, env=environment, text=True, capture_output=True
    )
    if check and done.returncode:
        sys.exit(f"{command} failed:\n{done.stdout}{done.stderr}")
    return done.stdout + done.stderr


def new_python(folder: Path) -> Path:
    call(sys.executable, "-m", "venv", "venv", folder=folder)
    return folder / "venv" / "bin" / "python"


def plain(folder: Path) -> None:
    python = new_python(folder)
    call("git", "clone", "--quiet", ROOT, "source", folder=folder)
    call(python, "-m", "pip", "wheel", "--no-deps", "./source", folder=folder)
    call(python, "-m", "pip", "install", "--no-compile", next(folder.glob("*.whl")), folder=folder)
    asked = "from importlib.metadata import version; print(version('graphframes-py'))"
    version = call(python, "-c", asked, folder=folder).strip()
    names = ("graphframes", "graphframes-graphx")
    jars = ",".join(str(jar(f"io.graphframes:{name}-spark4_2.13:{version}")) for name in names)
    script = folder / "every_function.py"
    script.write_text(Path(__file__).with_name(script.name).read_text())
    call(python, script, jars, folder=folder)
    check("a plain install serves every command and function", (folder / "written").exists())


def without_spark(folder: Path) -> None:
    python = new_python(folder)
    pip = (python, "-m", "pip", "--disable-pip-version-check")

    def their_files() -> dict[Path, int]:
        files = folder.glob("venv/lib/*/site-packages/pyspark/**/*.py")
        return {file: file.stat().st_mtime_ns for file in files}

    release = DATABRICKS.get(sys.version_info[:2], "17.*")
    call(*pip, "install", "--no-compile", f"databricks-connect=={release}", folder=folder)
    before = their_files()
    call(*pip, "install", "--no-compile", "-r", ROOT / "requirements" / "core.txt", folder=folder)
    call(*pip, "install", "--no-deps", f"git+{ROOT.as_uri()}", folder=folder)
    check("databricks-connect's pyspark is untouched", bool(before) and their_files() == before)
    call(python, "-c", "import ncluster.engine.spark, ncluster.engine.launch", folder=folder)

    call(*pip, "uninstall", "--yes", "databricks-connect", "py4j", folder=folder)
    (folder / "edges.csv").write_text("src,dst\n1,2\n2,3\n4,5\n")
    run = (python, "-m", "ncluster", "run", "edges.csv")
    call(*run, "local", "--method", "components", folder=folder)
    said = call(*run, "none", "--engine", "spark", folder=folder, check=False)
    check("with no Spark at all, it says so", "finds no pyspark" in said)
    submit = (SPARK_HOME / "bin" / "spark-submit", "--master", "local[2]", ROOT / "jobs/cluster.py")
    variables = SPARK_ENVIRONMENT | {"PYSPARK_PYTHON": str(python)}
    call(*submit, "edges.csv", "spark", "--method", "components", folder=folder, **variables)
    local, spark = ncluster.load(folder / "local"), ncluster.load(folder / "spark")
    check("the cluster's own Spark runs it", spark.info["engine"] == "spark")
    check("and both engines agree", spark.to_sets() == local.to_sets() == [{1, 2, 3}, {4, 5}])


if __name__ == "__main__":
    for install in (plain, without_spark):
        if install.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as name:
                install(Path(name))
