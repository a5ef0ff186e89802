"""Input, OUT and the work folder all in a bucket, on a real S3 server.

    python -m scripts.drills.object_store [publishing|damage|mount ...]

`publishing` kills a run while OUT is half moved. `damage` harms a killed run's work files, behind a
proxy that fails requests. `mount` needs Debian's `s3fs`, and the right to mount.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import pyarrow.parquet as pq
from pyarrow import fs

import ncluster
from ncluster.cli.main import main
from ncluster.engine.session import spark_session
from ncluster.options import EngineOptions
from ncluster.run import batch
from ncluster.storage.locate import locate
from scripts.drills.cluster import check, drill_folder, kill_tree, started
from scripts.drills.s3 import KEY_ID, SECRET, Proxy, aim_at, client, s3_server, spark_flags
from tests.generated import planted

# Runs `ncluster run` on a machine that seems too small for any graph.
TOO_SMALL = """
import sys
from ncluster.cli.main import main
from ncluster.run import inputs
inputs.bytes_beyond_memory = lambda *arguments, **keywords: 2**50
sys.exit(main(sys.argv[1:]))
"""
DAMAGES: dict[str, Callable[[bytes], bytes | None]] = {
    "is missing": lambda data: None,
    "was cut short": lambda data: data[: len(data) // 2],
    "was altered": lambda data: bytes([data[0] ^ 1]) + data[1:],
}
EDGES = planted(groups=20, size=30, degree=10, p_in=0.9)[0]


def members(result: ncluster.Result) -> Any:
    return result.membership.sort_by("node").to_pydict()


class Drill:
    def __init__(self, folder: Path, port: int) -> None:
        self.folder, self.port, self.store = folder, port, client(port)
        self.marked: set[frozenset[str]] = set()  # each state in which OUT had a _SUCCESS
        with locate("s3://box/edges/día 1.parquet").create() as stream:
            pq.write_table(EDGES, stream)

    def keys(self, prefix: str) -> set[str]:
        selector = fs.FileSelector(f"box/{prefix}", allow_not_found=True, recursive=True)
        found = self.store.get_file_info(selector)
        return {
            info.path.removeprefix(f"box/{prefix}").lstrip("/") for info in found if info.is_file
        }

    def watched(
        self, out: str, *job: Any, kill_if: Callable[[set[str]], bool] = lambda seen: False
    ) -> int | None:
        """The job's status, or None if it was killed."""
        log = self.folder / "driver.log"
        with started(sys.executable, *job, log=log) as driver:
            while driver.poll() is None:
                if "_SUCCESS" in (seen := self.keys(out)):
                    self.marked.add(frozenset(seen))
                if kill_if(seen):
                    kill_tree(driver)
                    return None
                time.sleep(0.01 if self.keys(f"{out}.ncluster-work/old") else 0.3)
        if driver.returncode:
            print(log.read_text())
        if SECRET in log.read_text():
            check("no key is printed", False)
        return driver.returncode

    def publishing(self) -> None:
        first = ("run", "s3://box/edges", "s3://box/out", "--method", "components")
        check("a run in process", self.watched("out", "-m", "ncluster", *first) == 0)
        old, whole = ncluster.load("s3://box/out"), [self.keys("out")]
        old.write(self.folder / "old")
        expected = members(ncluster.cluster(EDGES, "lpa", blocks=2, previous=self.folder / "old"))

        job = ["-m", "ncluster", "run", "s3a://box/edges", "s3a://box/out", "--method", "lpa"]
        job += ["--blocks", "2", "--master", "local[2]", "--work", "s3a://box/work", *spark_flags()]
        job += ["--previous", "s3a://box/out", "--overwrite", "--resume"]
        status = self.watched("out", *job, kill_if=lambda now: "_SUCCESS" not in now and bool(now))
        check("Spark is killed with OUT half moved", status is None)
        check("the old result still loads", members(ncluster.load("s3://box/out")) == members(old))
        check("the retry succeeds", self.watched("out", *job) == 0)
        new = ncluster.load("s3://box/out")
        check("from its checkpoint", new.info["traffic"]["replayed_steps"] > 0)
        check("with the in-process result", members(new) == expected)
        check("and without the JVM", "JVM" not in str(new.info["notes"]))
        whole.append(self.keys("out"))

        status = self.watched("out", "-c", TOO_SMALL, *first, "--overwrite", *spark_flags())
        new = ncluster.load("s3://box/out")
        check("s3:// after a switch to Spark", status == 0 and new.info["engine"] == "spark")
        check("with the in-process result", members(new) == members(old))
        check("and no key in run.json", KEY_ID not in str(new.info) and SECRET not in str(new.info))
        whole.append(self.keys("out"))
        check(
            "_SUCCESS was only seen beside a whole result", self.marked <= {*map(frozenset, whole)}
        )
        check("nothing else is left", not self.keys("work") | self.keys("out.ncluster-work"))

    def damage(self) -> None:
        expected = members(ncluster.cluster(EDGES, "components"))
        conf = dict(setting.split("=", 1) for setting in spark_flags()[1::2])
        with Proxy(self.port, failing=0.02).running() as proxy:
            aim_at(proxy.port)
            with spark_session(EngineOptions(master="local[2]", conf=conf)):
                for said in DAMAGES:
                    self._resume_past(said, expected)
        aim_at(self.port)
        check(
            f"though {proxy.failed} of {proxy.requests.total()} requests failed", proxy.failed > 0
        )

    def _resume_past(self, said: str, expected: Any) -> None:
        out = said.split()[-1]
        job = ["run", "s3a://box/edges", f"s3a://box/{out}", "--method", "components", "--quiet"]
        job += ["--blocks", "2", "--engine", "spark"]
        with mock.patch.object(batch, "write_tables", side_effect=OSError("stopped by the drill")):
            main(job)
        self._harm_steps(f"{out}.ncluster-work", DAMAGES[said])
        check(f"a run resumes when a work file {said}", main([*job, "--resume"]) == 0)
        result = ncluster.load(f"s3://box/{out}")
        check("and says so", said in str(result.info["warnings"]))
        check("with the same result", members(result) == expected)

    def _harm_steps(self, work: str, harm: Callable[[bytes], bytes | None]) -> None:
        for key in self.keys(work):
            if "/steps/" in key:
                path = f"box/{work}/{key}"
                data = harm(self.store.open_input_file(path).read())
                self.store.delete_file(path)
                if data:
                    with self.store.open_output_stream(path) as stream:
                        stream.write(data)

    def mount(self) -> None:
        mount, keys = self.folder / "mount", self.folder / "keys"
        mount.mkdir()
        keys.touch(0o600)
        keys.write_text(f"{KEY_ID}:{SECRET}")
        options = f"url=http://127.0.0.1:{self.port},endpoint=us-east-1,use_path_request_style"
        subprocess.run(["s3fs", "box", mount, "-o", f"{options},passwd_file={keys}"], check=True)
        try:
            job = ("-m", "ncluster", "run", mount / "edges", mount / "fuse", "--overwrite")
            self.marked, whole = set(), set()
            for method, engine in (("components", "local"), ("lpa", "local"), ("lpa", "spark")):
                status = self.watched("fuse", *job, "--method", method, "--engine", engine)
                check(f"{method} on s3fs, with --engine {engine}", status == 0)
                found, expected = ncluster.load("s3://box/fuse"), ncluster.cluster(EDGES, method)
                check("gives a disk's result", members(found) == members(expected))
                whole.add(frozenset(self.keys("fuse")))
            check("_SUCCESS was only seen beside a whole result", self.marked <= whole)
            check("nothing else is left", not os.path.exists(mount / "fuse.ncluster-work"))
        finally:
            subprocess.run(["fusermount", "-u", mount], check=True)


if __name__ == "__main__":
    with drill_folder() as folder, s3_server(folder) as port:
        drill = Drill(folder, port)
        for part in sys.argv[1:] or ["publishing", "damage", "mount"]:
            getattr(drill, part)()
