"""The `@jit` decorator: `numba.njit` without the GIL, with the disk cache of `compile_cache`."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba

from local_kernels.core.numba_internals import attach_cache, reference_counting

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def jit(function: Function) -> Function: ...
@overload
def jit(*, allocates: bool) -> Callable[[Function], Function]: ...
def jit(function: Any = None, *, allocates: bool = True) -> Any:
    """Compile `function` on first use. Division by zero follows NumPy's rules.

    A function that neither makes nor returns arrays is spared reference counts by
    `allocates=False`.
    """
    if function is None:
        return functools.partial(jit, allocates=allocates)
    return _compile(function, **reference_counting(allocates))


def inline(function: Function) -> Function:
    """Like `jit`, for a tiny helper of a hot loop: inlining spares its arrays' reference counts."""
    return _compile(function, inline="always")


def _compile(function: Function, **options: Any) -> Function:
    compiler = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    dispatcher = compiler(function)
    if numba.extending.is_jitted(dispatcher):  # under NUMBA_DISABLE_JIT it is not
        attach_cache(dispatcher)
    return cast(Function, dispatcher)
