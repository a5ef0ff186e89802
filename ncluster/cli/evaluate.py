"""`ncluster evaluate`."""

import argparse
import json
import sys

from ncluster.cli.parser import text_options
from ncluster.run.evaluate import evaluate_result


def evaluate(arguments: argparse.Namespace) -> None:
    truth, options = arguments.truth or None, text_options(arguments)
    scores, notes, warnings = evaluate_result(arguments.out, truth, options)
    for label, lines in (("note", notes), ("warning", warnings)):
        for line in lines:
            print(f"{label}: {line}", file=sys.stderr)
    if arguments.json:
        print(json.dumps(scores, indent=2))
        return
    for name, value in scores.items():
        print(f"{name:<20} {value:,.4f}" if isinstance(value, float) else f"{name:<20} {value:,}")
