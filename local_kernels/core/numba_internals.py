"""All that uses numba's private API. If a part of that is gone, the run goes on without it.

numba's own `cache=True` raises where no folder is writable, misses edits to functions called from
other files, and crashes on a damaged file. numba has no public way to replace it.
"""

import logging
import pickle
from collections.abc import Iterator
from typing import Any

import numba

from local_kernels.core import compile_cache
from local_kernels.core.compile_key import key_of

_X86_64_V3 = {"+avx", "+avx2", "+bmi", "+bmi2", "+f16c", "+fma", "+lzcnt", "+movbe", "+xsave"}


def reference_counting(wanted: bool) -> dict[str, bool]:
    """The option for `numba.njit`. A function without it would follow its first caller."""
    try:
        return {"_nrt": wanted} if numba.core.options.DefaultOptions._nrt else {}
    except AttributeError:
        return {}


def attach_cache(dispatcher: Any) -> None:
    if hasattr(getattr(dispatcher, "_cache", None), "load_overload"):
        dispatcher._cache = _Cache(dispatcher)
    else:
        compile_cache.warn(f"numba {numba.__version__} has no place for it")


class _Cache:
    """Takes the place of a dispatcher's null cache, which still answers any other call."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._null = dispatcher, dispatcher._cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._null, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            for name, key in self._entries(signature, context):
                if content := compile_cache.load(name, key):
                    # numba would refresh the whole context, which only compiling needs.
                    numba.core.runtime.rtsys.initialize(context)
                    state = pickle.loads(content)
                    return numba.core.compiler.CompileResult._rebuild(context, *state)
        except Exception as error:
            compile_cache.warn(f"numba {numba.__version__} cannot load from it ({error!r})")
        logging.getLogger("local_kernels.core.jit").info("compiling %s", self._dispatcher.__name__)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            entry = next(self._entries(signature, compiled.target_context), None)
            if entry and not compiled.library.has_dynamic_globals:  # addresses in this process
                compile_cache.save(*entry, numba.core.serialize.dumps(compiled._reduce()))
        except Exception as error:
            compile_cache.warn(f"numba {numba.__version__} cannot save to it ({error!r})")

    def _entries(self, signature: Any, context: Any) -> Iterator[tuple[str, str]]:
        """The name and key of the code for this processor, and then for its families."""
        if key := key_of(self._dispatcher, signature):
            system, _, features = native = context.codegen().magic_tuple()
            name = f"{self._dispatcher.__module__}.{self._dispatcher.__name__}"
            for target in (native, *((system, one, "") for one in processor_families(features))):
                yield name, f"{key} {target}"


def processor_families(features: str) -> list[str]:
    """LLVM's names for the families whose code runs on a processor with these features."""
    return ["x86-64-v3", "generic"] if set(features.split(",")) >= _X86_64_V3 else ["generic"]
