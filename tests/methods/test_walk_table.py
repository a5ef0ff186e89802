"""`ncluster compute walk`."""

import numpy as np
import pyarrow.parquet as pq
import pytest

from ncluster.methods.walks import table
from tests.graphs import edge_table, random_edges, to_matrix
from tests.runs import command


@pytest.fixture
def walk(tmp_path):
    """The exit status, or on success {(node, sink): probability}."""

    def run(edges, *flags):
        pq.write_table(edges, tmp_path / "edges.parquet")
        out = tmp_path / "out"
        status = command("compute", "walk", tmp_path / "edges.parquet", out, "--overwrite", *flags)
        if status:
            return status
        rows = pq.read_table(sorted(out.rglob("*.parquet"))).to_pydict()
        assert list(rows) == ["node", "sink", "probability"]
        pairs = list(zip(rows["node"], rows["sink"], strict=True))
        assert len(set(pairs)) == len(pairs)
        return dict(zip(pairs, rows["probability"], strict=True))

    return run


def naive(edges, sinks, steps):
    """Powers of the transition matrix in which the sink holds on to the walker."""
    ids, matrix = to_matrix(edges)
    positive, chances = matrix.toarray().clip(min=0), {}
    for sink in sinks:
        moves = positive / positive.sum(axis=1, keepdims=True).clip(min=1e-300)
        moves[ids == sink] = ids == sink
        arrived = np.linalg.matrix_power(moves, steps) @ (ids == sink)
        chances |= {(node, sink): chance for node, chance in zip(ids, arrived, strict=True)}
    return chances


@pytest.mark.parametrize("weights", [None, [0.1, 0.7, 30], [-1, 1, 2.5]])
@pytest.mark.parametrize(("rows", "count", "steps"), [(45, 3, 10), (300, 1, 1), (200, 5, 4)])
def test_probabilities_equal_a_naive_version_for_any_blocks(walk, weights, rows, count, steps):
    edges = random_edges(60, rows, rows, weights)
    sinks = to_matrix(edges)[0][::7][:count].tolist()
    flags = ("-p", f"sinks={','.join(map(str, sinks))}", "-p", f"steps={steps}")
    found = walk(edges, *flags, "--blocks", 1)
    assert found == pytest.approx(naive(edges, sinks, steps), abs=1e-12)
    assert walk(edges, *flags, "--blocks", 7, "--max-local-edges", 0) == found
    assert walk(edges, *flags, "--blocks", 7) == found


def test_text_ids_come_back_and_a_repeated_sink_counts_once(walk):
    edges = edge_table([("007", "b"), ("b", "c"), ("x", "x")])
    flags = ("-p", "sinks=007,007", "-p", "steps=2", "--blocks", 7, "--max-local-edges", 0)
    expected = {"007": 1, "b": 0.5, "c": 0.5, "x": 0}
    assert walk(edges, *flags) == {(node, "007"): chance for node, chance in expected.items()}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "-p sinks="),
        (("-p", "sink=1"), "Did you mean sinks"),
        (("-p", "sinks=1,9"), "lacks: 9"),
        (("-p", "sinks=1,2,3"), "at most 2 a run"),
    ],
)
def test_unusable_sinks_are_refused(walk, capsys, monkeypatch, flags, message):
    monkeypatch.setattr(table, "MAX_BLOCK_VALUES", 6)
    assert walk(edge_table([(1, 2), (2, 3)]), *flags) == 2
    assert message in capsys.readouterr().err
