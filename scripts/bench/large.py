"""Where large graphs spend their time and memory, as ratios of runs side by side. Linux only.

    python -m scripts.bench.large [--turns 3] [ROW ...]

The programs take turns, and each runs once a turn however many rows use it. Run it when idle, with
a warm compile cache. It prints three tables: the ratios, the runs behind them, and the serial share
of each stage for the methods that ran on one core too.
"""

import argparse
import os
import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ncluster.machine import usable_cores
from scripts.bench.inputs import friendships, lfr_with_text_ids, record_links
from scripts.bench.processes import (
    Measured,
    header,
    icebug,
    in_turns,
    lfr_graph,
    measure,
    ours,
    row,
)

GRAPHS = {
    "LFR": partial(lfr_graph, 1_000_000),
    "LFR, text ids": partial(lfr_with_text_ids, 1_000_000),
    "friendships": partial(friendships, 60),
    "record links": partial(record_links, 1_600_000),
    "record links with cycles": partial(record_links, 1_600_000, cycles=True),
}
STAGES = ("ingest", "cluster", "score", "write")
FIGURES: dict[str, Callable[[Measured], float]] = {
    "whole process": lambda run: run.seconds,
    "ingest": lambda run: run.info["seconds"]["ingest"],
    "cluster stage": lambda run: run.info["seconds"]["cluster"],
    "peak memory": lambda run: run.gigabytes,
}


class Program(NamedTuple):
    graph: str
    method: str  # one of ours, icebug's "PLM", or "ingest" alone
    one_core: bool = False

    def __str__(self) -> str:
        return f"`{self.method}` on {self.graph}{', one core' if self.one_core else ''}"

    def run(self) -> Measured:
        path, every = GRAPHS[self.graph](), os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(every)} if self.one_core else every)
        try:
            if self.method == "ingest":
                return measure(sys.executable, "-m", "scripts.bench.ingest", path)
            return icebug(path, "PLM") if self.method == "PLM" else ours(path, self.method)
        finally:
            os.sched_setaffinity(0, every)


class Ratio(NamedTuple):
    figure: str
    one: Program
    over: Program


def methods(figure: str, graph: str, one: str, over: str) -> Ratio:
    return Ratio(figure, Program(graph, one), Program(graph, over))


def cores(method: str) -> Ratio:
    return Ratio("cluster stage", Program("LFR", method, one_core=True), Program("LFR", method))


ROWS = {
    "auto-leiden": methods("cluster stage", "LFR", "auto", "leiden"),
    "leiden-plm": methods("whole process", "LFR", "leiden", "PLM"),
    "leiden-plm-friends": methods("whole process", "friendships", "leiden", "PLM"),
    "auto-plm": methods("whole process", "LFR", "auto", "PLM"),
    "auto-plm-friends": methods("whole process", "friendships", "auto", "PLM"),
    "leiden-cores": cores("leiden"),
    "auto-cores": cores("auto"),
    "lpa-cores": cores("lpa"),
    "text-ids": Ratio("ingest", Program("LFR, text ids", "ingest"), Program("LFR", "ingest")),
    "links-time": methods("whole process", "record links with cycles", "auto", "components"),
    "links-memory": methods("peak memory", "record links", "leiden", "auto"),
}


def serial_share(on_one: float, on_all: float) -> float:
    """The share of the work that Amdahl's law calls serial, given these two times."""
    count = usable_cores()
    return min(max((count * on_all / on_one - 1) / (count - 1), 0.0), 1.0)


def print_ratios(names: list[str], runs: dict[Program, Measured]) -> None:
    header("Row", "Figure", "Of", "Over", "Ratio")
    for name in names:
        figure, *programs = ROWS[name]
        one, over = (FIGURES[figure](runs[program]) for program in programs)
        row(name, figure, *programs, one / over)


def print_runs(runs: dict[Program, Measured]) -> None:
    header("Run", "Seconds", "CPU, s", *STAGES, "Peak GB", "Modularity")
    for program, run in runs.items():
        stages = (run.info.get("seconds", {}).get(stage, "") for stage in STAGES)
        quality = f"{run.info['modularity']:.4f}" if "modularity" in run.info else ""
        row(program, run.seconds, run.cpu_seconds, *stages, run.gigabytes, quality)


def print_serial_shares(runs: dict[Program, Measured]) -> None:
    header("Serial share", *STAGES, "Whole process")
    for program in (each for each in runs if each.one_core):
        on_all = program._replace(one_core=False)
        one, every = runs[program], runs[on_all]
        if one.info["modularity"] != every.info["modularity"]:
            sys.exit(f"{on_all} depends on the number of cores")
        times = [(one.info["seconds"][stage], every.info["seconds"][stage]) for stage in STAGES]
        times.append((one.seconds, every.seconds))
        row(on_all, *(f"{serial_share(*pair):.0%}" for pair in times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"by default all: {', '.join(ROWS)}")
    parser.add_argument("--turns", type=int, default=3, help="each figure is their median")
    arguments = parser.parse_args()
    names = arguments.rows or list(ROWS)
    if unknown := [name for name in names if name not in ROWS]:
        parser.error(f"no row {unknown[0]}: choose from {', '.join(ROWS)}")
    programs = sorted({program for name in names for program in (ROWS[name].one, ROWS[name].over)})
    measured = in_turns(*(program.run for program in programs), turns=arguments.turns)
    runs = dict(zip(programs, measured, strict=True))
    print_ratios(names, runs)
    print_runs(runs)
    if usable_cores() > 1 and any(program.one_core for program in programs):
        print_serial_shares(runs)


if __name__ == "__main__":
    main()
