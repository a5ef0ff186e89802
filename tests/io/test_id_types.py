"""Ids of every type come back as they came, in the same communities as their ranks."""

import json
import uuid
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ncluster
from local_kernels.core.errors import InputError
from ncluster.arrays import as_text, value_type
from ncluster.cli.main import main
from tests.io.reading import opened, saved, tuples
from tests.io.test_columnar import written

TAILS, HEADS = np.array(nx.disjoint_union(nx.cycle_graph(7), nx.path_graph(5)).edges).T
GROUPS = [0] * 7 + [1] * 5
WORDS = [f"n{at:02}" for at in range(12)]
BYTES = [bytes([23 * at]) * 16 for at in range(12)]
IDS = {  # ascending
    "uint8": pa.array(range(244, 256), pa.uint8()),
    "uint64": pa.array([0, *range(2**63 - 5, 2**63 + 5), 2**64 - 1], pa.uint64()),
    "double": pa.array([float(at * 10**14) for at in range(-1, 11)]),
    "decimal": pa.array(range(12), pa.decimal128(9, 0)),
    "scaled decimal": pa.array(map(Decimal, range(12)), pa.decimal128(38, 10)),
    "wide decimal": pa.array([Decimal(at * 10**25) for at in range(-3, 9)], pa.decimal128(38, 0)),
    "binary": pa.array([b"", b"\0", b"\0\0", *BYTES[3:]]),
    "fixed binary": pa.array(BYTES, pa.binary(16)),
}
if hasattr(pa, "uuid"):
    IDS["uuid"] = pa.array(BYTES, pa.uuid())
ENCODINGS = {
    "string view": lambda ends: pa.array([WORDS[at] for at in ends], pa.string_view()),
    "binary view": lambda ends: pa.array([BYTES[at] for at in ends], pa.binary_view()),
    "dictionary": lambda ends: pa.DictionaryArray.from_arrays(ends, pa.array(range(12), "uint16")),
    "dictionary of views": lambda ends: pa.DictionaryArray.from_arrays(
        ends.astype(np.uint32), pa.array(WORDS, pa.string_view())
    ),
    "runs": lambda ends: pa.compute.run_end_encode(pa.array([99, 99, *ends]))[2:],
}


def edges_of(ids):
    return pa.table({"src": ids.take(TAILS), "dst": ids.take(HEADS)})


def assert_back(result, ids):
    membership = result.membership
    assert membership["node"].type == result.communities["representative"].type == ids.type
    found = dict(
        zip(membership["node"].to_pylist(), membership["community"].to_pylist(), strict=True)
    )
    assert found == dict(zip(ids.to_pylist(), GROUPS, strict=True))


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
def test_through_every_command(tmp_path, capsys, ids):
    edges, out = str(tmp_path / "edges"), str(tmp_path / "out")
    pq.write_table(edges_of(ids), edges)
    assert main(["run", edges, out, "--method", "components", "--blocks", "3"]) == 0
    result = ncluster.load(out)
    assert_back(result, ids)
    assert result.to_sets() == [set(ids[:7].to_pylist()), set(ids[7:].to_pylist())]
    assert result.to_pandas()["community"].tolist() == GROUPS
    texts = as_text(ids).to_pylist()
    typed = pd.DataFrame({"node": texts, "community": GROUPS})[1:].to_csv(index=False)
    for truth in (saved(tmp_path, typed), written(tmp_path, "truth", node=ids, community=GROUPS)):
        capsys.readouterr()
        assert main(["evaluate", out, "--truth", str(truth), "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["nmi"] == pytest.approx(1)
        started = ncluster.cluster(edges, "lpa", {"initial": truth}, blocks=2)
        assert started.to_sets() == result.to_sets()
    assert ncluster.cluster(edges, "lpa", previous=out).to_sets() == result.to_sets()
    assert main(["report", out]) == 0
    for name in ("a.csv", "a.graphml"):
        assert main(["export", out, str(tmp_path / name)]) == 0
        assert texts[-1] in (tmp_path / name).read_text()


@pytest.mark.parametrize("encode", ENCODINGS.values(), ids=ENCODINGS)
def test_an_encoding_makes_no_difference(encode):
    edges = pa.table({"src": encode(TAILS), "dst": encode(HEADS)})
    ids = pa.array(encode(np.arange(12)).to_pylist())
    ids = ids.cast(value_type(edges["src"].type)) if ids.type == pa.int64() else ids
    assert_back(ncluster.cluster(edges, "components", blocks=2), ids)


def test_polars_categories_and_enums(tmp_path):
    pl = pytest.importorskip("polars")
    for kind in (pl.Categorical, pl.Enum(WORDS[::-1]), pl.String):
        frame = pl.from_arrow(edges_of(pa.array(WORDS))).cast(kind)
        frame.write_parquet(tmp_path / "edges.parquet")
        frame.write_ipc(tmp_path / "edges.arrow")
        for given in (frame, tmp_path / "edges.parquet", tmp_path / "edges.arrow"):
            assert_back(ncluster.cluster(given, "components"), pa.array(WORDS))
    with pytest.raises(InputError, match="1 row has a null endpoint"):
        ncluster.cluster(pl.DataFrame({"src": ["a", None], "dst": ["b", "c"]}).cast(pl.Categorical))


def test_duckdb_enums_and_uuids(tmp_path):
    connection = pytest.importorskip("duckdb").connect()
    connection.register("words", edges_of(pa.array(WORDS)))
    connection.sql("create type word as enum (select src from words union select dst from words)")
    enums = connection.sql("select src::word src, dst::word dst from words")
    assert_back(ncluster.cluster(enums, "components"), pa.array(WORDS))
    connection.register("texts", edges_of(pa.array([str(uuid.UUID(bytes=at)) for at in BYTES])))
    uuids = connection.sql("select src::uuid src, dst::uuid dst from texts")
    uuids.write_parquet(str(tmp_path / "edges"))
    assert_back(
        ncluster.cluster(tmp_path / "edges", "components"), IDS.get("uuid", IDS["fixed binary"])
    )


def test_unlike_numbers_meet_in_a_type_that_holds_them(tmp_path):
    narrow, wide = pa.decimal128(5, 0), pa.decimal128(25, 0)
    written(tmp_path, "a", src=pa.array([1], narrow), dst=pa.array([2], narrow))
    written(tmp_path, "b", src=pa.array([Decimal(10**24)], wide), dst=[2])
    assert ncluster.cluster(tmp_path, "components").to_sets() == [{1, 2, 10**24}]
    hashed = pa.table({"src": pa.array([2**63], pa.uint64()), "dst": [1]})
    assert ncluster.cluster(hashed, "components").to_sets() == [{1, 2**63}]
    gapped = pa.table({"src": [1.0, float("nan")], "dst": [2, 3]})
    assert ncluster.cluster(gapped, "components", skip_bad_rows=True).to_sets() == [{1, 2}]


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        (pa.array([1.5]), "has fractions"),
        (pa.array([2.0**53]), "two may have merged"),
        (pa.array([2.0**24], pa.float32()), "two may have merged"),
        (pa.array([Decimal("1.5")]), "not a whole number"),
        (pa.array([True]), "holds bool"),
    ],
)
def test_what_cannot_name_a_node(ids, message):
    with pytest.raises(InputError, match=message):
        ncluster.cluster(pa.table({"src": ids, "dst": ids}), "components")


@pytest.mark.parametrize("name", [n for n in ("uint64", "scaled decimal", "uuid") if n in IDS])
def test_on_spark(tmp_path, spark, name):
    pq.write_table(edges_of(IDS[name]), tmp_path / "edges")
    result = ncluster.cluster(tmp_path / "edges", "components", engine="spark", blocks=2)
    assert_back(result, IDS[name])
    sided = opened(tmp_path / "edges", spark).rows.as_text(src="a:", dst="b:")
    assert sorted(map(tuple, sided.frame(spark).collect())) == sorted(tuples(sided.read()))


def test_sparks_own_types_and_a_truth_in_text(spark):
    rows = ", ".join(f"({tail}, {head})" for tail, head in zip(TAILS, HEADS, strict=True))
    frame = spark.sql(
        f"select a / 8 similarity, binary(chr(65 + a)) one, binary(chr(65 + b)) other, "
        f"array(now()) seen, 0.5 more from values {rows} t(a, b)"
    )
    initial = {f"{65 + at:X}": group for at, group in enumerate(GROUPS)} | {"zz": 0}
    result = ncluster.cluster(frame, "lpa", {"initial": initial}, blocks=2)
    assert result.to_sets() == [{bytes([at]) for at in part} for part in (b"ABCDEFG", b"HIJKL")]
    assert "1 rows of the initial table" in " ".join(result.info["warnings"])
