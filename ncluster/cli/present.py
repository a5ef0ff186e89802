"""`ncluster report` and `ncluster export`."""

import argparse
import sys

from ncluster.engine.session import session_for
from ncluster.storage.locate import locate
from ncluster.storage.result_folder import REPORT, find_result


def report(arguments: argparse.Namespace) -> None:
    from ncluster.report.page import write_report

    with session_for(arguments.out) as spark:
        folder, info = find_result(locate(arguments.out, spark))
        write_report(folder, info, spark)
    print(f"written to {folder / REPORT}", file=sys.stderr)


def export(arguments: argparse.Namespace) -> None:
    from ncluster.export.files import export_result

    with session_for(arguments.out) as for_out, session_for(arguments.file) as for_file:
        out, file = locate(arguments.out, for_out), locate(arguments.file, for_file)
        said = export_result(out, file, arguments.input, bool(arguments.overwrite))
    print(*said, f"written to {file}", sep="\n", file=sys.stderr)
