"""Progress on standard error, and the seconds that each stage took."""

import contextlib
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from ncluster.redaction import without_secrets

Item = TypeVar("Item")

# Stages that are timed within another, and so are no part of the total.
INNER_STAGES = ("similarity",)
# Without a terminal, a long stage shows a sign of life this often.
_LOG_SECONDS = 10.0
_STEP_LAYOUT = "{desc:<44} [{elapsed}]"
_TASK_LAYOUT = _STEP_LAYOUT + " {bar} {n_fmt}/{total_fmt} tasks"


def total_seconds(stages: dict[str, float]) -> float:
    return sum(seconds for name, seconds in stages.items() if name not in INNER_STAGES)


class Progress:
    """A bar on a terminal, plain lines elsewhere, and nothing unless `shown`."""

    def __init__(self, shown: bool = False) -> None:
        self.shown = shown
        self.seconds: dict[str, float] = {}
        self._bar: Any = None
        self._stage = self._doing = ""
        self._steps = 0
        self._last_line = time.monotonic()

    @contextlib.contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a stage. One inside another counts toward both."""
        started = time.monotonic()
        outer = self._stage, self._steps, self._bar
        self._stage, self._doing, self._steps = name, name, 0
        self.seconds.setdefault(name, 0.0)
        if self.shown and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(desc=name, total=1, leave=False, bar_format=_STEP_LAYOUT)
        try:
            yield
        finally:
            if self._bar is not outer[2]:
                self._bar.close()
            self._stage, self._steps, self._bar = outer
        self.seconds[name] += time.monotonic() - started
        self.say(f"{name}: done in {time.monotonic() - started:.1f} s")

    def step(self, title: str) -> None:
        self._steps += 1
        self._doing = f"{self._stage}: step {self._steps}, {title}"
        self._show(0, 0)

    def count(self, tasks: Iterable[Item], total: int) -> Iterator[Item]:
        """Pass a step's finished tasks through the bar."""
        for done, task in enumerate(tasks, 1):
            self._show(done, total)
            yield task

    def _show(self, done: int, total: int) -> None:
        """Spark does not tell of single tasks, so `total` may be 0."""
        if self._bar is not None:
            self._bar.n, self._bar.total = done, max(total, 1)
            self._bar.bar_format = _TASK_LAYOUT if total else _STEP_LAYOUT
            self._bar.set_description_str(self._doing)
        elif time.monotonic() - self._last_line > _LOG_SECONDS:
            self.say(f"{self._doing}, {done} of {total} tasks" if total else self._doing)

    def say(self, line: str) -> None:
        self._last_line, line = time.monotonic(), without_secrets(line)
        if self._bar is not None:
            self._bar.write(line, file=sys.stderr)
        elif self.shown:
            print(line, file=sys.stderr, flush=True)
