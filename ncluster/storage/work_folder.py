"""The folders in which a run works, and the moment when its result becomes OUT.

Everything is written under OUT.ncluster-work/run-TOKEN, with a token of the run's own, and renamed
to OUT once it is complete. On a local disk a lock refuses a second run. Elsewhere the second run
takes the folder over and the first one fails, as its files are gone. Either way they cannot mix.
"""

import contextlib
import ctypes
import hashlib
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from local_kernels.core.errors import InputError
from ncluster.storage.location import Location

SUFFIX = ".ncluster-work"
SUCCESS = "_SUCCESS"


@dataclass(frozen=True)
class Draft:
    """A run's claim on OUT."""

    out: Location
    own: Location  # run-TOKEN beside OUT
    checkpoints: Location

    @property
    def folder(self) -> Location:
        """Where to write the result."""
        return self.own / "result"

    def publish(self) -> None:
        if not (self.own / "fingerprint").exists():
            raise InputError(f"another run has taken over {self.out}")
        (self.folder / SUCCESS).write(b"")
        if self.out.exists():
            if _exchange(self.folder, self.out):
                return
            self.out.move(self.own.parent / "old")
        self.folder.move(self.out)


def check_target(out: Location, overwrite: bool, replaceable: Callable[[Location], bool]) -> None:
    """Refuse an OUT that exists, unless it is ours to replace."""
    if not out.name:
        raise InputError(f"{out} cannot hold a result; name a folder inside it")
    if out.exists() and not overwrite:
        raise InputError(f"{out} already exists; choose another name, or pass --overwrite")
    if out.exists() and not (out.is_folder() and (replaceable(out) or not out.children())):
        raise InputError(f"{out} was not written by this command, so --overwrite leaves it alone")


def displaced(out: Location) -> Location | None:
    """The old result, if a run died between moving it aside and moving the new one in."""
    old = out.parent / (out.name + SUFFIX) / "old"
    return old if not out.exists() and (old / SUCCESS).exists() else None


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
    beside = out.parent / (out.name + SUFFIX)
    folders = [beside]
    if work:
        folders.append(work / f"ncluster-{hashlib.sha256(out.uri.encode()).hexdigest()[:16]}")
    with contextlib.ExitStack() as stack:
        for folder in folders:
            stack.enter_context(_made(folder))
        stack.enter_context(_locked(beside, out))
        if old := displaced(out):
            old.move(out)
        check()
        token = f"run-{uuid.uuid4().hex[:12]}"
        resumed = [_take_over(folder, token, fingerprint, resume) for folder in folders]
        draft = Draft(out, beside / token, folders[-1] / token)
        draft.folder.remove()
        keep = True
        try:
            yield draft
            keep = False
        except InputError:
            keep = any(resumed)
            raise
        finally:
            if not (keep and (draft.checkpoints / "journal").exists()) and not displaced(out):
                for folder in folders:
                    (folder / token).remove()
                (beside / "old").remove()


def _take_over(folder: Location, token: str, fingerprint: str, resume: bool) -> bool:
    """Make `folder/token`, from an earlier run's folder if resuming. True if there was one."""
    earlier = [child for child in folder.children() if child.name.startswith("run-")]
    saved = next((run for run in earlier if resume and (run / "fingerprint").exists()), None)
    if saved and (saved / "fingerprint").read().decode() != fingerprint:
        raise InputError(
            f"the checkpoint in {folder} is from other input, options or another version; "
            "run without --resume to discard it"
        )
    for run in (*earlier, folder / "old"):
        if run is saved:
            run.move(folder / token)
        else:
            run.remove()
    if not saved:
        (folder / token / "fingerprint").replace_with(fingerprint.encode())
    return saved is not None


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


def _exchange(one: Location, other: Location) -> bool:
    """Swap two folders in one atomic step, where Linux and the disk can."""
    if not one.is_local or sys.platform != "linux":
        return False
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    here, swap = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return bool(
        rename and rename(here, os.fsencode(one.path), here, os.fsencode(other.path), swap) == 0
    )
