"""The outcome of a run, in memory or from a result folder."""

import os
from typing import Any

import pyarrow as pa

from ncluster.engine.local import LocalEngine
from ncluster.io.location import Location, locate
from ncluster.io.result_folder import (
    PICTURE,
    RUN,
    find_result,
    is_result,
    read_picture,
    read_table,
    write_json,
)
from ncluster.io.work_folder import check_target, draft_of
from ncluster.options import ReadOptions


class Result:
    """Made by `cluster` and `load`. Tables are Spark DataFrames for Spark input, else Arrow's."""

    def __init__(
        self,
        tables: dict[str, Any],
        info: dict[str, Any],
        picture: dict[str, Any],
        source: tuple[Any, ReadOptions] | None = None,
        files: Location | None = None,
    ) -> None:
        self._tables, self._info, self._picture = tables, info, picture
        self._source, self._files = source, files

    @property
    def membership(self) -> Any:
        """One row per node: `node`, `community`, `role`, then the method's own columns."""
        return self._tables["membership"]

    @property
    def communities(self) -> Any:
        """One row per community, with its size, weights, conductance and representative."""
        return self._tables["communities"]

    @property
    def cover(self) -> Any:
        """`node` and `community` for every membership, or None if communities cannot overlap."""
        return self._tables.get("cover")

    @property
    def levels(self) -> Any:
        """`node`, `level` (0 is coarsest) and `community`, or None if there is no hierarchy."""
        return self._tables.get("levels")

    @property
    def changes(self) -> Any:
        """What happened to communities since the `previous` result, or None without one."""
        return self._tables.get("changes")

    @property
    def info(self) -> dict[str, Any]:
        """The content of `run.json`."""
        return self._info

    @property
    def modularity(self) -> float:
        return float(self._info["modularity"])

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a result folder. `overwrite` replaces only another result, once this is whole."""
        out = locate(path, getattr(self.membership, "sparkSession", None))
        with draft_of(out, lambda: check_target(out, overwrite, is_result)) as draft:
            for name, table in self._tables.items():
                if isinstance(table, pa.Table):
                    LocalEngine().write(table, draft.folder / name)
                else:
                    table.write.parquet((draft.folder / name).uri)
            write_json(draft.folder / PICTURE, self._picture, indent=None)
            write_json(draft.folder / RUN, self._info)
            draft.publish()

    def close(self) -> None:
        """Delete the files behind a large Spark result now, rather than when Python exits."""
        if self._files:
            self._files.remove()


def load(path: str | os.PathLike[str], spark: Any = None) -> Result:
    """Open a result folder: as Arrow tables, or as DataFrames of the given Spark session."""
    folder, info = find_result(locate(path, spark))
    tables = {
        name: spark.read.parquet((folder / name).pattern) if spark else read_table(folder / name)
        for name in info["tables"]
    }
    return Result(tables, info, read_picture(folder))
