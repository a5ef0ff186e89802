"""Tables to DataFrames and back, on whichever Spark is installed."""

import datetime
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

import ncluster
from ncluster import frames
from ncluster.frames import as_frame, collect

VALUES = {
    "id": pa.array([-(2**63), None, 2**63 - 1]),
    "a.b `c`": pa.array(["é", None, ""], pa.large_string()),
    "exact": pa.array([Decimal("1.10"), None, Decimal("-2.00")]),
    "list": pa.array([[1.5], None, []]),
    "day": pa.array([datetime.date(2001, 2, 3), None, datetime.date(1901, 2, 3)]),
    "time": pa.array([0, None, 10**15], pa.timestamp("us", "UTC")),
    "clock": pa.array([0, None, 10**15], pa.timestamp("us")),
}


@pytest.mark.parametrize(("rows", "packed"), [(0, True), (3, True), (3, False)])
def test_values_come_back_exactly(rows, packed, spark, monkeypatch):
    if packed:
        monkeypatch.setattr(frames, "_PLAIN_VALUES", -1)
        monkeypatch.setattr(frames, "_PART_BYTES", 150)
    table = pa.table(VALUES).slice(0, rows)
    found = collect(as_frame(spark, table))
    assert found.column_names == table.column_names
    assert found.to_pylist() == table.to_pylist()


def test_a_long_table_leaves_no_row_in_the_plan(spark):
    table = pa.table({"src": np.arange(1_000_000), "dst": np.arange(1_000_000) % 7})
    frame = as_frame(spark, table)
    leaves = frame._jdf.queryExecution().analyzed().collectLeaves()
    for leaf in (leaves.apply(at) for at in range(leaves.size())):
        assert leaf.nodeName() != "LocalRelation" or leaf.data().size() < 10
    assert tuple(frame.selectExpr("sum(src)", "sum(dst)").first()) == tuple(
        column.to_numpy().sum() for column in table.columns
    )


def test_a_table_that_would_fill_the_driver_is_refused(spark, monkeypatch):
    monkeypatch.setattr(frames, "_HEAP_SHARE", 0.001)
    table = pa.table({"src": np.random.default_rng(0).integers(2**62, size=1_000_000)})
    with pytest.raises(ncluster.InputError, match=r"1,000,000 rows.*spark\.driver\.memory"):
        as_frame(spark, table)
