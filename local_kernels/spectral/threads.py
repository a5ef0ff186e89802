"""One BLAS thread: the order of its sums, and so the last bits of a result, depend on the count."""

import threading
from contextlib import ContextDecorator
from typing import Any


class _OneBlasThread(ContextDecorator):
    """The limit may hold for the whole process, so it is the last caller to leave that lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._libraries: list[Any] | None = None
        self._counts_before: dict[Any, int] = {}

    def __enter__(self) -> None:
        with self._lock:
            if self._libraries is None:
                import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)
                from threadpoolctl import ThreadpoolController

                self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            for library in self._libraries:
                if (count := library.get_num_threads()) not in (1, None):
                    self._counts_before.setdefault(library, count)
                    _set_threads(library, 1)
            self._callers += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._callers -= 1
            while self._counts_before and not self._callers:
                _set_threads(*self._counts_before.popitem())


def _set_threads(library: Any, count: int) -> None:
    # Recent threadpoolctl heeds only the thread that last set OpenBLAS's count, until released.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(count)
    release(force=True)


one_blas_thread = _OneBlasThread()
