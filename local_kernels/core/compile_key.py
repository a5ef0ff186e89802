"""The key of a function's compiled code: a text that states all that numba reads to compile it.

That is the argument types, numba's settings, the function's bytecode, and the constants, named
tuples and other functions that it refers to, from whatever module. All are taken from this
process's objects, so it does not matter what the source files hold by now.
"""

import inspect
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

_VERSIONS = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}  # known by those versions
# The names in `numba.config` that change the code. The cache adds the processor by itself.
_SETTINGS = (
    *("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML"),
    *("LLVM_REFPRUNE_PASS", "LLVM_REFPRUNE_FLAGS", "EXTEND_VARIABLE_LIFETIMES"),
    *("DEBUGINFO_DEFAULT", "DEBUG_JIT", "DEBUG_NRT"),
)
_CLASS_DETAILS = "_fields", "_field_defaults", "__members__"  # of named tuples and enumerations

_first_seen: dict[FunctionType, str] = {}


def key_of(dispatcher: Any, signature: tuple[Any, ...]) -> str | None:
    """None if the code must not be cached.

    That holds for a closure, since numba could confuse it with another of its name. It also holds
    once a constant has changed in this process, since code compiled earlier has kept the old value.
    """
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    reached: list[FunctionType] = []
    lines = [repr((_VERSIONS, settings, _layout(signature), _described(dispatcher, (), reached)))]
    for function in reached:  # it grows meanwhile
        lines.append(repr(_definition(function, reached)))
        if function.__closure__ or _first_seen.setdefault(function, lines[-1]) != lines[-1]:
            return None
    return "\n".join(lines)


def _layout(kind: Any) -> Any:
    """A numba type with the fields of its named tuples, which its own name leaves out."""
    if isinstance(kind, tuple | numba.types.BaseTuple):
        return str(kind), getattr(kind, "fields", ()), [_layout(member) for member in kind]
    return str(kind), _layout(kind.dtype) if isinstance(kind, numba.types.Container) else None


def _definition(function: FunctionType, reached: list[FunctionType]) -> Any:
    names, known = tuple(dict.fromkeys(_names_in(function.__code__))), function.__globals__
    used = tuple((name, known[name]) for name in names if name in known)
    return _described((function.__code__, function.__defaults__, used), names, reached)


def _names_in(code: CodeType) -> Iterator[str]:
    """Of globals and of attributes alike."""
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names_in(inner)


def _described(value: Any, names: tuple[str, ...], reached: list[FunctionType]) -> Any:
    """What stands for a value in code that uses these names. A function joins `reached`."""
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_described(part, names, reached) for part in value]
    if isinstance(value, CodeType):
        constants = _described(value.co_consts, names, reached)
        return value.co_code, value.co_argcount, value.co_varnames, value.co_names, constants
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.strides, value.tobytes()
    if isinstance(value, ModuleType):
        members = {} if _in_library(value.__name__) else vars(value)
        used = tuple(members[name] for name in names if name in members)
        others = tuple(name for name in names if name not in members)  # a module may hold itself
        return value.__name__, _described(used, others, reached)
    if isinstance(value, type):
        return value, *(getattr(value, name, ()) for name in _CLASS_DETAILS)
    function = getattr(value, "__wrapped__", value)
    if not isinstance(function, FunctionType):
        return value
    if not _in_library(function.__module__) and function not in reached:
        reached.append(function)
    return function.__module__, function.__qualname__, getattr(value, "targetoptions", None)


def _in_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
