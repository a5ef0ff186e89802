"""The `@jit` decorator: numba without the GIL, with a disk cache that is safe anywhere.

numba's own `cache=True` raises where no folder is writable, as on many executors, and it misses
edits to functions called from other files. Here a module's cache folder is named after its source
and that of every compiled module it imports, and lies under the first writable root. With no
writable root, kernels are compiled in memory.
"""

import functools
import getpass
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE_ROOT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(r"^from ((?:local_kernels|ncluster)[\w.]*) import", re.MULTILINE)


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
    return _compile(function) if allocates else _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """Like `jit`, for a tiny helper of a hot loop: inlining spares its arrays' reference counts."""
    return _compile(function, inline="always")


def _compile(function: Function, **options: Any) -> Function:
    compiler = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    dispatcher = compiler(function)
    if not numba.config.DISABLE_JIT and _cache_root() and _source(function.__module__):
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def _cache_candidates() -> Iterator[Path]:
    for variable in ("NCLUSTER_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if os.environ.get(variable):
            yield Path(os.environ[variable])
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "ncluster")
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    shared = Path(tempfile.gettempdir(), f"ncluster-cache-{user}")
    # Cached code is executed, so a folder that another user planted here is not trusted.
    if not shared.exists() or not hasattr(os, "getuid") or shared.lstat().st_uid == user:
        yield shared


@functools.cache
def _cache_root() -> Path | None:
    for folder in _cache_candidates():
        if folder.parts[0] == "~":
            continue
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@functools.cache
def _source(module: str) -> str:
    try:
        return _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py").read_text("utf-8")
    except OSError:
        return ""


@functools.cache
def _fingerprint(module: str) -> str:
    reached, pending = {module, __name__}, [module]
    while pending:
        for name in _OWN_IMPORT.findall(_source(pending.pop())):
            if name not in reached and "local_kernels.core.jit import" in _source(name):
                reached.add(name)
                pending.append(name)
    text = numba.__version__ + "".join(_source(name) for name in sorted(reached))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__
        self._line = function.__code__.co_firstlineno
        self._py_file = function.__code__.co_filename

    def get_cache_path(self) -> str:
        return f"{_cache_root()}/{self._module}-{_fingerprint(self._module)}"

    def get_source_stamp(self) -> str:
        return _fingerprint(self._module)

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function)


class _CacheFormat(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _CacheFormat

    def load_overload(self, signature: Any, context: Any) -> Any:
        # The inherited method first registers every NumPy overload, which only compiling needs
        # and which costs half a second of each start.
        numba.core.runtime.rtsys.initialize(context)
        compiled = self._load_overload(signature, context)
        if compiled is None:
            logging.getLogger(__name__).info("compiling %s", self._name)
        return compiled
