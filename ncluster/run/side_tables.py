"""Bringing a run's other tables to the blocks: parameters', `--fixed` and `--previous`."""

from functools import partial
from typing import Any

from local_kernels.catalogue.entry import Method
from local_kernels.core.errors import InputError
from ncluster.blocks.attach import Attached, as_labels, attach, check_matches, find_nodes
from ncluster.blocks.graph import Graph
from ncluster.io.node_rows import NodeRows
from ncluster.run.inputs import Previous
from ncluster.scoring.stable import Earlier, read_sizes


def resolve_params(
    graph: Graph, method: Method, given: dict[str, Any], opened: dict[str, Any], warnings: list[str]
) -> dict[str, Any]:
    """Parameters as the method takes them: node ids become numbers, and tables reach the blocks."""
    params = dict(given)
    for param in (param for param in method.params if given[param.name] is not None):
        name = param.name
        if param.node_ids:
            numbers = find_nodes(graph, given[name] if param.many else [given[name]], name)
            params[name] = tuple(numbers) if param.many else numbers[0]
        elif param.reads == "table":
            params[name] = opened[name]
        elif param.reads:
            attached = attach_checked(graph, opened[name], f"the {name} table", warnings)
            params[name] = (
                as_labels(graph, attached.values) if param.reads == "labels" else attached
            )
    return params


def attach_checked(graph: Graph, table: Any, what: str, warnings: list[str]) -> Attached:
    if isinstance(table, NodeRows) and table.by_line:
        table = table.numbered(partial(_has_node, graph), graph.nodes, what)
    attached = attach(graph, table, what)
    warnings += check_matches(attached, what)
    return attached


def _has_node(graph: Graph, node: int) -> bool:
    try:
        return bool(find_nodes(graph, [node], ""))
    except InputError:
        return False


def read_previous(graph: Graph, previous: Previous, spark: Any, warnings: list[str]) -> Earlier:
    members, sizes = previous.open(spark)
    before = attach(graph, members, "the previous result")
    if before.strangers and not before.matched:
        warnings.append(f"the previous result has none of this graph's nodes: {before.mismatch}")
    free = previous.info["next_community"]
    return Earlier(before.values, before.matched, read_sizes(graph, sizes), free)
