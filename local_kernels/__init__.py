"""Single-machine community detection on SciPy sparse matrices.

Every kernel is called alike, `local_kernels.gn(matrix, k=2, seed=0)`, and returns a `Clustering`.
A kernel's module is imported when it is first used; `__init__.pyi` tells type checkers of them.
"""

from typing import Any

from local_kernels.catalogue import kernels as _kernels
from local_kernels.catalogue.entry import load as _load

_EXPORTS = {
    "Clustering": "local_kernels.core.clustering:Clustering",
    "InputError": "local_kernels.core.errors:InputError",
    **{
        name: method.kernel
        for method in _kernels().values()
        for name in (method.name, *method.aliases)
        if method.kernel
    },
}
__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'local_kernels' has no attribute {name!r}")
    return _load(_EXPORTS[name])


def __dir__() -> list[str]:
    return __all__
