"""The work folder's record of finished steps, from which a run resumes.

The driver's program depends only on step reports, so replaying the reports brings it back to where
it stopped. Only the outputs that it then still refers to need to be on disk. Each checkpoint is a
page: the steps since the page before, and the manifests of those outputs.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from local_kernels.core.errors import InputError
from ncluster.engine.encoding import seal, unseal
from ncluster.engine.faults import LostDataError
from ncluster.engine.packets import Manifest
from ncluster.engine.steps import Output
from ncluster.storage.location import Location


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
        self._unswept: set[int] = set()
        self._replaying = False

    def recover(self, read_back: Callable[[list[Output]], None]) -> list[str]:
        """Go to the last checkpoint whose outputs `read_back` finds sound, and drop what follows.

        Returns a warning if that is not the last one written.
        """
        files = [file for file in self._folder.children() if file.name.isdigit()]
        pages, damage = self._read_pages(files)
        while pages:
            self._entries = [entry for page in pages for entry in page.entries]
            self._live = pages[-1].live
            steps = range(len(self._entries))
            live = [output for step in steps for output in self._restored(step) if output.manifest]
            try:
                self._check_present(live)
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
        needed = {key.partition("/")[0] for key in self._live}
        for folder in self.outputs.children():
            if folder.name not in needed:
                if not pages:
                    damage = damage or f"{self._folder} records no finished step"
                folder.remove()
        self._unswept = set(map(int, needed))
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
        self._unswept.add(len(self._entries))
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
        needed = {int(key.partition("/")[0]) for key in live}
        for key in self._live.keys() - live.keys():
            step = key.partition("/")[0]
            for file in self._live[key].files if int(step) in needed else ():
                (self.outputs / step / file.name).remove()
        for dead in self._unswept - needed:
            (self.outputs / str(dead)).remove()
        self._pages, self._saved = self._pages + 1, len(self._entries)
        self._live, self._unswept = live, needed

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

    def _check_present(self, outputs: list[Output]) -> None:
        """Most earlier checkpoints have been swept, which shows without reading anything."""
        for output in outputs:
            assert output.manifest
            folder = self.outputs / str(output.step)
            for place in (folder, *(folder / file.name for file in output.manifest.files)):
                if not place.exists():
                    raise LostDataError(f"the work file {place} is missing")
