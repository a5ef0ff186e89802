"""`ncluster generate` and `ncluster knn`: both write OUT/edges and OUT/truth."""

import argparse
import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from local_kernels.core.clustering import SEED
from ncluster.cli.parser import pairs, text_options
from ncluster.progress import Progress
from ncluster.storage.locate import locate
from ncluster.storage.location import Location
from ncluster.storage.result_folder import write_json
from ncluster.storage.work_folder import check_target, draft_of

_RECORD = "_graph.json"


def generate(arguments: argparse.Namespace) -> None:
    from ncluster.generators.generate import generate

    with _graph_folder(arguments) as folder:
        seed = SEED.parse(arguments.seed)
        made = generate(arguments.generator, pairs(arguments.params), seed)
        record = {"generator": arguments.generator, "params": made.params, "seed": seed}
        edges = _write_graph(folder, made.edges, made.truth, record)
    progress = Progress(shown=not arguments.quiet)
    for warning in made.warnings:
        progress.say(f"warning: {warning}")
    progress.say(f"{len(made.truth):,} nodes and {edges:,} edges written to {arguments.out}")


def knn(arguments: argparse.Namespace) -> None:
    from ncluster.generators.knn import knn_graph
    from ncluster.io.open import open_table

    progress, options = Progress(shown=not arguments.quiet), text_options(arguments)
    label = arguments.label or options.label_column
    record = {"k": arguments.k, "label": label, "scale": arguments.scale}
    with _graph_folder(arguments) as folder:
        features = open_table(arguments.features, options=options).read()
        table, truth = knn_graph(features, **record, node=options.node_column, say=progress.say)
        edges = _write_graph(folder, [table], truth, record)
    progress.say(f"{len(features):,} nodes and {edges:,} edges written to {arguments.out}")


@contextlib.contextmanager
def _graph_folder(arguments: argparse.Namespace) -> Iterator[Location]:
    out = locate(arguments.out)

    def check() -> None:
        check_target(out, bool(arguments.overwrite), lambda folder: (folder / _RECORD).exists())

    with draft_of(out, check) as draft:
        yield draft.folder
        draft.publish()


def _write_graph(
    folder: Location, edges: Iterable[pa.Table], truth: pa.Table | None, record: dict[str, Any]
) -> int:
    def write(name: str, part: int, table: pa.Table) -> int:
        with (folder / name / f"part-{part:05}.parquet").create() as stream:
            pq.write_table(table, stream, use_dictionary=False)
        return len(table)

    count = sum(write("edges", part, table) for part, table in enumerate(edges))
    if truth is not None:
        write("truth", 0, truth)
    write_json(folder / _RECORD, record | {"edges": count})
    return count
