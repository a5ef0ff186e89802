"""The kernels' catalogue entries: every module here adds its `METHODS`."""

import functools
import importlib
import pkgutil

from local_kernels.catalogue.entry import Method


def collect(package: str, listing: str = "METHODS") -> dict[str, Method]:
    """The entries that all modules of a package list, by name."""
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    loaded = (importlib.import_module(f"{package}.{module.name}") for module in modules)
    return {method.name: method for module in loaded for method in getattr(module, listing, ())}


@functools.cache
def kernels() -> dict[str, Method]:
    return collect(__name__)
