"""The bytes that each step of a run would read and write on Spark, counted in process.

    python -m scripts.bench.traffic EDGES --method lpa --blocks 16 [other flags of `ncluster run`]

Values are encoded as a Spark task does, with one packet for each destination. On Spark there are a
few for each, and an index: `traffic.by_step` in its `run.json` has the exact figures.
"""

import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest import mock
from weakref import WeakKeyDictionary

import ncluster
from ncluster.cli.main import main
from ncluster.engine.base import Ran, title_of
from ncluster.engine.local import LocalEngine
from ncluster.engine.packets import packet_of
from ncluster.engine.steps import Output, shards_in

SIZES: WeakKeyDictionary[Output, dict[int, int]] = WeakKeyDictionary()
TOTALS = Counter[str]()


class CountingEngine(LocalEngine):
    def _step(
        self, step: int, function: Callable[..., Any], tasks: list[int], args: dict[str, Any]
    ) -> Ran:
        started = time.process_time()
        ran = super()._step(step, function, tasks, args)
        return count(step, function, ran, args, time.process_time() - started)

    def _scan(self, step: int, function: Callable[..., Any], *rest: Any) -> Ran:
        started = time.process_time()
        ran = super()._scan(step, function, *rest)
        return count(step, function, ran, {}, time.process_time() - started)


def count(
    step: int, function: Callable[..., Any], ran: Ran, args: dict[str, Any], seconds: float
) -> Ran:
    read = Counter[str]()
    for name, value in args.items():
        for shards in shards_in({name: value}):

            def note(output: Output, destination: int, name: str = name) -> dict[int, Any]:
                read[name] += SIZES[output][destination]
                return {}

            for task in list(ran.reports)[: 1 if shards.whole else None]:
                shards.part(note, task)
    for output in ran.outputs:
        SIZES[output] = {to: packet_of(to, box).size for to, box in output.mailboxes.items()}
    written = Counter({output.name: sum(SIZES[output].values()) for output in ran.outputs})
    TOTALS.update(read=read.total(), written=written.total())
    print(
        f"{step:3} {title_of(function):26.26} {len(ran.reports):4} tasks {seconds:6.2f} CPU s  "
        f"read {megabytes(read)}; wrote {megabytes(written)}"
    )
    return ran


def megabytes(sizes: Counter[str]) -> str:
    largest = ", ".join(f"{name} {size / 1e6:.1f}" for name, size in sizes.most_common(3))
    return f"{sizes.total() / 1e6:.1f} MB ({largest})"


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("ncluster.run.pipeline.LocalEngine", CountingEngine),
    ):
        flags = (*sys.argv[2:], "--engine", "local", "--quiet")
        if status := main(["run", sys.argv[1], f"{folder}/out", *flags]):
            sys.exit(status)
        edges = ncluster.load(f"{folder}/out").info["edges"]
    print(", ".join(f"{size / edges:.0f} bytes {verb} per edge" for verb, size in TOTALS.items()))
