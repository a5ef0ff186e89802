"""The moment when a finished draft becomes OUT, and the way back if a run dies in it.

Where a folder can be renamed at once, the old result is swapped with the new, or else moved to
OUT.ncluster-work/old first. An object store renames file by file, mounted or not, so there:

1. The old result is copied to `old`.
2. The file `publishing` lists what may now lie in OUT, of the old result and the new.
3. OUT is emptied, `_SUCCESS` first.
4. The new files move in. Once they are all there, `_SUCCESS` is written.

So `_SUCCESS` only ever stands beside one whole result. After a death in 3 or 4 OUT is *torn*: it
counts as absent, readers are led to `old`, and the next run puts that back.
"""

import ctypes
import json
import os
import posixpath
import sys
from collections.abc import Callable, Iterable

from ncluster.storage.location import Location

SUFFIX = ".ncluster-work"
SUCCESS = "_SUCCESS"


def beside(out: Location) -> Location:
    return out.parent / (out.name + SUFFIX)


def publish(draft: Location, out: Location, check_claim: Callable[[], None]) -> None:
    """`check_claim` raises if another run has taken OUT over."""
    old = beside(out) / "old"
    check_claim()
    if out.renames_at_once:
        (draft / SUCCESS).write(b"")
        if out.exists():
            if _exchange(draft, out):
                return
            out.move(old)
        draft.move(out)
        return
    markers = _markers({SUCCESS, *draft.files()})
    for name in markers:  # Spark's own would move in too early
        (draft / name).remove()
    files = draft.files()
    old_files = _copy(out, old)
    check_claim()
    (beside(out) / "publishing").replace_with(json.dumps([*old_files, *files, *markers]).encode())
    _discard(out)
    draft.move(out)
    check_claim()
    _seal(out, files, markers)


def is_absent(out: Location) -> bool:
    """Whether there is nothing at OUT, or only the remains of a run that died in publishing."""
    if not out.exists():
        return True
    listing = beside(out) / "publishing"
    if (out / SUCCESS).exists() or not listing.exists():
        return False
    return out.is_folder() and set(out.files()) <= set(json.loads(listing.read()))


def displaced(out: Location) -> Location | None:
    """The old result, if a run died between putting it aside and finishing the new one."""
    old = beside(out) / "old"
    return old if is_absent(out) and (old / SUCCESS).exists() else None


def holds_nothing(out: Location) -> bool:
    return is_absent(out) and not displaced(out)


def restore(out: Location) -> None:
    """Undo a publishing that did not end, and remove what any publishing left beside OUT."""
    old = displaced(out)
    if is_absent(out):
        _discard(out)
    if old and out.renames_at_once:
        old.move(out)
    elif old:
        _copy(old, out)
    for name in ("publishing", "publishing.draft"):
        (beside(out) / name).remove()
    _discard(beside(out) / "old")


def _markers(names: Iterable[str]) -> list[str]:
    """The folder's own first, then its tables'."""
    return sorted((name for name in names if posixpath.basename(name) == SUCCESS), key=len)


def _copy(source: Location, target: Location) -> list[str]:
    files = source.files()
    names, markers = list(files), _markers(files)
    for name in markers:
        del files[name]
    for name in files:
        (source / name).copy(target / name)
    _seal(target, files, markers)
    return names


def _seal(folder: Location, files: dict[str, int], markers: list[str]) -> None:
    if folder.files() != files:
        raise OSError(f"{folder} does not hold the files that were put there; is another run on?")
    for name in reversed(markers):
        (folder / name).write(b"")


def _discard(folder: Location) -> None:
    for name in _markers(folder.files()):
        (folder / name).remove()
    folder.remove()


def _exchange(one: Location, other: Location) -> bool:
    """Swap two folders in one atomic step, where Linux and the disk can."""
    if not one.is_local or sys.platform != "linux":
        return False
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    here, swap = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return bool(
        rename and rename(here, os.fsencode(one.path), here, os.fsencode(other.path), swap) == 0
    )
