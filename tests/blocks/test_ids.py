"""Indexing ids against Python's sort, and what is said of ids that nearly match."""

import random
import unicodedata

import pyarrow as pa
import pytest

import ncluster
from local_kernels.core.errors import InputError
from ncluster.blocks.ids import index_ids
from ncluster.io.id_types import matching_ids


def assert_indexed(parts):
    arrays = [pa.array([b"cut off", *part], pa.large_binary())[1:] for part in parts]
    ids, codes = index_ids(arrays, pa.binary())
    given = [cell for part in parts for cell in part]
    assert ids.to_pylist() == sorted(set(given))
    assert ids.take(codes).to_pylist() == given


def test_texts_of_any_length_and_with_any_common_start():
    rng = random.Random(0)
    for _ in range(300):
        starts = [
            bytes(rng.choices(b"a\0", k=rng.randint(0, 18))) for _ in range(rng.randint(1, 2))
        ]
        ends = [bytes(rng.choices(b"\0a\x7f\xff", k=rng.randint(0, 11))) for _ in range(20)]
        sizes = rng.choices([0, 1, 30, 300], k=rng.randint(0, 3))
        assert_indexed([[rng.choice(starts) + rng.choice(ends) for _ in range(n)] for n in sizes])


def test_ids_that_share_a_hash_do_not_merge():
    # Among so many, some 150 pairs share their 27 bits.
    ids = [f"{at * 7919:024}".encode() for at in range(200_000)]
    assert_indexed([ids[::-1], ids[::3]])


@pytest.mark.parametrize(
    ("given", "kind", "expected"),
    [
        (
            pa.array(["7", "007", "-1", str(2**63), "9" * 50]),
            pa.uint64(),
            [7, None, None, 2**63, None],
        ),
        (pa.array([2**63, 5], pa.uint64()), pa.int32(), [None, 5]),
        (pa.array([7.0, None]), pa.string(), ["7", None]),
        (pa.array(["00-FF", "0", "xy"]), pa.binary(), [b"\0\xff", None, None]),
    ],
)
def test_ids_of_unlike_kinds_match_by_their_text(given, kind, expected):
    assert matching_ids(pa.chunked_array([given]), given.type, kind).to_pylist() == expected


def ring(names):
    return pa.table({"src": names, "dst": [*names[1:], names[0]]})


def warnings_of(edges, *args, **options):
    return " ".join(ncluster.cluster(edges, *args, **options).info["warnings"])


NAMES = [f"Zoë {at}" if at % 2 else f"user {at}" for at in range(6000)]


@pytest.mark.parametrize(
    "respell",
    [str.upper, " {}".format, "{}\xa0".format, lambda name: unicodedata.normalize("NFD", name)],
)
def test_second_spellings_are_reported_if_many_and_never_merged(respell):
    edges = ring([*NAMES, *map(respell, NAMES[::15])][::-1])
    infos = [ncluster.cluster(edges, "components", blocks=blocks).info for blocks in (1, 5)]
    assert infos[0]["nodes"] == len(set(edges["src"].to_pylist())) > len(NAMES)
    assert infos[0]["warnings"] == infos[1]["warnings"]
    assert "only in case, spacing or Unicode form" in " ".join(infos[0]["warnings"])
    assert "spacing" not in warnings_of(ring([*NAMES, respell(NAMES[1])]), "components")


def test_a_side_table_that_matches_few_ids_shows_both_spellings():
    edges, upper = ring(list("abcdef")), dict.fromkeys("ABCDEF", 1)
    with pytest.raises(InputError, match=r"none of the graph's nodes.*'A', 'B', 'C'.*'a', 'b'"):
        ncluster.cluster(edges, "lpa", {"initial": upper}, blocks=2)
    said = warnings_of(edges, "lpa", {"initial": upper | {"a": 1}}, blocks=2)
    assert "6 rows" in said
    assert "such as 'A', 'B', 'C', and the graph has 'b', 'c', 'd'" in said
    said = warnings_of(ring([1, 2, 3]), "lpa", {"initial": {"1": 1, "02": 1}})
    assert "such as '02', and the graph has '2', '3'" in said


def test_a_node_table_that_misses_the_edges_nodes():
    edges = ring(list("abcdef"))
    said = warnings_of(edges, "components", nodes=pa.table({"id": list("aBCDEF")}), blocks=2)
    assert "only 1 of the node table's 6 nodes have an edge" in said
    assert "'B', 'C', 'D', and the edges have 'b', 'c', 'd'" in said
    for listed in ("ab", "abcdefghijklmnopqrstuvwxyz"):
        assert "node table" not in warnings_of(
            edges, "components", nodes=pa.table({"id": list(listed)})
        )
