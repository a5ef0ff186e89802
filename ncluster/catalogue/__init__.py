"""The one catalogue: the kernels' entries, and those of the modules here.

A method that has both a kernel and a block program has one entry here, which replaces the
kernel's. A module adds its `METHODS`, and its `TABLES` for `ncluster compute`.
"""

import functools

from local_kernels.catalogue import collect, kernels
from local_kernels.catalogue.entry import Method, unknown
from ncluster.catalogue.given import GIVEN


@functools.cache
def methods() -> dict[str, Method]:
    """Those that find communities."""
    return kernels() | collect(__name__)


def method_choices() -> dict[str, Method]:
    """All that `--method` takes."""
    return {GIVEN.name: GIVEN} | methods()


@functools.cache
def tables() -> dict[str, Method]:
    """Their programs return a `Computed`."""
    return collect(__name__, "TABLES")


def is_parameter(name: str) -> bool:
    entries = (*method_choices().values(), *tables().values())
    return any(param.name == name for entry in entries for param in entry.params)


def find_method(name: str) -> Method:
    return _find("method", name, method_choices())


def find_kernel(name: str) -> Method:
    return _find("--refine kernel", name, kernels())


def _find(what: str, name: str, entries: dict[str, Method]) -> Method:
    known = {alias: entry for entry in entries.values() for alias in (entry.name, *entry.aliases)}
    if name not in known:
        raise unknown(what, name, known)
    return known[name]
