"""`ncluster export`: a file that appears whole or not at all."""

import uuid
from typing import Any

from local_kernels.core.errors import InputError
from ncluster.storage.locate import locate
from ncluster.storage.location import Location, is_uri
from ncluster.storage.result_folder import find_result


def export_result(out: Location, file: Location, source: str | None, overwrite: bool) -> list[str]:
    """Write what `file`'s ending asks for, and return what the user should know about it."""
    as_csv = file.name.lower().endswith(".csv")
    if not as_csv and not file.name.lower().endswith(".graphml"):
        raise InputError(f"cannot tell what to write to {file}: end its name in .csv or .graphml")
    if as_csv and source:
        raise InputError("--input is for GraphML; a CSV file holds only the membership")
    folder, info = find_result(out)
    _check_target(file, folder, info, source, overwrite)
    draft = file.parent / f".ncluster-{uuid.uuid4().hex[:12]}.draft"
    try:
        draft.write(b"")
    except OSError as error:
        raise InputError(f"cannot write {file}: {error}") from None
    try:
        if as_csv:
            from ncluster.export.spreadsheet import write_csv

            said = write_csv(folder / "membership", draft)
        else:
            from ncluster.export.graphml import write_graphml

            said = write_graphml(folder, info, source, draft)
        draft.move(file)
    finally:
        draft.remove()
    return said


def _check_target(
    file: Location, folder: Location, info: dict[str, Any], source: str | None, overwrite: bool
) -> None:
    if file.is_folder():
        raise InputError(f"{file} is a folder; name a file")
    if any(file.parent.uri == (folder / table).uri for table in info["tables"]):
        raise InputError(f"{file.parent} is one of the result's tables; write somewhere else")
    if not file.exists():
        return
    for given in (source, info["input"], info["options"]["nodes"]):
        if given and (given == file.uri or (not is_uri(given) and locate(given).uri == file.uri)):
            raise InputError(f"{file} is the run's input; choose another name")
    if not overwrite:
        raise InputError(f"{file} exists; pass --overwrite to replace it")
