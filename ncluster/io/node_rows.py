"""An opened table about nodes, with what the summary should say of it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from local_kernels.catalogue.entry import unknown
from local_kernels.core.errors import InputError
from ncluster.arrays import as_text, holds_text, text_array, to_arrow
from ncluster.engine.base import Split
from ncluster.io.node_columns import Known
from ncluster.io.samples import HEAD_ROWS
from ncluster.io.table import ArrowTable, Edges, Selection
from ncluster.options import ReadOptions


@dataclass(frozen=True)
class NodeRows(Selection):
    """`node`, and perhaps `value`."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    no_label: tuple[str, ...] = ()  # in lower case. If there are any, NaN is none either
    by_line: bool = False  # it has no ids, so its nodes count from 0 until it is `numbered`
    names: tuple[str, ...] = ()  # of all its columns
    lacks: tuple[str, ...] = ()  # the options, such as node_column, that name none of them

    def numbered(self, has_node: Callable[[int], bool], nodes: int, what: str) -> "NodeRows":
        """For a label on each line: with the ids of a graph, which must count from 0 or 1."""
        labels, first = self.table.read()[self.columns["value"]], 0 if has_node(0) else 1
        end = first + len(labels)
        if nodes > len(labels) or not (has_node(first) and has_node(end - 1)) or has_node(end):
            raise InputError(
                f"{what} has {len(labels):,} labels and no ids, which needs a graph whose nodes "
                f"are numbered from 0 to {len(labels) - 1}, or from 1 to {len(labels)}; this one "
                f"has {nodes:,} nodes that are not. Add a column of ids"
            )
        table = labels_by_line(labels, self.table.fingerprint, first)
        return replace(self, table=table, by_line=False)

    def frame(self, spark: Any) -> Any:
        from pyspark.sql.functions import col, isnan, lower, when

        frame, value = super().frame(spark), col("value")
        if (kind := self._blanked()) is None:
            return frame
        blank = lower(value).isin(*self.no_label) if holds_text(kind) else isnan(value)
        return frame.withColumn("value", when(~blank, value))

    def _renamed(self, split: Split) -> Iterator[pa.Table]:
        for rows in super()._renamed(split):
            if (kind := self._blanked()) is not None:
                import pyarrow.compute as pc

                values = rows["value"]
                if holds_text(kind):
                    blank = pc.is_in(pc.utf8_lower(values), text_array(self.no_label))
                else:
                    blank = pc.is_nan(values)
                rows = rows.set_column(1, "value", pc.if_else(blank, None, values))
            yield rows

    def _blanked(self) -> pa.DataType | None:
        """The labels' type, if some of its values mean that there is none."""
        kind = self.schema.field("value").type if self.no_label else pa.null()
        return kind if holds_text(kind) or pa.types.is_floating(kind) else None


def labels_by_line(labels: Any, fingerprint: str | None, first: int = 0) -> ArrowTable:
    nodes = to_arrow(np.arange(first, first + len(labels), dtype=np.int64))
    return ArrowTable(pa.table({"node": nodes, "value": labels}), fingerprint)


def check_column_flags(tables: Iterable[NodeRows], options: ReadOptions) -> list[str]:
    """A flag holds for each table that has such a column, and some table must. Returns warnings."""
    tables, warnings = list(tables), []
    for option in ("node_column", "label_column"):
        if (name := getattr(options, option)) is None:
            continue
        asked = [table for table in tables if option == "node_column" or table.no_label]
        if not asked:
            warnings.append(f"--{option.replace('_', '-')} has no effect: no such table is read")
        elif all(option in table.lacks for table in asked):
            raise unknown("column", name, {name for table in asked for name in table.names})
    return warnings


def first_nodes(edges: Edges, two_sided: bool) -> Known:
    """Those of a graph's first rows."""
    ids: set[str] = set()
    whole = True
    for part in filter(None, (edges.rows, edges.nodes)):
        ends = {role: name for role, name in part.columns.items() if role != "weight"}
        rows = part.table.head(list(ends.values()), HEAD_ROWS)
        whole &= len(rows) < HEAD_ROWS
        for role, name in ends.items():
            side = f"{name}:" if two_sided and role != "node" else ""
            prefix = part.prefixes.get(role) or side
            ids.update(
                prefix + text for text in as_text(rows[name]).unique().drop_null().to_pylist()
            )
    return Known(ids, whole)
