"""Community detection for big graphs, in process or on Apache Spark."""

import importlib
from typing import TYPE_CHECKING, Any

from local_kernels.core.errors import InputError
from ncluster.version import VERSION as __version__

if TYPE_CHECKING:
    from ncluster.api import cluster, compute, evaluate
    from ncluster.result import Result, load

__all__ = ["InputError", "Result", "__version__", "cluster", "compute", "evaluate", "load"]

# Imported on first use, so that the command line starts at once.
_MODULES = dict.fromkeys(("cluster", "compute", "evaluate"), "api")
_MODULES |= {"Result": "result", "load": "result"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'ncluster' has no attribute {name!r}")
    return getattr(importlib.import_module(f"ncluster.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
