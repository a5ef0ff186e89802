"""Input, OUT and the work folder all in an S3 bucket: moto's server on loopback, and hadoop-aws.

python -m scripts.drills.object_store

The first run fetches moto, and 700 MB of jars for the Hadoop 3.5 that PySpark carries.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq
from pyarrow import fs

import ncluster
from ncluster.storage.locate import locate
from scripts.bench.processes import WORK
from scripts.drills.cluster import (
    check,
    drill_folder,
    free_port,
    hadoop_version,
    jar,
    kill_tree,
    started,
    wait_for_port,
)
from tests.generated import planted

# What hadoop-aws 3.5 is built against
SDK = (
    "software.amazon.awssdk:bundle:2.35.4",
    "software.amazon.s3.analyticsaccelerator:analyticsaccelerator-s3:1.3.1",
)
# Runs `ncluster run` on a machine that seems too small for any graph.
TOO_SMALL = """
import sys
from ncluster.cli.main import main
from ncluster.run import inputs
inputs.bytes_beyond_memory = lambda *arguments, **keywords: 2**50
sys.exit(main(sys.argv[1:]))
"""


def moto_server() -> Path:
    programs = WORK / "moto" / "bin"
    if not (programs / "moto_server").exists():
        subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
        packages = ("moto[s3]==5.2.7", "flask", "flask-cors")
        subprocess.run([programs / "pip", "install", "--quiet", *packages], check=True)
    return programs / "moto_server"


def aim_at(port: int) -> None:
    """Dummy keys and the loopback endpoint, in place of any that this machine has."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ |= {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "drill",
        "AWS_SECRET_ACCESS_KEY": "drill",
        "AWS_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }


def spark_flags() -> list[str]:
    """The endpoint is left out: it must reach Spark from AWS_ENDPOINT_URL."""
    jars = [jar(name) for name in (f"org.apache.hadoop:hadoop-aws:{hadoop_version()}", *SDK)]
    keys_alone = "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider"
    settings = {
        "spark.driver.extraClassPath": ":".join(map(str, jars)),
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
        "spark.hadoop.fs.s3a.aws.credentials.provider": keys_alone,
        "spark.hadoop.fs.s3a.access.key": "drill",
        "spark.hadoop.fs.s3a.secret.key": "drill",
        "spark.hadoop.fs.s3a.endpoint.region": "us-east-1",
    }
    return [part for key, value in settings.items() for part in ("--conf", f"{key}={value}")]


def drill(folder: Path, store: fs.S3FileSystem, spark: list[str]) -> None:
    def keys(prefix: str) -> set[str]:
        found = store.get_file_info(fs.FileSelector(prefix, allow_not_found=True, recursive=True))
        return {info.path.removeprefix(f"{prefix}/") for info in found if info.is_file}

    def members(result: ncluster.Result) -> Any:
        return result.membership.sort_by("node").to_pydict()

    def watched(*job: Any, kill_if: Callable[[set[str]], bool] = lambda seen: False) -> int | None:
        """The job's status, or None if it was killed. Notes each state of OUT with _SUCCESS."""
        with started(sys.executable, *job, log=folder / "driver.log") as driver:
            while driver.poll() is None:
                if "_SUCCESS" in (seen := keys("box/out")):
                    marked.add(frozenset(seen))
                if kill_if(seen):
                    kill_tree(driver)
                    return None
                time.sleep(0.02 if keys("box/out.ncluster-work/old") else 0.5)
        if driver.returncode:
            print((folder / "driver.log").read_text())
        return driver.returncode

    marked: set[frozenset[str]] = set()
    edges = planted(groups=20, size=30, degree=10, p_in=0.9)[0]
    with locate("s3://box/edges/día 1.parquet").create() as stream:
        pq.write_table(edges, stream)
    first = ("run", "s3://box/edges", "s3://box/out", "--method", "components")
    check("a run in process", subprocess.call([sys.executable, "-m", "ncluster", *first]) == 0)
    old, whole = ncluster.load("s3://box/out"), [keys("box/out")]
    old.write(folder / "old")
    expected = members(ncluster.cluster(edges, "lpa", blocks=2, previous=folder / "old"))

    job = ["-m", "ncluster", "run", "s3a://box/edges", "s3a://box/out", "--method", "lpa", *spark]
    job += ["--blocks", "2", "--master", "local[2]", "--work", "s3a://box/work"]
    job += ["--previous", "s3a://box/out", "--overwrite", "--resume"]
    status = watched(*job, kill_if=lambda seen: "_SUCCESS" not in seen and bool(seen - whole[0]))
    check(
        "Spark is killed with OUT half moved", status is None and "_SUCCESS" not in keys("box/out")
    )
    check("the old result still loads", members(ncluster.load("s3://box/out")) == members(old))
    check("the retry succeeds", watched(*job) == 0)
    new = ncluster.load("s3://box/out")
    check("from its checkpoint", new.info["traffic"]["replayed_steps"] > 0)
    check("with the in-process result", members(new) == expected)
    whole.append(keys("box/out"))

    status = watched("-c", TOO_SMALL, *first, "--overwrite", *spark)
    new = ncluster.load("s3://box/out")
    check("s3:// after a switch to Spark", status == 0 and new.info["engine"] == "spark")
    check("with the in-process result", members(new) == members(old))
    whole.append(keys("box/out"))
    check("_SUCCESS was only seen beside a whole result", marked <= set(map(frozenset, whole)))
    check("nothing else is left", {key.split("/")[0] for key in keys("box")} == {"edges", "out"})


if __name__ == "__main__":
    port, server, flags = free_port(), moto_server(), spark_flags()
    aim_at(port)
    with (
        drill_folder() as folder,
        started(server, "--host", "127.0.0.1", "--port", port, log=folder / "moto.log"),
    ):
        wait_for_port(port)
        store = fs.S3FileSystem(
            access_key="drill",
            secret_key="drill",
            region="us-east-1",
            endpoint_override=os.environ["AWS_ENDPOINT_URL"],
            allow_bucket_creation=True,
        )
        store.create_dir("box")
        drill(folder, store, flags)
