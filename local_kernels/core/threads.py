"""Running compiled calls side by side, on the cores that the calling thread has been given.

Callers cut their work so that the answer does not depend on the number of threads.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from local_kernels.core.cgroups import cpu_quota

Item = TypeVar("Item")
Value = TypeVar("Value")

# Threads are started only when none is idle.
_MOST_THREADS = 1024
# Less work than this, in arcs or values, does not repay waking a thread.
_LEAST_WORK = 20_000
# With several pieces each, threads end together even if the pieces are uneven.
_PIECES_A_THREAD = 3

_given = threading.local()


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        allowed = len(os.sched_getaffinity(0))
        return min(allowed, cpu_quota() or allowed)
    return os.cpu_count() or 1


def thread_count() -> int:
    return getattr(_given, "count", 0) or usable_cores()


@contextlib.contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Give the calling thread so many cores, and at least one."""
    before, _given.count = getattr(_given, "count", 0), max(count, 1)
    try:
        yield
    finally:
        _given.count = before


def pieces(count: int, work: int) -> list[slice]:
    """Ranges of `count` items, as many as suit the threads and the `work` in all of them."""
    wanted = min(work // _LEAST_WORK, count)
    if wanted <= 1 or thread_count() == 1:
        return [slice(0, count)]
    wanted = min(wanted, _PIECES_A_THREAD * thread_count())
    return [slice(*ends) for ends in pairwise(count * at // wanted for at in range(wanted + 1))]


def side_by_side(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """`list(map(function, items))`. The calling thread takes part, and shares out its cores."""
    if len(items) <= 1 or thread_count() == 1:
        return list(map(function, items))
    threads = min(thread_count(), len(items))
    share, left = thread_count() // threads, list(enumerate(items))[::-1]
    values: list[Any] = [None] * len(items)

    def work() -> None:
        with using_threads(share):
            while True:
                try:
                    place, item = left.pop()
                except IndexError:
                    return
                values[place] = function(item)

    others = [_pool(os.getpid()).submit(work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        left.clear()
        started = [other for other in others if not other.cancel()]
        wait(started)
    for other in started:
        other.result()
    return values


def concatenated(arrays: list[np.ndarray]) -> np.ndarray:
    """Like `np.concatenate`, but a single array is not copied."""
    if len(arrays) == 1:
        return arrays[0]
    ends = np.cumsum([len(array) for array in arrays])
    whole = np.empty(ends[-1], arrays[0].dtype)
    copies = list(zip(np.split(whole, ends[:-1]), arrays, strict=True))
    side_by_side(lambda copy: np.copyto(*copy), copies)
    return whole


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """By process, as a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(_MOST_THREADS, "kernel")
