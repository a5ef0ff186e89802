"""What every kernel returns, and the checks that every kernel starts with."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from local_kernels.catalogue import kernels
from local_kernels.catalogue.entry import Method
from local_kernels.core.csr import Csr, from_scipy, renumber
from local_kernels.core.errors import InputError, LimitError
from local_kernels.core.interface import SEED, docstring_of, signature_of
from local_kernels.core.interrupts import interruptible

_BRIEF_SECONDS = 0.01  # a thread to wait for would add a percent or more


@dataclass(frozen=True)
class Clustering:
    """A kernel's answer. Communities are numbered from 0 by falling size, ties by first node."""

    labels: np.ndarray
    """Each node's community, or -1 for a node in none."""
    levels: tuple[np.ndarray, ...] = ()
    """For hierarchical kernels: nested labellings, coarsest first. One of them is `labels`."""
    cover: np.ndarray | None = None
    """For overlapping kernels: a (node, community) row per membership, the primary one included."""
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    """The kernel's own values per node."""
    chosen: dict[str, Any] = field(default_factory=dict)
    """Parameters that were chosen automatically."""
    details: dict[str, Any] = field(default_factory=dict)
    """Small curves and figures that explain the answer, fit for JSON."""
    warnings: tuple[str, ...] = ()


def kernel(function: Callable[..., Clustering]) -> Callable[..., Clustering]:
    """Make `function(graph, *, params..., seed)` public, as the catalogue entry of its name says.

    The function gets a checked `Csr` with at least one edge and checked parameters, and may return
    any non-negative labels.
    """
    method = kernels()[function.__name__]

    @functools.wraps(function, assigned=("__module__", "__name__", "__qualname__"))
    def checked(matrix: Any, /, **given: Any) -> Clustering:
        seed = SEED.parse(given.pop("seed", None))
        params = method.parse(given)
        graph = matrix if isinstance(matrix, Csr) else from_scipy(matrix, method.directed)
        if not method.signed and (graph.weights < 0).any():
            signed = ", ".join(name for name, other in kernels().items() if other.signed)
            raise InputError(f"{method.name} cannot take negative weights; these can: {signed}")
        if not len(graph.indices):
            return _edgeless(graph.nodes, method)
        if not method.fits(graph.nodes, graph.edges):
            raise LimitError(method.too_large(graph.nodes, graph.edges))
        work = functools.partial(function, graph, **params, seed=seed)
        brief = method.seconds(float(graph.nodes), float(graph.edges)) < _BRIEF_SECONDS
        return _numbered(work() if brief else interruptible(work))

    vars(checked)["__signature__"] = signature_of(method, Clustering)
    checked.__doc__ = docstring_of(method, inspect.getdoc(function) or "")
    return checked


def _edgeless(nodes: int, method: Method) -> Clustering:
    if not method.assigns_isolated:
        return Clustering(np.full(nodes, -1, np.int32), cover=np.empty((0, 2), np.int32))
    labels = np.arange(nodes, dtype=np.int32)
    return Clustering(
        labels,
        levels=(labels,) if method.output == "hierarchy" else (),
        cover=np.column_stack([labels, labels]) if method.output == "cover" else None,
    )


def _numbered(found: Clustering) -> Clustering:
    labels, cover = renumber(found.labels), found.cover
    if cover is not None:
        # A community that is nobody's primary one is numbered after all that are.
        names, inverse = np.unique(np.append(cover[:, 1], found.labels), return_inverse=True)
        numbers = np.full(len(names), -1, np.int32)
        numbers[inverse[len(cover) :]] = labels
        secondary = (numbers < 0) & (names >= 0)
        numbers[secondary] = labels.max() + 1 + np.arange(secondary.sum())
        pairs = np.sort(cover[:, 0].astype(np.int64) << 32 | numbers[inverse[: len(cover)]])
        cover = np.column_stack([pairs >> 32, pairs & 0xFFFFFFFF]).astype(np.int32)
    return replace(found, labels=labels, levels=tuple(map(renumber, found.levels)), cover=cover)


def k_warnings(k: int, components: int, nodes: int) -> tuple[str, ...]:
    """For a number of communities that the graph cannot have."""
    if k < components:
        return ("k is below the number of components, so each is one community",)
    return ("k is above the number of nodes, so each is one community",) if k > nodes else ()
