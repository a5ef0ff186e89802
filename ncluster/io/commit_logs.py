"""Which of a folder's files count, where a writer's log says so.

Spark's streaming sink lists its committed files in `_spark_metadata/`. Databricks leaves a marker
`_started_ID` for each write, and `_committed_ID` with the files that it added and replaced.
"""

import json
import re
from collections.abc import Collection
from typing import Any
from urllib.parse import unquote

from local_kernels.core.errors import InputError
from ncluster.storage.location import Location

SINK_LOG = "_spark_metadata"


def uncommitted(folder: Location, names: Collection[str]) -> set[str]:
    """Of the names in a folder, those that Databricks has replaced or never committed."""
    commits = {
        name.removeprefix("_committed_"): _read_commit(folder / name)
        for name in names
        if name.startswith("_committed_")
    }
    removed = {name for _, gone in commits.values() for name in gone}
    for commit, (added, _) in commits.items():
        lacking = added - removed - set(names)
        if lacking and lacking != added - removed:
            raise InputError(
                f"{folder} lacks {min(lacking)}, which _committed_{commit} lists. Restore it, or "
                "remove that marker to read the files that are left"
            )
    # Of a write that has either marker, only what it committed counts. Old markers are vacuumed.
    started = (name.removeprefix("_started_") for name in names if name.startswith("_started_"))
    counted: dict[str, set[str]] = {write: set() for write in started}
    counted |= {write: added for write, (added, _) in commits.items()}
    writes = {name: found[1] for name in names if (found := re.search(r"-tid-(\d+)-", name))}
    return removed | {
        name for name, write in writes.items() if write in counted and name not in counted[write]
    }


def _read_commit(marker: Location) -> tuple[set[str], set[str]]:
    try:
        commit = json.loads(marker.read())
        return set(map(str, commit["added"])), set(map(str, commit["removed"]))
    except (ValueError, KeyError, TypeError, RecursionError):
        raise _unreadable(marker) from None


def committed_by_sink(sink: Location, paths: list[str], whole: bool) -> set[str]:
    """Of paths relative to a sink's folder, the logged ones. If `whole`, none may be missing."""
    logged: set[str] = set()
    for batch in _batches(sink / SINK_LOG):
        for entry in _read_batch(batch):
            (logged.discard if entry.get("action") == "delete" else logged.add)(entry["path"])
    # The log has the URIs as they were at the time, and the folder may have moved since.
    present, found = set(paths), set()
    for uri in sorted(logged):
        parts = unquote(uri).split("/")
        endings = ("/".join(parts[at:]) for at in range(len(parts)))
        if path := next((ending for ending in endings if ending in present), None):
            found.add(path)
        elif whole:
            raise InputError(f"{sink} lacks {parts[-1]}, which its {SINK_LOG} lists; restore it")
    return found


def _batches(log: Location) -> list[Location]:
    """The last compacted file, which holds all before it, and those that follow."""
    files = [file for file in log.children() if re.fullmatch(r"[0-9]+(\.compact)?", file.name)]
    numbered = {int(file.name.partition(".")[0]): file for file in files}
    first = max((at for at, file in numbered.items() if "." in file.name), default=0)
    wanted = range(first, max(numbered, default=-1) + 1)
    if (gap := next((at for at in wanted if at not in numbered), None)) is not None:
        raise InputError(f"{log} lacks batch {gap}, so it cannot tell which files count")
    return [numbered[at] for at in wanted]


def _read_batch(batch: Location) -> list[dict[str, Any]]:
    try:
        version, *lines = batch.read().decode().strip().split("\n")
        entries = [json.loads(line) for line in lines]
        if version.strip() == "v1" and all(isinstance(entry["path"], str) for entry in entries):
            return entries
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise _unreadable(batch)


def _unreadable(log: Location) -> InputError:
    return InputError(
        f"cannot read {log}, which says which files beside it count. If a job is writing there, "
        "wait for it; or else read the folder with Spark and pass the DataFrame"
    )
