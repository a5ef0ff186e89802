"""The serial share of each stage on a machine of many cores, measured on any machine.

    python -m scripts.bench.serial EDGES METHOD [--cores 16] [--steps]

The work is cut up as for that many cores, but its pieces run in turn, and their CPU time is taken.
Pieces that would run side by side count as the longest of them, or as their even share if that is
more. The serial share is the one that gives the same speed-up by Amdahl's law. Memory bandwidth and
the interpreter's lock are left out, so the speed-up is an upper bound.
"""

import argparse
import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from local_kernels.core import threads


class Clock:
    """CPU seconds, and the seconds that they would take on all the cores, by name."""

    def __init__(self) -> None:
        self.saved = 0.0
        self.work: Counter[str] = Counter()
        self.path: Counter[str] = Counter()

    def now(self) -> float:
        return time.process_time() - self.saved

    @contextlib.contextmanager
    def timing(self, name: str) -> Iterator[None]:
        work, path = time.process_time(), self.now()
        yield
        self.work[name] += time.process_time() - work
        self.path[name] += self.now() - path

    def side_by_side(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        busy, values, times = max(min(threads.thread_count(), len(items)), 1), [], [0.0]
        with threads.using_threads(threads.thread_count() // busy):
            for item in items:
                started = self.now()
                values.append(function(item))
                times.append(self.now() - started)
        self.saved += sum(times) - max(*times, sum(times) / busy)
        return values


def measure(edges: str, method: str, cores: int, steps: bool) -> Clock:
    clock = Clock()
    # Before the modules that import these names.
    threads.side_by_side, threads.usable_cores = clock.side_by_side, lambda: cores
    from ncluster import cluster
    from ncluster.engine.local import LocalEngine
    from ncluster.progress import Progress

    doing = [""]

    def run_tasks(_: LocalEngine, function: Callable[[Any], Any], items: Sequence[Any]) -> Any:
        with clock.timing(f"step: {doing[0]}") if steps else contextlib.nullcontext():
            return clock.side_by_side(function, items)

    LocalEngine._map = run_tasks
    Progress.stage = lambda _, name: clock.timing(name)
    Progress.step = lambda _, title: doing.insert(0, title)
    for _ in range(2):  # the first run loads the compiled code
        clock.work.clear()
        clock.path.clear()
        cluster(edges, method, engine="local")
    return clock


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("edges")
    parser.add_argument("method")
    parser.add_argument("--cores", type=int, default=16, choices=range(2, 1025), metavar="N")
    parser.add_argument("--steps", action="store_true", help="list each kind of step too")
    arguments = parser.parse_args()
    clock, cores = measure(**vars(arguments)), arguments.cores
    from scripts.bench.processes import header, row

    header("Stage", "CPU, s", f"On {cores} cores, s", "Speed-up", "Serial share")
    for name, work in clock.work.items():
        path = clock.path[name]
        row(name, work, path, work / path, f"{(cores * path / work - 1) / (cores - 1):.0%}")


if __name__ == "__main__":
    main()
