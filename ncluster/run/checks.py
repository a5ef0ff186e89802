"""Whether the options, the methods and the graph go together."""

from collections.abc import Callable

from local_kernels.catalogue.entry import Method
from local_kernels.core.errors import InputError
from ncluster.blocks.graph import Graph
from ncluster.catalogue import find_kernel, find_method, method_choices, tables
from ncluster.options import MethodOptions, Options


def check_methods(options: MethodOptions) -> Method:
    """The method, once its parameters and those of the kernel are found usable."""
    method = find_method(options.method)
    params = method.parse(options.params)
    if method.takes_partition and params["labels"] is None:
        raise InputError(f"{method.name} needs a table of nodes and labels; pass -p labels=FILE")
    kernel = find_kernel(options.refine) if options.refine else None
    if kernel:
        kernel.parse(options.refine_params)
    last = kernel or method
    for name in ("max_community_size", "min_community_size"):
        if getattr(options, name) and last.output == "cover":
            raise InputError(
                f"{_flag(name)} needs a partition, but {last.name}'s communities overlap"
            )
    return method


def check_options(options: Options, method: Method) -> None:
    """Refuse what the method, or the table to compute, would not honour."""
    if options.read.directed and not method.directed_modularity:
        able = _able(lambda other: other.directed_modularity)
        raise InputError(f"{method.name} cannot take --directed. These methods can: {able}")
    if options.read.directed and options.method.refine:
        raise InputError("--refine would ignore --directed; give one")
    if options.read.max_degree and method in tables().values():
        raise InputError(f"--max-degree leaves hubs out of a clustering, and {method.name} is none")
    if options.method.fixed is None:
        return
    if not method.takes_fixed:
        able = _able(lambda other: other.takes_fixed)
        raise InputError(f"{method.name} cannot take --fixed. These methods can: {able}")
    if method.parse(options.method.params).get("schedule") == "synchronous":
        raise InputError(
            "schedule=synchronous is the LDBC rule, which has no --fixed nodes; give one"
        )
    given = vars(options.method) | vars(options.read)
    for name in ("refine", "max_community_size", "max_degree"):
        if given.get(name):
            raise InputError(
                f"{_flag(name)} could part nodes that --fixed keeps together; give one"
            )


def check_graph(graph: Graph, weighted: bool, method: Method) -> list[str]:
    """Refuse a graph that the method cannot take; warn of what it will ignore."""
    if graph.signed and not method.signed:
        raise InputError(
            f"the graph is signed ({graph.negative_edges:,} edges have negative weights), which "
            f"{method.name} cannot take. These methods can: {_able(lambda other: other.signed)}. "
            "Or pass --unweighted"
        )
    return [f"{method.name} ignores the weights"] if weighted and not method.weighted else []


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _able(can: Callable[[Method], bool]) -> str:
    return ", ".join(sorted(name for name, method in method_choices().items() if can(method)))
