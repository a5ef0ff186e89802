"""`ncluster report` and `ncluster export`."""

import argparse
import sys

from ncluster.engine.session import located
from ncluster.storage.result_folder import REPORT, find_result


def report(arguments: argparse.Namespace) -> None:
    from ncluster.report.page import write_report

    with located(arguments.out) as (out, spark):
        folder, info = find_result(out)
        write_report(folder, info, spark)
    print(f"written to {folder / REPORT}", file=sys.stderr)


def export(arguments: argparse.Namespace) -> None:
    from ncluster.export.files import export_result

    with located(arguments.out) as (out, _), located(arguments.file) as (file, _):
        said = export_result(out, file, arguments.input, bool(arguments.overwrite))
    print(*said, f"written to {file}", sep="\n", file=sys.stderr)
