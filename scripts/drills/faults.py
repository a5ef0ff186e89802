"""Kill an executor, and the driver at several points, on the standalone cluster.

python -m scripts.drills.faults
"""

import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import ncluster
from ncluster.cli.main import main
from scripts.drills.cluster import (
    check,
    drill_folder,
    generated,
    kill_tree,
    membership,
    standalone,
    started,
)

OPTIONS = ("--method", "lpa", "--blocks", "4", "--max-local-edges", "50000", "--overwrite")


def wait_until(reached: Callable[[], bool], driver: subprocess.Popen) -> None:
    while not reached():
        if driver.poll() is not None:
            check("the run lasts until the fault", False)
        time.sleep(0.02)


def drill(folder: Path) -> None:
    edges, out, log = generated(folder, 50_000), folder / "out", folder / "driver.log"
    work = folder / "out.ncluster-work"
    main(["run", str(edges), str(folder / "expected"), *OPTIONS, "--quiet"])
    expected = membership(folder / "expected")

    def steps_done() -> int:
        return len(list(work.glob("run-*/journal/?????????")))

    def writing() -> bool:
        return any(work.glob("run-*/result/membership"))

    with standalone(folder) as cluster:
        job = cluster.submit(edges, out, *OPTIONS, "--resume")
        with started(*job, log=log) as driver:
            for step in (4, 9):
                wait_until(lambda step=step: steps_done() >= step, driver)
                time.sleep(0.3)
                cluster.processes("java")[0].kill()
            check("the run outlives two killed executors", driver.wait() == 0)
        check("and its result is identical", membership(out).equals(expected))

        main(["run", str(edges), str(out), "--method", "components", "--overwrite", "--quiet"])
        old = membership(out)
        points = {
            "in ingest": lambda: steps_done() >= 3,
            "in clustering": lambda: steps_done() >= 9,
            "while writing over the old result": writing,
        }
        for point, reached in points.items():
            with started(*job, log=log) as driver:
                wait_until(reached, driver)
                kill_tree(driver)
            whole = ncluster.load(out).membership.sort_by("node").equals(old)
            check(
                f"driver killed {point}, after {steps_done()} steps: the old result is whole", whole
            )
        finished = steps_done()
        with started(*job, log=log) as driver:
            check("--resume finishes", driver.wait() == 0)
    traffic = ncluster.load(out).info["traffic"]
    check("with the identical result", membership(out).equals(expected))
    check("and redoes no step", traffic["replayed_steps"] == traffic["steps"] == finished)
    check("and leaves nothing behind", not work.exists())


if __name__ == "__main__":
    with drill_folder() as folder:
        drill(folder)
