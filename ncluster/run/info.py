"""The content of `run.json`."""

import platform
import sys
from dataclasses import asdict
from typing import Any, NamedTuple

from local_kernels.catalogue.entry import Method
from ncluster.blocks.found import Computed, Found
from ncluster.blocks.graph import Graph
from ncluster.engine.base import Engine
from ncluster.io.sources import names_files
from ncluster.options import MethodOptions, Options
from ncluster.redaction import without_secrets
from ncluster.run.identity import describe, settings
from ncluster.run.inputs import Inputs
from ncluster.scoring.numbering import Numbered
from ncluster.scoring.score import Scored
from ncluster.storage.locate import locate
from ncluster.storage.location import is_uri
from ncluster.version import FORMAT_VERSION, VERSION

_DROPPED = {
    "bad": "bad rows were skipped",
    "cancelled": "edges were dropped because their weights add up to zero",
}


class Read(NamedTuple):
    """The ingested graph, and what is to be said of the run's input."""

    graph: Graph
    rows: dict[str, Any]
    weighted: bool
    warnings: list[str]
    notes: list[str]


def graph_info(
    read: Read, inputs: Inputs, options: Options, method: Method, done: Found | Computed
) -> dict[str, Any]:
    graph, rows = read.graph, read.rows
    assert graph.names
    warnings = [f"{rows[cause]:,} {text}" for cause, text in _DROPPED.items() if rows[cause]]
    if not graph.edges:
        warnings.append("the graph has no edges")
    source = describe(inputs.source)
    if names_files(inputs.source, options.read.format) and not is_uri(source):
        source = str(locate(source, inputs.spark))
    return {
        "format_version": FORMAT_VERSION,
        "input": source,
        "nodes": graph.nodes,
        "edges": graph.edges,
        "weighted": read.weighted,
        "signed": graph.signed,
        "directed": options.read.directed,
        "bipartite": options.read.bipartite,
        "id_type": str(graph.names.kind),
        "method": method.name,
        "params": describe(inputs.params) | done.chosen,
        "seed": options.engine.seed,
        "engine": graph.engine.name,
        "blocks": graph.block_count,
        "options": settings(options),
        "rows": rows,
        "warnings": [*map(without_secrets, (*warnings, *read.warnings, *done.warnings))],
        "notes": [*map(without_secrets, (*read.notes, *getattr(done, "notes", ())))],
        "details": done.details,
    }


def collapse_warning(graph: Graph, scored: Scored, method: Method, chosen: MethodOptions) -> str:
    giant = scored.numbered.heaviest
    remedies = ["a smaller --min-community-size"] if chosen.min_community_size else []
    if any(param.name == "resolution" for param in method.params):
        remedies.append("a higher -p resolution")
    remedies += [f"--method {name}" for name in ("auto", "leiden") if name != method.name]
    return (
        f"one community of {giant.size:,} nodes takes {giant.inside / graph.volumes[0]:.0%} of the "
        "edges, yet it has clear structure: a trial split it with modularity "
        f"{scored.hidden_modularity:.2f}. Try {' or '.join(remedies)}"
    )


def result_info(numbered: Numbered, found: Found) -> dict[str, Any]:
    totals = numbered.primary.totals
    stability = found.details.get("stability") or [None] * len(found.levels)
    membership = len(found.coarser_levels) if found.labels in found.levels else None
    level_scores = [
        {
            "level": depth,
            "communities": level.communities,
            "modularity": level.totals.modularity,
            "description_length": level.totals.description_length,
            "stability": stability[depth],
            "membership": depth == membership,
        }
        for depth, level in enumerate(numbered.levels)
    ]
    return {
        "communities": numbered.primary.communities,
        "unassigned": numbered.unassigned,
        "modularity": totals.modularity,
        "coverage": totals.coverage,
        "conductance": numbered.mean_conductance,
        "description_length": totals.description_length,
        "sizes": numbered.sizes,
        "levels": [level.communities for level in numbered.levels],
        "level_scores": level_scores,
        "next_community": numbered.primary.communities,
    }


def closing_info(engine: Engine, info: dict[str, Any]) -> dict[str, Any]:
    """`info`, and what is known only when the run ends."""
    libraries = ("numpy", "pyarrow", "scipy", "pyspark", "numba")
    loaded = {name: sys.modules[name].__version__ for name in libraries if name in sys.modules}
    return info | {
        "notes": [*info["notes"], *engine.notes],
        "seconds": {stage: round(time, 3) for stage, time in engine.progress.seconds.items()},
        "traffic": asdict(engine.traffic),
        "versions": {"ncluster": VERSION, "python": platform.python_version(), **loaded},
    }
