"""`ncluster report` and `ncluster export`."""

import argparse
import sys

from ncluster.io.location import locate
from ncluster.io.result_folder import REPORT, find_result


def report(arguments: argparse.Namespace) -> None:
    from ncluster.report.page import write_report

    folder, info = find_result(locate(arguments.out))
    write_report(folder, info)
    print(f"written to {folder / REPORT}", file=sys.stderr)


def export(arguments: argparse.Namespace) -> None:
    from ncluster.export.files import export_result

    file = locate(arguments.file)
    said = export_result(locate(arguments.out), file, arguments.input, bool(arguments.overwrite))
    print(*said, f"written to {file}", sep="\n", file=sys.stderr)
