"""Spill files for large values, where the work folder is a disk that the executors mount.

A task writes them to a file of its own, and the shuffle carries only their places. Their bytes then
never pass through the JVM. A place is committed with the task's other output, so the file of a task
that failed or ran twice is never read.
"""

import contextlib
import os
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ncluster.engine.segments import INCOMPLETE, pack


class Place(NamedTuple):
    file: str  # relative, as a resumed run renames the work folder
    start: int
    size: int


@dataclass(frozen=True)
class SpillFiles:
    folder: str  # holds a folder for each step
    least_bytes: int

    @contextlib.contextmanager
    def writer(self, step: int) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
        """A function that swaps a large packed value for its packed `Place`."""
        name = f"{step}/_values/{uuid.uuid4().hex}"  # Spark skips names with an underscore
        path, stream = os.path.join(self.folder, name), None

        def spill(packed: np.ndarray) -> np.ndarray:
            nonlocal stream
            if len(packed) < self.least_bytes:
                return packed
            if stream is None:
                os.makedirs(os.path.dirname(path), exist_ok=True)
                stream = stack.enter_context(open(path, "xb"))  # noqa: SIM115
            place = Place(name, stream.tell(), len(packed))
            stream.write(packed.data)
            return pack(place)

        with contextlib.ExitStack() as stack:
            yield spill

    def fetch(self, place: Place) -> np.ndarray:
        packed = np.empty(place.size, np.uint8)
        with open(os.path.join(self.folder, place.file), "rb") as stream:
            stream.seek(place.start)
            if stream.readinto(packed.data) != place.size:
                raise OSError(INCOMPLETE)
        return packed
