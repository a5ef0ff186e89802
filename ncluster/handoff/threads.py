"""Kernels run on one native thread each: tasks fill the cores, and sums keep their order."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_users = 0
_limits: Any = None


@contextlib.contextmanager
def one_native_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last task to leave lifts it."""
    global _users, _limits
    from threadpoolctl import threadpool_limits

    with _lock:
        if not _users:
            _limits = threadpool_limits(1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.restore_original_limits()
