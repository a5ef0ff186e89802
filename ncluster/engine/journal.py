"""The work folder's record of finished steps, from which a run resumes.

The driver's program depends only on step reports, so replaying the reports brings it back to where
it stopped. Only the outputs that it then still refers to need to be on disk. Each checkpoint is a
page: the steps since the page before, and the manifests of those outputs.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from local_kernels.core.errors import InputError
from ncluster.engine.encoding import seal, unseal
from ncluster.engine.faults import LostDataError
from ncluster.engine.packets import Manifest
from ncluster.engine.steps import Output
from ncluster.storage.location import Location

# A store takes several requests to delete anything, so less than this waits for the run's end.
LEAST_DELETED_BYTES = 2**26


class Entry(NamedTuple):
    title: str
    reports: dict[int, Any]
    outputs: list[Output]  # with neither values nor manifests


class _Page(NamedTuple):
    number: int
    entries: list[Entry]
    live: dict[str, Manifest]  # by the output's key


class Journal:
    def __init__(self, folder: Location) -> None:
        self.outputs = folder / "steps"
        self._folder = folder / "journal"
        self._entries: list[Entry] = []
        self._live: dict[str, Manifest] = {}
        self._pages = self._saved = 0
        self._unswept: Counter[int] = Counter()  # the bytes in each step's folder
        self._replaying = False

    def recover(self, read_back: Callable[[list[Output]], None]) -> list[str]:
        """Go to the last checkpoint whose outputs `read_back` finds sound, and drop what follows.

        Returns a warning if that is not the last one written.
        """
        files = [file for file in self._folder.children() if file.name.isdigit()]
        pages, damage = self._read_pages(files)
        stored = self.outputs.files()
        while pages:
            self._entries = [entry for page in pages for entry in page.entries]
            self._live = pages[-1].live
            steps = range(len(self._entries))
            live = [output for step in steps for output in self._restored(step) if output.manifest]
            try:
                self._check_present(live, stored)
                read_back(live)
                break
            except LostDataError as error:
                damage = damage or str(error)
                pages.pop()
        if not pages:
            self._entries, self._live = [], {}
        self._pages, self._saved = len(pages), len(self._entries)
        self._replaying = bool(self._entries)
        for file in reversed(files[len(pages) :]):
            file.remove()
        needed = {str(_step_of(key)) for key in self._live}
        dead = [folder for folder in self.outputs.children() if folder.name not in needed]
        if dead and not pages:
            damage = damage or f"{self._folder} records no finished step"
        self.outputs.each(Location.remove, dead)
        for key, manifest in self._live.items():
            self._unswept[_step_of(key)] += manifest.size
        where = f"step {self._saved}" if self._saved else "the start"
        return [f"the run went back to {where}, as {damage}"] if damage else []

    def replay(self, step: int, title: str) -> Entry | None:
        self._replaying = step < len(self._entries)
        if not self._replaying:
            return None
        if self._entries[step].title != title:
            raise InputError(
                f"the checkpoint in {self._folder.parent} is from another run; "
                "start again without --resume"
            )
        return self._entries[step]._replace(outputs=self._restored(step))

    def add(self, entry: Entry) -> None:
        self._unswept[len(self._entries)] = 0
        self._entries.append(entry)

    def save(self, outputs: Iterable[Output]) -> None:
        """Record the new steps and the live `outputs`, which are on disk; delete all others."""
        if self._replaying:  # the steps ahead are not live yet, but will be
            return
        live = {output.key: output.manifest for output in outputs if output.manifest}
        if self._saved == len(self._entries) and live.keys() == self._live.keys():
            return
        page = _Page(self._pages, self._entries[self._saved :], live)
        (self._folder / f"{page.number:09}").replace_with(seal(page))
        self._pages, self._saved = self._pages + 1, len(self._entries)
        self._sweep(live)

    def _sweep(self, live: dict[str, Manifest]) -> None:
        for key in live.keys() - self._live.keys():
            self._unswept[_step_of(key)] += live[key].size
        needed = set(map(_step_of, live))
        dead = {str(step): self._unswept.pop(step) for step in self._unswept.keys() - needed}
        for key in self._live.keys() - live.keys():
            if (step := _step_of(key)) in needed:
                dead |= {f"{step}/{file.name}": file.size for file in self._live[key].files}
        self._live = live
        least = 0 if self.outputs.is_disk else LEAST_DELETED_BYTES
        places = [self.outputs / name for name, size in dead.items() if size >= least]
        self.outputs.each(Location.remove, places)

    def _restored(self, step: int) -> list[Output]:
        outputs = self._entries[step].outputs
        return [replace(output, manifest=self._live.get(output.key)) for output in outputs]

    def _read_pages(self, files: list[Location]) -> tuple[list[_Page], str]:
        """The pages before the first that is missing or damaged, and what is wrong with that."""
        pages: list[_Page] = []
        for number, file in enumerate(files):
            if int(file.name) != number:
                return pages, f"the work file {self._folder / f'{number:09}'} is missing"
            try:
                page = unseal(file.read())
            except OSError as error:
                if "Checksum" not in str(error):  # Hadoop's own, on file systems that keep one
                    raise
                page = None
            if page is None or page.number != number:
                return pages, f"the work file {file} was cut short or altered"
            pages.append(page)
        return pages, ""

    def _check_present(self, outputs: list[Output], stored: dict[str, int]) -> None:
        """Most earlier checkpoints have been swept, which shows without reading anything."""
        present = stored.keys() | {name.partition("/")[0] for name in stored}
        for output in outputs:
            assert output.manifest
            files = (f"{output.step}/{file.name}" for file in output.manifest.files)
            for name in (str(output.step), *files):
                if name not in present:
                    raise LostDataError(f"the work file {self.outputs / name} is missing")


def _step_of(key: str) -> int:
    return int(key.partition("/")[0])
