"""`ncluster evaluate`. The scores that read edges were computed in blocks during the run."""

import argparse
import json
import sys
from typing import Any

from ncluster.cli.parser import text_options
from ncluster.engine.session import located
from ncluster.options import ReadOptions
from ncluster.storage.result_folder import find_result, is_result
from ncluster.storage.result_rows import read_table

_OF_THE_GRAPH = (
    *("nodes", "edges", "communities", "unassigned"),
    *("modularity", "coverage", "conductance", "description_length"),
)


def evaluate(arguments: argparse.Namespace) -> None:
    with located(arguments.out) as (out, _):
        folder, info = find_result(out)
        scores = {name: info[name] for name in _OF_THE_GRAPH}
        if arguments.truth:
            from ncluster.evaluation.compare import compare

            truth, other = _read_truth(arguments.truth, text_options(arguments))
            found = read_table(folder / "membership")
            cover = read_table(folder / "cover") if "cover" in info["tables"] else None
            warnings: list[str] = []
            scores |= compare(found, truth, cover, truth_is_result=other, warnings=warnings)
            for warning in warnings:
                print(f"warning: {warning}", file=sys.stderr)
    if arguments.json:
        print(json.dumps(scores, indent=2))
        return
    for name, value in scores.items():
        print(f"{name:<20} {value:,.4f}" if isinstance(value, float) else f"{name:<20} {value:,}")


def _read_truth(path: str, options: ReadOptions) -> tuple[Any, bool]:
    """`node` and `community`, and whether they are another result's."""
    from ncluster.io.open import open_labels

    with located(path) as (folder, spark):
        if is_result(folder):
            return read_table(find_result(folder)[0] / "membership"), True
        return open_labels(path, spark, options).read().rename_columns(["node", "community"]), False
