"""Trying at the start what a run will need of a folder at its end."""

import contextlib
from collections.abc import Iterator

from local_kernels.core.errors import InputError
from ncluster.storage.location import Location

_CONTENT = b"trial"


def try_folder(trial: Location) -> bool:
    """Refuse a place where files cannot be written, renamed, read, listed and deleted.

    `trial` is a new folder to try that in. Returns whether a folder can be renamed at once.
    """
    first, second = trial / "first", trial / "second"
    renames = trial.renames_at_once
    try:
        with _needing(trial, "write a file"):
            (first / "draft").write(_CONTENT)
        with _needing(trial, "rename a file"):
            (first / "draft").move(first / "file")
        with _needing(trial, "list and read what was written"):
            if [file.read() for file in first.children()] != [_CONTENT]:
                raise OSError("it is not there")
        if trial.is_disk:
            try:
                first.move(second)
            except OSError:
                renames = False
    except InputError:
        with contextlib.suppress(OSError):
            trial.remove()
        raise
    with _needing(trial, "delete files"):
        trial.remove()
    return renames


@contextlib.contextmanager
def _needing(trial: Location, ability: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = "Choose another folder"
        if trial.mounted_store:
            advice += ", or name the bucket by its URI, such as s3://BUCKET/OUT"
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"a run must {ability} in {trial.parent.parent}, but cannot ({cause}). {advice}"
        ) from None
