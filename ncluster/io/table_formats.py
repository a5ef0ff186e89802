"""Tables whose folders keep replaced and deleted rows, so that only their own reader may read them.

Such a table is known by a mark in its top folder. Its data may lie at any depth below that, under
any names, so every folder above an input is looked at too.
"""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from local_kernels.core.errors import InputError
from ncluster.engine.faults import raise_if_passing
from ncluster.storage.location import Location

_LOGS = {"_delta_log": "delta", ".hoodie": "hudi"}
_ICEBERG_METADATA = r"(v\d+|\d+-[0-9a-f-]+)(\.gz)?\.metadata\.json(\.gz)?"
_HIVE_FOLDER = r"(base_-?\d+|(delete_)?delta_\d+_\d+(_\d+)?)(_v\d+)?"
_HIVE_FILE = r"_orc_acid_version|_metadata_acid|bucket_\d+.*|\d{6}_\d+(_copy_\d+)?"
_PADDED = "0" + "[0-9]" * 6  # as Hive writes a number below a million

# The same marks as Hadoop globs, for a folder that cannot be listed.
MARKS = {
    "delta": "_delta_log",
    "hudi": ".hoodie",
    "hudi partition": ".hoodie_partition_metadata*",
    "iceberg": "metadata/{v,[0-9]}[0-9]*.metadata.json*",
    "hive": f"{{base,delta,delete_delta}}_{_PADDED}*",
}


class ManagedTableError(InputError):
    """`folder` is the table's top, or with `part` some folder inside it."""

    def __init__(self, folder: Location | str, format: str, part: bool = False) -> None:
        kind = "Hive transactional" if format == "hive" else format.title()
        advice = (
            f"Give {'the table' if part else 'that'} folder with --engine spark and the {kind} "
            "package, or name the table in Spark's catalog as table:NAME. For a part of it, pass "
            "a filtered DataFrame or a view"
        )
        if format == "hive":
            advice = "Only Hive knows which rows count: have it copy them to a plain Parquet table"
        super().__init__(
            f"{folder} is {'part of ' if part else ''}{'an' if format == 'iceberg' else 'a'} "
            f"{kind} table, whose files include replaced and deleted rows. {advice}"
        )
        self.folder, self.format, self.part = folder, format, part


def refuse_table(folder: Location, names: Collection[str] | None = None) -> None:
    """If this is a table's top. The `names` in it, if they are known, spare requests."""
    for log, format in _LOGS.items():
        if (names is None or log in names) and (folder / log).is_folder():
            raise ManagedTableError(folder, format)
    metadata = (folder / "metadata").children() if names is None or "metadata" in names else []
    if any(re.fullmatch(_ICEBERG_METADATA, file.name) for file in metadata):
        raise ManagedTableError(folder, "iceberg")


def refuse_table_above(start: Location) -> None:
    """If `start` lies in a table, be it through a link."""
    real = replace(start, path=os.path.realpath(start.path)) if start.is_local else start
    for folder in {each.path: each for end in (start, real) for each in _above(end)}.values():
        try:
            refuse_table(folder)
        except OSError as error:  # a user may well have no rights above the input
            raise_if_passing(error, folder)


def refuse_part(folder: Location, names: Collection[str]) -> None:
    """If this folder of data files, with these `names` in it, shows itself to be a table's."""
    if any(name.startswith(".hoodie_partition_metadata") for name in names):
        raise ManagedTableError(folder, "hudi", part=True)
    for each in (folder, folder.parent):  # a UNION's files lie one level down
        if re.fullmatch(_HIVE_FOLDER, each.name) and (
            re.search(f"_{_PADDED}", each.name) or any(re.fullmatch(_HIVE_FILE, n) for n in names)
        ):
            raise ManagedTableError(each, "hive", part=True)


def _above(folder: Location) -> Iterator[Location]:
    while folder.parent.path != folder.path and len(folder.parent.path) >= len(folder.root):
        folder = folder.parent
        yield folder
