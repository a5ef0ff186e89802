"""On the standalone cluster: kill an executor, kill the driver, and hide a folder from an executor.

python -m scripts.drills.faults

The last needs Linux's `unshare`, and user namespaces.
"""

import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import ncluster
from ncluster.cli.main import main
from ncluster.engine.encoding import unseal
from scripts.drills.cluster import (
    SPARK_HOME,
    Cluster,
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


def hide_the_work_folder(cluster: Cluster, folder: Path, edges: Path) -> None:
    """A third worker joins, which has an empty disk of its own at the work folder's path."""
    work, out, log = folder / "unshared", folder / "never", folder / "unshared.log"
    work.mkdir()
    hiding = ("unshare", "-rm", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', work)
    worker = (SPARK_HOME / "bin" / "spark-class", "org.apache.spark.deploy.worker.Worker")
    options = ("--host", "127.0.0.1", "--webui-port", 0, "--cores", 1, "--memory", "4g")
    job = cluster.submit(edges, out, *OPTIONS, "--work", work)
    for waiting_for_all_three in (
        "spark.cores.max=3",
        "spark.scheduler.minRegisteredResourcesRatio=1",
        "spark.scheduler.maxRegisteredResourcesWaitingTime=600s",
    ):
        job.insert(job.index("--conf"), f"--conf={waiting_for_all_three}")
    joining = (*hiding, *worker, *options, "--work-dir", folder / "worker-3", cluster.url)
    with (
        started(*joining, log=folder / "worker-3.log"),
        started(*job, log=log) as driver,
    ):
        check("a run fails if one executor has another work folder", driver.wait() != 0)
    check("and says so", "does not see the work folder" in log.read_text() and not out.exists())


def drill(folder: Path) -> None:
    edges, out, log = generated(folder, 50_000), folder / "out", folder / "driver.log"
    work = folder / "out.ncluster-work"
    main(["run", str(edges), str(folder / "expected"), *OPTIONS, "--quiet"])
    expected = membership(folder / "expected")

    def steps_done() -> int:
        pages = (unseal(file.read_bytes()) for file in work.glob("run-*/journal/?????????"))
        try:
            return sum(len(page.entries) for page in pages)
        except FileNotFoundError:  # a resumed run has just renamed the folder
            return 0

    def writing() -> bool:
        return any(work.glob("run-*/result/membership"))

    with standalone(folder) as cluster:
        job = cluster.submit(edges, out, *OPTIONS, "--resume")
        with started(*job, log=log) as driver:
            for step in (4, 9):
                wait_until(lambda step=step: steps_done() >= step, driver)
                cluster.processes("java")[0].kill()
            check("the run outlives two killed executors", driver.wait() == 0)
        check("and its result is identical", membership(out).equals(expected))

        main(["run", str(edges), str(out), "--method", "components", "--overwrite", "--quiet"])
        old = membership(out)
        points = {
            "in ingest": lambda: steps_done() >= 1,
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
        hide_the_work_folder(cluster, folder, edges)
    traffic = ncluster.load(out).info["traffic"]
    check("with the identical result", membership(out).equals(expected))
    check("and redoes no step", traffic["replayed_steps"] == traffic["steps"] == finished)
    check("and leaves nothing behind", not work.exists())


if __name__ == "__main__":
    with drill_folder() as folder:
        drill(folder)
