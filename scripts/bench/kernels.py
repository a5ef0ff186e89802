"""Time each local kernel beside the fastest rival that has it, and print a Markdown table.

    python -m scripts.bench.kernels [NAME ...]

The rows are the `CASES` of the `kernel_cases_*.py` files beside this one. Times are CPU seconds on
one thread, the best of a few runs, without compiling. Ours include checking the SciPy matrix; a
rival's leave out building its graph. Public graphs are read from NCLUSTER_DATA.
"""

import argparse
import importlib
import random
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

import local_kernels
from local_kernels.catalogue import kernels
from scripts.bench.kernel_case import DATA, Case, public_graph

COLUMNS = "Kernel|Graph|Nodes|Edges|Ours, s|Rival|Rival, s|Speed-up|Measure|Ours|Rival's"


def all_cases() -> list[Case]:
    files = sorted(Path(__file__).parent.glob("kernel_cases_*.py"))
    modules = [importlib.import_module(f"scripts.bench.{file.stem}") for file in files]
    return [case for module in modules for case in module.CASES]


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    """The best time of five runs, or of as many as fill a second, and the last answer."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 1:
        random.seed(0)  # igraph draws from this generator
        with threadpool_limits(1):
            start = time.process_time()
            answer = run()
            times.append(time.process_time() - start)
    return min(times), answer


def measure(case: Case) -> list[str]:
    matrix = case.build() if case.build else public_graph(case.graph)
    ours = partial(getattr(local_kernels, case.kernel), matrix, **case.params)
    ours()  # compiles
    seconds, answer = timed(ours)
    rival_cells, rival_quality = ["none", "", ""], ""
    if case.rivals:
        runs = {each.name: timed(partial(each.run, each.prepare(matrix))) for each in case.rivals}
        name = min(runs, key=lambda name: runs[name][0])
        rival_seconds, rival_answer = runs[name]
        rival_cells = [name, f"{rival_seconds:.3g}", f"{rival_seconds / seconds:.1f}"]
        rival_quality = f"{case.quality(matrix, rival_answer):.4f}"
    params = "".join(f" {name}={value}" for name, value in case.params.items())
    edges = matrix.nnz if kernels()[case.kernel].directed else matrix.nnz // 2
    return [
        *(f"`{case.kernel}`{params}", case.graph, f"{matrix.shape[0]:,}", f"{edges:,}"),
        *(f"{seconds:.3g}", *rival_cells),
        *(case.measure, f"{case.quality(matrix, answer):.4f}", rival_quality),
    ]


def print_row(cells: list[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def main() -> None:
    cases = all_cases()
    known = sorted({case.kernel for case in cases})
    parser = argparse.ArgumentParser(description="Time the local kernels beside their rivals.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}")
    names = parser.parse_args().names or list(kernels())
    if missing := [name for name in names if name not in known]:
        if sys.argv[1:]:
            parser.error(f"no cases for {', '.join(missing)}; known: {', '.join(known)}")
        print(f"Not measured here: {', '.join(missing)}", file=sys.stderr)
    print_row(COLUMNS.split("|"))
    print_row(["---"] * len(COLUMNS.split("|")))
    for case in (case for case in cases if case.kernel in names):
        try:
            print_row(measure(case))
        except FileNotFoundError:
            print(f"Skipped {case.graph}: not in {DATA}; set NCLUSTER_DATA", file=sys.stderr)


if __name__ == "__main__":
    main()
