"""What `--report` costs: `python -m scripts.bench.report EDGES [flags of ncluster run]`.

Prints the least wall and CPU seconds of whole processes with and without it, the page's size, and
the seconds until headless Chromium has drawn the map.
"""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

REPEATS = 3


def cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def least_seconds(arguments: list[str]) -> tuple[float, float]:
    walls, cpus = [], []
    for _ in range(REPEATS):
        wall, cpu = time.perf_counter(), cpu_seconds()
        subprocess.run([sys.executable, "-m", "ncluster", "run", *arguments], check=True)
        walls.append(time.perf_counter() - wall)
        cpus.append(cpu_seconds() - cpu)
    return min(walls), min(cpus)


def print_opening(file: Path, chromium: str) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(offline=True)
        devtools = page.context.new_cdp_session(page)
        devtools.send("Performance.enable", {"timeDomain": "threadTicks"})
        started = time.perf_counter()
        page.goto(file.as_uri())
        page.locator("#map circle").first.wait_for()
        wall = time.perf_counter() - started
        metrics = {
            one["name"]: one["value"] for one in devtools.send("Performance.getMetrics")["metrics"]
        }
        print(f"opening: {wall:.2f} s, {metrics['TaskDuration']:.2f} s of the page's CPU")


def main(edges: str, *flags: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        job = [edges, f"{folder}/out", "--overwrite", "--quiet", *flags]
        plain, reported = least_seconds(job), least_seconds([*job, "--report"])
        for kind, before, after in zip(("wall", "CPU"), plain, reported, strict=True):
            print(
                f"{kind}: {before:.2f} s, with --report {after:.2f} s ({after / before - 1:+.0%})"
            )
        page = Path(folder, "out", "report.html")
        print(f"page: {page.stat().st_size / 1e6:.2f} MB")
        if chromium := shutil.which("chromium"):
            print_opening(page, chromium)


if __name__ == "__main__":
    main(*sys.argv[1:])
