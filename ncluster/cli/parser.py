"""The commands and their flags. Nothing heavy is imported, so `--help` is instant."""

import argparse
import re
from dataclasses import fields
from typing import Any, NoReturn

from local_kernels.core.errors import InputError
from ncluster.options import GROUPS, TABLE_OPTIONS, EngineOptions, ReadOptions
from ncluster.version import VERSION

PAIR_FLAGS = {"params": ("-p", "--param"), "refine_params": ("-r", "--refine-param")}
_METAVARS = {int: "N", float: "W", dict: "NAME=VALUE", object: "FILE"}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today could be ambiguous in a later release.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        if stray := re.match(r"unrecognized arguments: --([\w-]+)", message):
            from ncluster.catalogue import is_parameter

            if is_parameter(name := stray[1].replace("-", "_")):
                message = f"{name} is a method's parameter; pass it as -p {name}=VALUE"
        raise InputError(f"{message}\nSee `{self.prog} --help`.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ncluster", description="Community detection for big graphs.")
    parser.add_argument("--version", action="version", version=f"ncluster {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, handler: str, help: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=help, description=f"{help[0].upper()}{help[1:]}.")
        added.set_defaults(handler=f"ncluster.cli.{handler}")
        return added

    run = command("run", "run:run", "find a graph's communities")
    _add_job(run)
    _add_switch(run, "--report", "write report.html too, with all that it can show")
    for group in GROUPS:
        _add_options(run, group)

    compute = command("compute", "run:compute", "tabulate similarities, potentials or walks")
    compute.add_argument("table", metavar="similarity|potential|walk", help="the table to compute")
    _add_job(compute)
    _add_params(compute)
    _add_options(compute, ReadOptions)
    _add_options(compute, EngineOptions)

    evaluate = command("evaluate", "evaluate:evaluate", "score a result")
    evaluate.add_argument("out", metavar="OUT", help="a result folder")
    evaluate.add_argument("--truth", metavar="FILE", help="known communities, or another result")
    evaluate.add_argument("--json", action="store_true", help="print the scores as JSON")
    _add_options(evaluate, ReadOptions, TABLE_OPTIONS)

    report = command("report", "present:report", "write a result's report.html")
    report.add_argument("out", metavar="OUT", help="a result folder")

    export = command("export", "present:export", "write a result as CSV, or as GraphML for Gephi")
    export.add_argument("out", metavar="OUT", help="a result folder")
    export.add_argument("file", metavar="FILE", help="a name that ends in .csv or .graphml")
    export.add_argument("--input", metavar="INPUT", help="the graph, if it has moved since the run")
    _add_switch(export, "--overwrite", "replace FILE")

    listing = command("methods", "methods:show", "list the methods, or describe one")
    listing.add_argument("name", metavar="NAME", nargs="?", help="a method, table or generator")
    listing.add_argument("--json", action="store_true", help="print the catalogue as JSON")

    generate = command("generate", "make:generate", "make a graph with known communities")
    generate.add_argument("generator", metavar="planted|lfr", help="see `ncluster methods lfr`")
    _add_output(generate)
    _add_params(generate)
    generate.add_argument(
        "--seed", default="0", metavar="N", help="fixes every random choice (default: 0)"
    )

    knn = command("knn", "make:knn", "make a nearest-neighbour graph from a table of features")
    knn.add_argument("features", metavar="FEATURES", help="a CSV or Parquet table, a row per node")
    _add_output(knn)
    knn.add_argument("--k", type=int, required=True, help="neighbours per node")
    knn.add_argument("--label", metavar="COLUMN", help="as --label-column: the known classes")
    knn.add_argument("--scale", default="none", help="none, standard or minmax (default: none)")
    _add_options(knn, ReadOptions, TABLE_OPTIONS)

    warm = command("warm", "warm:warm", "compile the methods now, so that no later run has to")
    warm.add_argument("methods", metavar="METHOD", nargs="*", help="default: all of them")
    _add_switch(warm, "--quiet", "print errors only")
    return parser


def _add_switch(parser: Any, flag: str, help: str) -> None:
    """None when absent, so that a config file's value can show through."""
    parser.add_argument(flag, action="store_true", default=None, help=help)


def _add_params(parser: argparse.ArgumentParser) -> None:
    flags = PAIR_FLAGS["params"]
    help = "a parameter; see `ncluster methods NAME`"
    parser.add_argument(*flags, dest="params", action="append", metavar="NAME=VALUE", help=help)


def _add_output(parser: argparse.ArgumentParser, nargs: str | None = None) -> None:
    parser.add_argument("out", metavar="OUT", nargs=nargs, help="the folder to write")
    _add_switch(parser, "--overwrite", "replace an earlier OUT once the new one is complete")
    _add_switch(parser, "--quiet", "print errors only")


def _add_job(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", nargs="?", help="a path, glob or table:NAME")
    _add_output(parser, "?")
    parser.add_argument("--config", metavar="FILE", help="these options in TOML; flags win")
    _add_switch(parser, "--resume", "go on from the checkpoint of a run that was cut short")
    _add_switch(parser, "--dry-run", "size the job and suggest Spark settings; write nothing")
    _add_switch(parser, "--json", "print run.json on standard output")


def _add_options(parser: argparse.ArgumentParser, options: Any, only: tuple[str, ...] = ()) -> None:
    group = parser.add_argument_group(options.__doc__.lower())
    for option in fields(options):
        if only and option.name not in only:
            continue
        kind, help = option.metadata["kind"], option.metadata["help"]
        flags = PAIR_FLAGS.get(option.name, ("--" + option.name.replace("_", "-"),))
        if kind is bool:
            _add_switch(group, flags[0], help)
            continue
        choices = option.metadata["limits"].get("choices")
        if kind is not dict and option.default is not None:
            help += f" (default: {option.default})"
        group.add_argument(
            *flags,
            dest=option.name,
            action="append" if kind is dict else "store",
            metavar="|".join(choices) if choices else _METAVARS.get(kind),
            help=help,
        )


def text_options(arguments: argparse.Namespace) -> ReadOptions:
    """For the commands that read one table that is no graph."""
    return ReadOptions(**{name: getattr(arguments, name) for name in TABLE_OPTIONS})


def pairs(given: list[str] | None) -> dict[str, str]:
    """NAME=VALUE arguments as a dict."""
    for pair in given or ():
        if "=" not in pair:
            raise InputError(f"expected NAME=VALUE, not {pair!r}")
    return dict(pair.split("=", 1) for pair in given or ())
