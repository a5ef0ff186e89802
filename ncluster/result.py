"""The outcome of a run, in memory or from a result folder."""

import itertools
import os
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import decoded
from ncluster.engine.local import LocalEngine
from ncluster.frames import collect
from ncluster.io.graph_objects import objects_by_id, own_nodes
from ncluster.io.id_types import restore_kind
from ncluster.options import ReadOptions
from ncluster.storage.locate import locate
from ncluster.storage.location import Location
from ncluster.storage.result_folder import (
    PICTURE,
    RUN,
    find_result,
    is_result,
    read_picture,
    write_json,
)
from ncluster.storage.result_rows import read_table
from ncluster.storage.work_folder import check_target, draft_of

if TYPE_CHECKING:
    import pandas
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame, SparkSession

Table = TypeVar("Table")
_NOTEBOOK_ROWS = 10


class Result(Generic[Table]):
    """The communities of a graph, as `cluster` and `load` return them.

    Its tables are Spark DataFrames if the input was Spark's, and otherwise Arrow tables.

    Examples
    --------
    >>> import networkx, ncluster
    >>> result = ncluster.cluster(networkx.barbell_graph(3, 0), "leiden")
    >>> result.to_sets(), round(result.modularity, 3)
    ([{0, 1, 2}, {3, 4, 5}], 0.357)
    >>> result.communities["size"].to_pylist()
    [3, 3]
    """

    def __init__(
        self,
        tables: dict[str, Any],
        info: dict[str, Any],
        picture: dict[str, Any],
        source: tuple[Any, ReadOptions] | None = None,
        files: Location | None = None,
    ) -> None:
        self._tables = {name: with_own_ids(table, info) for name, table in tables.items()}
        self._info, self._picture, self._source, self._files = info, picture, source, files
        self._objects = own_nodes(source[0]) if source else []

    @property
    def membership(self) -> Table:
        """One row per node: `node`, `community`, `role`, then the method's own columns."""
        return self._tables["membership"]

    @property
    def communities(self) -> Table:
        """One row per community, with its size, weights, conductance and representative."""
        return self._tables["communities"]

    @property
    def cover(self) -> Table | None:
        """`node` and `community` for every membership, or None if communities cannot overlap."""
        return self._tables.get("cover")

    @property
    def levels(self) -> Table | None:
        """`node`, `level` (0 is coarsest) and `community`, or None if there is no hierarchy."""
        return self._tables.get("levels")

    @property
    def changes(self) -> Table | None:
        """What happened to communities since the `previous` result, or None without one."""
        return self._tables.get("changes")

    @property
    def info(self) -> dict[str, Any]:
        """The content of `run.json`."""
        return self._info

    @property
    def modularity(self) -> float:
        """The modularity of `membership`."""
        return float(self._info["modularity"])

    def to_pandas(self) -> "pandas.DataFrame":
        """The membership in order of node, on this machine. Integers are nullable, so exact."""
        import pandas
        import pyarrow.compute as pc

        def nullable(kind: pa.DataType) -> Any:
            if pa.types.is_integer(kind):
                sign = "U" if pa.types.is_unsigned_integer(kind) else ""
                return pandas.api.types.pandas_dtype(f"{sign}Int{kind.bit_width}")
            return pandas.BooleanDtype() if pa.types.is_boolean(kind) else None

        membership = collect(self.membership)
        ordered = membership.take(pc.sort_indices(decoded(membership["node"])))
        return ordered.to_pandas(types_mapper=nullable)

    def to_sets(self) -> list[set[Any]]:
        """Each community's nodes, in order of its number, on this machine.

        They come from `cover` if there is one, and may then overlap. Other unassigned nodes are
        in no set. For a networkx graph or a list of edges, they are its own node objects.
        """
        pairs = self._tables.get("cover", self.membership).select(["community", "node"])
        pairs = collect(pairs).drop_null()
        nodes = pairs["node"].to_pylist()
        if self._objects and self._source:
            objects = objects_by_id(self._objects, self._source[1].bipartite)
            nodes = [objects.get(node, node) for node in nodes]
        groups: dict[int, set[Any]] = {}
        for community, node in zip(pairs["community"].to_pylist(), nodes, strict=True):
            groups.setdefault(community, set()).add(node)
        return [groups[community] for community in sorted(groups)]

    def to_graphframe(self, communities: bool = False) -> "GraphFrame":
        """The input's edges, with the membership as vertices (`node` becomes `id`).

        Needs a Spark session with the GraphFrames jar, and the input unchanged.

        Parameters
        ----------
        communities : bool, default False
            Make the communities the vertices. One edge, from the lower number to the higher,
            then has the total `weight` between each two.
        """
        from ncluster.export.graphframe import to_graphframe

        return to_graphframe(self._tables, self._info, self._source, communities)

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a result folder, which `load` and the commands open.

        Parameters
        ----------
        path : str or path-like
            A path or URI. Raises `InputError` if it is taken.
        overwrite : bool, default False
            Replace another result there, once this one is whole. Nothing else is ever replaced.
        """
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

    def __repr__(self) -> str:
        from ncluster.report.facts import one_line

        return f"<ncluster.Result: {one_line(self._info)}>"

    def _repr_html_(self) -> str:
        """For notebooks. It starts no Spark job, so a Spark result lists only sizes."""
        import pyarrow.compute as pc

        from ncluster.report.page import render

        numbers = self._picture["communities"][:_NOTEBOOK_ROWS]
        if isinstance(self.communities, pa.Table):
            places = pc.index_in(pa.array(numbers, pa.int64()), self.communities["community"])
            rows = self.communities.take(places).to_pylist()
        else:
            sizes = itertools.chain(*itertools.starmap(itertools.repeat, self._info["sizes"]))
            rows = [
                {"community": at, "size": size} for at, size in zip(numbers, sizes, strict=False)
            ]
        return render("notebook.html", self._info, rows=rows)


def with_own_ids(
    table: Any, info: dict[str, Any], columns: tuple[str, ...] = ("node", "representative")
) -> Any:
    """An Arrow table's ids in the input's type, where Spark had to hold them in another."""
    for at, name in enumerate(table.column_names if isinstance(table, pa.Table) else ()):
        if name in columns and "id_type" in info:
            table = table.set_column(at, name, restore_kind(table[name], info["id_type"]))
    return table


@overload
def load(path: str | os.PathLike[str], spark: None = None) -> Result[pa.Table]: ...
@overload
def load(path: str | os.PathLike[str], spark: "SparkSession") -> "Result[DataFrame]": ...
def load(path: str | os.PathLike[str], spark: "SparkSession | None" = None) -> Result[Any]:
    """Open a result folder.

    Parameters
    ----------
    path : str or path-like
        What `ncluster run` or `Result.write` wrote. Anything else raises `InputError`.
    spark : SparkSession, optional
        Give the tables as lazy DataFrames of this session, instead of reading them into memory.

    Returns
    -------
    Result

    Examples
    --------
    >>> import tempfile, networkx, ncluster
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ncluster.cluster(networkx.barbell_graph(3, 0), "leiden").write(f"{folder}/out")
    ...     ncluster.load(f"{folder}/out").membership["community"].to_pylist()
    [0, 0, 0, 1, 1, 1]
    """
    location = locate(path, spark)
    folder, info = find_result(location)
    tables = {
        name: spark.read.parquet((folder / name).pattern) if spark else read_table(folder / name)
        for name in info["tables"]
    }
    picture = read_picture(folder)
    if find_result(location)[1] != info:
        raise InputError(f"{location} was replaced while it was being read; load it again")
    return Result(tables, info, picture)
