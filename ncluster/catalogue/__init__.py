"""The one catalogue: the kernels' entries, and those of the modules here.

A method that has both a kernel and a block program has one entry here, which replaces the
kernel's. A module adds its `METHODS`, and its `TABLES` for `ncluster compute`.
"""

import functools

from local_kernels.catalogue import collect, kernels
from local_kernels.catalogue.entry import Method, unknown


@functools.cache
def methods() -> dict[str, Method]:
    return kernels() | collect(__name__)


@functools.cache
def tables() -> dict[str, Method]:
    """Their programs return a `Computed`."""
    return collect(__name__, "TABLES")


def find_method(name: str) -> Method:
    return _find("method", name, methods())


def find_kernel(name: str) -> Method:
    return _find("--refine kernel", name, kernels())


def _find(what: str, name: str, entries: dict[str, Method]) -> Method:
    known = {alias: entry for entry in entries.values() for alias in (entry.name, *entry.aliases)}
    if name not in known:
        raise unknown(what, name, known)
    return known[name]
