"""The work folder's record of finished steps, from which a run resumes.

The driver's program depends only on step reports, so replaying the reports brings it back to where
it stopped. Only the outputs that it then still refers to need to be on disk.
"""

import pickle
from collections.abc import Collection
from typing import Any, NamedTuple

from local_kernels.core.errors import InputError
from ncluster.storage.location import Location


class Entry(NamedTuple):
    title: str
    reports: dict[int, Any]
    names: tuple[str, ...]


class Journal:
    def __init__(self, folder: Location) -> None:
        self.outputs = folder / "steps"
        self._folder = folder / "journal"
        self._entries: list[Entry] = []
        for page in self._folder.children():
            if page.name.isdigit():
                self._entries += pickle.loads(page.read())
        self._saved = len(self._entries)
        self._swept: set[int] = set()
        self._replaying = bool(self._entries)

    def replay(self, step: int, title: str) -> Entry | None:
        self._replaying = step < len(self._entries)
        if not self._replaying:
            return None
        if self._entries[step].title != title:
            raise InputError(
                f"the checkpoint in {self._folder.parent} is from another run; "
                "start again without --resume"
            )
        return self._entries[step]

    def add(self, entry: Entry) -> None:
        self._entries.append(entry)

    def save(self, live_steps: Collection[int]) -> None:
        """Record the new steps, whose live outputs must be on disk, then delete dead steps'."""
        if self._replaying:  # the steps ahead are not live yet, but will be
            return
        if self._saved < len(self._entries):
            page = pickle.dumps(self._entries[self._saved :])
            (self._folder / f"{self._saved:09}").replace_with(page)
            self._saved = len(self._entries)
        for step in range(len(self._entries)):
            if step not in live_steps and step not in self._swept:
                (self.outputs / str(step)).remove()
                self._swept.add(step)
