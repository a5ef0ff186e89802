"""`--dry-run`: size the job, and write nothing."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

from local_kernels.catalogue.entry import Method
from ncluster.blocks.id_scan import scan_ids
from ncluster.blocks.sample import SAMPLE_EDGES, default_blocks
from ncluster.engine.session import master_of, scratch_folder
from ncluster.machine import machine_memory
from ncluster.options import Options
from ncluster.progress import Progress
from ncluster.run.inputs import open_inputs
from ncluster.run.pipeline import check_methods, new_engine
from ncluster.run.sizing import cluster_manager, local_bytes, shape_of, spark_settings, task_bytes


def dry_run(
    source: str, out: str | None, options: Options, table: Method | None, as_json: bool
) -> None:
    method = table or check_methods(options.method)
    with open_inputs(source, options, method, out) as inputs, contextlib.ExitStack() as stack:
        folder = None
        if inputs.spark:
            folder = stack.enter_context(scratch_folder(inputs.spark, options.engine.work))
        engine = new_engine(inputs.spark, folder, Progress())
        size = scan_ids(engine, inputs.edges, options.read)
        shape = shape_of(inputs.edges, size.nodes, size.rows)
        manager = cluster_manager(master_of(inputs.spark))
    blocks = options.engine.blocks or default_blocks(size.edges)
    task = task_bytes(shape._replace(rows=size.edges), method.name, blocks, options.engine)
    settings = spark_settings(task, blocks)
    warnings = list(inputs.edges.warnings)
    if not method.program and not method.fits(size.nodes, size.edges):
        warnings.append(f"the graph is too large for {method.name}; use it with --refine")
    plan = {
        **size._asdict(),
        "method": method.name,
        "engine": engine.name,
        "blocks": blocks,
        "memory": {
            "in_process": local_bytes(shape, method.name),
            "spark_task": task,
            "machine": machine_memory(),
        },
        "cluster_manager": manager,
        "spark_settings": settings[manager or "yarn"],
        "spark_settings_by_manager": settings,
        "notes": inputs.edges.notes,
        "warnings": warnings,
    }
    print(json.dumps(plan, indent=2) if as_json else _as_text(plan))


def _as_text(plan: dict[str, Any]) -> str:
    nodes, edges = (
        f"{'about ' if plan[name] >= SAMPLE_EDGES else ''}{plan[name]:,} {name}"
        for name in ("nodes", "edges")
    )
    memory = {name: f"{size / 2**30:.1f} GiB" for name, size in plan["memory"].items()}
    lines = [
        ("graph", f"{nodes} and {edges} in {plan['rows']:,} rows"),
        ("method", plan["method"]),
        ("engine", plan["engine"]),
        ("blocks", plan["blocks"]),
        (
            "memory",
            f"about {memory['in_process']} in process; this machine has {memory['machine']}",
        ),
        ("", f"up to {memory['spark_task']} for each task on Spark"),
        *_advice(plan, memory["spark_task"]),
        *(("note", note) for note in plan["notes"]),
        *(("warning", warning) for warning in plan["warnings"]),
    ]
    return "\n".join(f"{label:<8} {text}" for label, text in lines)


def _advice(plan: dict[str, Any], task: str) -> Iterator[tuple[str, str]]:
    """For the session's cluster manager, or else for each."""
    known = plan["cluster_manager"]
    for manager in [known] if known else ["yarn", "standalone"]:
        in_containers = manager in ("yarn", "kubernetes")
        if in_containers:
            yield "spark", "on YARN or Kubernetes:"
        else:
            yield "spark", f"in {manager} mode, with {task} a core left free for Python:"
        for key, value in plan["spark_settings_by_manager"][manager].items():
            yield "spark", f"--conf {key}={value}"
