"""The folders in which a run works, and the moment when its result becomes OUT.

Everything is written under OUT.ncluster-work/run-TOKEN, with a token of the run's own, and renamed
to OUT once it is complete. On a local disk a lock refuses a second run. Elsewhere the second run
takes the folder over and the first one fails, as its files are gone. Either way they cannot mix.
"""

import contextlib
import hashlib
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from local_kernels.core.errors import InputError
from ncluster.storage.abilities import try_folder
from ncluster.storage.location import Location
from ncluster.storage.publish import beside, displaced, is_absent, publish, restore

_CLAIM = "fingerprint"  # a run's folder counts for as long as it holds this file


@dataclass(frozen=True)
class Draft:
    """A run's claim on OUT."""

    out: Location
    own: Location  # run-TOKEN beside OUT
    checkpoints: Location
    warnings: tuple[str, ...] = ()

    @property
    def folder(self) -> Location:
        """Where to write the result."""
        return self.own / "result"

    def publish(self) -> None:
        publish(self.folder, self.out, self._check_claim)

    def _check_claim(self) -> None:
        if not (self.own / _CLAIM).exists():
            raise InputError(
                f"another run has taken over {self.out}, or {self.own / _CLAIM} was deleted"
            )


def check_target(out: Location, overwrite: bool, replaceable: Callable[[Location], bool]) -> None:
    """Refuse an OUT that exists, unless it is ours to replace."""
    if not out.name or out.path == out.root or (out.is_mounted and os.path.ismount(out.path)):
        raise InputError(f"{out} cannot hold a result; name a folder inside it")
    old = displaced(out)
    if old and not overwrite:
        raise InputError(
            f"a run died while it replaced {out}, whose last result is in {old}; choose another "
            "name, or pass --overwrite"
        )
    if not old and is_absent(out):
        return
    if not overwrite:
        raise InputError(f"{out} already exists; choose another name, or pass --overwrite")
    present = old or out
    if not (present.is_folder() and (replaceable(present) or not present.children())):
        raise InputError(f"{out} was not written by this command, so --overwrite leaves it alone")


@contextlib.contextmanager
def draft_of(
    out: Location,
    check: Callable[[], None],
    *,
    work: Location | None = None,
    fingerprint: str = "",
    resume: bool = False,
) -> Iterator[Draft]:
    """Claim OUT. After bad input nothing is left behind; after a fault, checkpoints are.

    `check` raises if OUT may not be written. It is called again once the claim is held.
    """
    check()
    folders = [beside(out)]
    if work:
        folders.append(work / f"ncluster-{hashlib.sha256(out.uri.encode()).hexdigest()[:16]}")
    with contextlib.ExitStack() as stack:
        for folder in folders:
            stack.enter_context(_made(folder))
        stack.enter_context(_locked(folders[0], out))
        check()
        token = f"run-{uuid.uuid4().hex[:12]}"
        folders = [_as_tried(folder, token) for folder in folders]
        out = replace(folders[0], path=out.path)
        found = [_take_over(folder, token, fingerprint, resume) for folder in folders]
        warnings: tuple[str, ...] = ()
        if "damaged" in found:
            warnings = (f"the checkpoint in {folders[-1]} is damaged, so the run started again",)
        draft = Draft(out, folders[0] / token, folders[-1] / token, warnings)
        restore(out)
        draft.folder.remove()
        keep = True
        try:
            yield draft
            keep = False
        except InputError:
            keep = "checkpoint" in found
            raise
        finally:
            if (draft.own / _CLAIM).exists() and not displaced(out):
                restore(out)
            if not (keep and (draft.checkpoints / "journal").exists()):
                for folder in folders:
                    _discard(folder / token)


def _as_tried(folder: Location, token: str) -> Location:
    """A disk that turns out not to rename folders is used as a store."""
    renames = try_folder(folder / f"{token}-trial")
    return replace(folder, mounted_store=True) if folder.is_disk and not renames else folder


def _take_over(
    folder: Location, token: str, fingerprint: str, resume: bool
) -> Literal["nothing", "checkpoint", "damaged"]:
    """Make `folder/token`, from an earlier run's folder if resuming, and say what was there."""
    earlier = [child for child in folder.children() if child.name.startswith("run-")]
    claim = f"{fingerprint}\n{fingerprint}\n".encode()  # twice, to tell damage from another run
    saved, damaged = None, False
    for run in earlier if resume else ():
        theirs = (run / _CLAIM).read() if (run / _CLAIM).exists() else b""
        if theirs == claim:
            saved = run
        elif theirs and theirs == theirs[: theirs.find(b"\n") + 1] * 2:
            raise InputError(
                f"the checkpoint in {folder} is from other input, options or another version; "
                "run without --resume to discard it"
            )
        else:
            damaged = damaged or (run / "journal").exists()
    for run in earlier:
        if run is not saved:
            _discard(run)
    if saved and folder.renames_at_once:
        saved.move(folder / token)
        return "checkpoint"
    if saved:
        (saved / _CLAIM).remove()  # neither half of a broken move may pass for a checkpoint
        saved.move(folder / token)
    (folder / token / _CLAIM).replace_with(claim)
    if saved:
        return "checkpoint"
    return "damaged" if damaged else "nothing"


def _discard(run: Location) -> None:
    (run / _CLAIM).remove()
    run.remove()


@contextlib.contextmanager
def _made(folder: Location) -> Iterator[None]:
    """Make a folder; afterwards remove it, and the parents made for it, if they are empty."""
    made = [folder]
    try:
        while not made[-1].parent.exists() and made[-1].parent.name:
            made.append(made[-1].parent)
        folder.make()
    except OSError as error:
        raise InputError(f"cannot write in {folder.parent}: {error}") from None
    try:
        yield
    finally:
        for empty in made:
            if empty.is_local:
                with contextlib.suppress(OSError):
                    os.rmdir(empty.path)
            elif not empty.children():
                empty.remove()


@contextlib.contextmanager
def _locked(folder: Location, out: Location) -> Iterator[None]:
    if not folder.is_local or sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder.path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is writing {out}; wait for it, or stop it") from None
        except OSError:
            pass  # a network disk without locks is guarded by the token, like any remote one
        yield
    finally:
        os.close(handle)
