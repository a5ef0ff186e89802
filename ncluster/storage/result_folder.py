"""The result folder: finding a complete one, and its small JSON files."""

import json
from typing import Any

from local_kernels.core.errors import InputError
from ncluster.storage.location import Location
from ncluster.storage.publish import SUCCESS, displaced, is_absent
from ncluster.version import FORMAT_VERSION

RUN, PICTURE, ATLAS, REPORT = "run.json", "picture.json", "atlas.json", "report.html"
TABLE_RUN = f"_{RUN}"  # beside a computed table: Parquet readers skip such a name


def to_json(value: Any, indent: int | None = 2) -> str:
    """NumPy values become plain ones, and anything else that JSON lacks its text."""
    return json.dumps(
        value,
        indent=indent,
        default=lambda other: other.tolist() if hasattr(other, "tolist") else str(other),
    )


def write_json(file: Location, value: Any, indent: int | None = 2) -> None:
    file.write((to_json(value, indent) + "\n").encode())


def _read_json(file: Location) -> dict[str, Any]:
    try:
        value = json.loads(file.read())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {file}: {error}") from None
    if not isinstance(value, dict):
        raise InputError(f"{file} was not written by ncluster")
    return value


def is_result(folder: Location) -> bool:
    try:
        return "format_version" in _read_json(folder / RUN) and (folder / "membership").is_folder()
    except InputError:
        return False


def find_result(folder: Location) -> tuple[Location, dict[str, Any]]:
    """Where the complete result lies, and its `run.json`."""
    folder = displaced(folder) or folder
    if is_absent(folder):
        raise InputError(f"no such result folder: {folder}")
    if not is_result(folder):
        raise InputError(f"{folder} is not an ncluster result: it lacks {RUN} or membership/")
    info = _read_json(folder / RUN)
    if info["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {info['format_version']}, but this ncluster reads "
            f"version {FORMAT_VERSION}; upgrade ncluster"
        )
    for name in (SUCCESS, *info.get("tables", ())):
        if not (folder / name).exists():
            raise InputError(f"{folder} is incomplete: {name} is missing")
    return folder, info


def read_picture(folder: Location) -> dict[str, Any]:
    return _read_json(folder / PICTURE)


def read_atlas(folder: Location) -> dict[str, Any] | None:
    """Only a run with `--report` leaves one."""
    return _read_json(folder / ATLAS) if (folder / ATLAS).exists() else None
