"""Tables about nodes with other columns about them, through the public doors."""

import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ncluster
from local_kernels.core.errors import InputError
from tests.io.reading import nodes, opened, saved
from tests.runs import by_node, command

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GRAPH = nx.planted_partition_graph(4, 10, 0.8, 0.02, seed=1)
NODES = np.arange(40)
CLASSES = NODES // 10
IDS = [lambda n: n, lambda n: n + 1400, lambda n: f"G{n}"]


def result_of(name=lambda n: n):
    edges = [(name(tail), name(head)) for tail, head in GRAPH.edges]
    return ncluster.cluster(edges, "given", {"labels": {name(n): n // 10 for n in range(40)}})


@pytest.fixture(scope="module")
def results():
    return [result_of(name) for name in IDS]


def perfect(result, truth, **options):
    scores = ncluster.evaluate(result, truth, **options)
    return (scores["scored_nodes"], scores["ami"]) == (40, 1)


def test_truths_in_any_order_are_read_or_refused(tmp_path, results):
    read = refused = 0
    for seed in range(30):
        rng = random.Random(seed)
        kind, order = rng.randrange(3), np.random.default_rng(seed).permutation(40)
        node, label = (
            rng.choice(["id", "unique_id", "who"]),
            rng.choice(["cluster_id", "module", "club"]),
        )
        others = {"Label": [f"N{n}" for n in order], "flow": order / 41, "timeset": None}
        columns = [(node, [IDS[kind](n) for n in order]), (label, CLASSES[order])]
        columns += rng.sample([*others.items()], rng.randint(0, 2))
        frame = pd.DataFrame(dict(rng.sample(columns, len(columns))))
        frame.to_parquet(tmp_path / "truth.parquet")
        text = frame.to_csv(index=False)
        forms = [frame, frame.set_index(node), frame.set_index(node).rename_axis(None)]
        texts = {
            "a": text,
            "b": f"# v2.6\n# {text}",
            "c": text.partition("\n")[2],
            "d": frame.to_csv(),
        }
        forms += [tmp_path / "truth.parquet", *(saved(tmp_path, texts[n], n) for n in texts)]
        for at, truth in enumerate(forms):
            try:
                assert perfect(results[kind], truth), (seed, at)
                read += 1
            except InputError as error:
                assert "--label-column" in str(error) or "header" in str(error)  # noqa: PT017
                refused += 1
    assert read > 9 * refused


def test_rival_labels_are_shown_and_flags_settle_them(tmp_path, results, capsys):
    frame = pd.DataFrame({"who": NODES, "club": CLASSES, "town": NODES % 3})
    with pytest.raises(InputError, match=r"(?s)--label-column club.*--label-column town"):
        ncluster.evaluate(results[0], frame)
    with pytest.raises(InputError, match="Did you mean club"):
        ncluster.evaluate(results[0], frame, label_column="clubs")
    with pytest.raises(InputError, match="Did you mean who"):
        ncluster.evaluate(results[0], frame[["who", "club"]], node_column="whom")
    results[0].write(tmp_path / "out")
    truth = saved(tmp_path, frame.to_csv(index=False))
    assert command("evaluate", tmp_path / "out", "--truth", truth, "--label-column", "club") == 0
    assert "node is 'who', label is 'club'" in capsys.readouterr().err


def test_names_are_no_classes_unless_they_are_a_few_seeds(results):
    frame = pd.DataFrame({"Id": NODES, "Label": [f"N{n}" for n in NODES]})
    with pytest.raises(InputError, match="'Label' are all different"):
        ncluster.evaluate(results[0], frame)
    found = by_node(ncluster.cluster(GRAPH, "lpa", fixed=frame[::3]), "fixed_label")
    assert found[3] == "N3"


@pytest.mark.parametrize("header", ["", "id_l,id_r,label\n", "a,b,same\n"])
@pytest.mark.parametrize("kind", [0, 2])
def test_labelled_pairs_are_not_groups(tmp_path, results, header, kind):
    name = IDS[kind]
    lines = [f"{name(a)},{name(b)},{int(a // 10 == b // 10)}\n" for a, b in GRAPH.edges]
    with pytest.raises(InputError, match="lists pairs of nodes"):
        ncluster.evaluate(results[kind], saved(tmp_path, header + "".join(lines)))


@pytest.mark.parametrize("word", ["NA", "NULL", "", float("nan")])
def test_missing_labels_glue_nothing(tmp_path, results, word):
    labels = [(n // 10 if word != word else f"T{n // 10}") if n % 10 < 6 else word for n in NODES]
    frame = pd.DataFrame({"node": NODES, "community": labels})
    for table in (frame, saved(tmp_path, frame.to_csv(index=False, na_rep="NaN"))):
        scores = ncluster.evaluate(results[0], table)
        assert (scores["scored_nodes"], scores["ami"]) == (24, 1)
        found = ncluster.cluster(GRAPH, "lpa", fixed=table).to_sets()
        assert sorted(found, key=min) == GRAPH.graph["partition"]


def test_minus_one_and_a_thin_truth_are_warned_of(results):
    fixed = pd.DataFrame({"node": NODES, "community": np.where(NODES % 10, -1, CLASSES)})
    assert "label -1" in ncluster.cluster(GRAPH, "lpa", fixed=fixed).info["warnings"][0]
    with pytest.warns(UserWarning, match="covers only 4 of the result's 40"):
        ncluster.evaluate(results[0], fixed[fixed["community"] >= 0])


@pytest.mark.parametrize("first", [0, 1])
def test_a_label_on_each_line(tmp_path, first):
    result, text = result_of(lambda n: n + first), "".join(f"{label}\n" for label in CLASSES)
    clu = saved(tmp_path, "*Vertices 40\n" + text, "groups.clu")
    for truth in (saved(tmp_path, text), clu, CLASSES, pd.DataFrame({"cluster": CLASSES})):
        assert perfect(result, truth)
    edges = [(tail + first, head + first) for tail, head in GRAPH.edges]
    assert by_node(ncluster.cluster(edges, "given", {"labels": clu}, blocks=3)) == by_node(result)
    for wrong in (CLASSES[1:], [*CLASSES, 0]):
        with pytest.raises(InputError, match="Add a column of ids"):
            ncluster.evaluate(result, wrong)
        with pytest.raises(InputError, match="Add a column of ids"):
            ncluster.cluster(edges, "given", {"labels": wrong})


@pytest.mark.parametrize(
    "name",
    [
        lambda n: 1234567890123456000 + n,
        lambda n: f"n{39 - n}",
        lambda n: f"{n:03}",
        lambda n: ["=a;-", "SEPT", "'t ", "é"][n % 4] + str(n),
    ],
)
def test_our_own_exports_are_read(tmp_path, name):
    frame = pd.DataFrame([(name(a), name(b)) for a, b in GRAPH.edges], columns=["src", "dst"])
    frame.to_parquet(tmp_path / "edges.parquet")
    assert command("run", tmp_path / "edges.parquet", tmp_path / "out", "--method", "lpa") == 0
    for file in (tmp_path / "members.csv", tmp_path / "graph.graphml"):
        assert command("export", tmp_path / "out", file) == 0
        assert perfect(tmp_path / "out", file)


def test_the_node_column_of_a_list_holds_the_graphs_nodes(tmp_path):
    text = "# index, name, mass\n" + "".join(f"{n},G{n},{n % 3 + 1}\n" for n in range(42))
    table, edges = saved(tmp_path, text, "nodes.csv"), list(GRAPH.edges)
    assert nodes(opened(edges, nodes=table)) == list(range(42))
    assert nodes(opened(edges, nodes=table, node_column="name"))[0] == "G0"
    isolated = pd.DataFrame({"id": range(100, 112), "friends": range(12)})
    assert nodes(opened(edges, nodes=isolated)) == list(range(100, 112))
    path = saved(tmp_path, "".join(f"{a},{b}\n" for a, b in edges))
    assert (
        command("run", path, tmp_path / "out", "--nodes", table, "--report", "--method", "lpa") == 0
    )
    assert "G41" in (tmp_path / "out" / "atlas.json").read_text()


def test_the_ids_of_a_long_table_are_known_from_its_first_rows():
    ids = np.random.default_rng(0).permutation(300_000)
    edges = pd.DataFrame({"src": ids[:-1], "dst": ids[1:]})
    table = pd.DataFrame(
        {"size": ids % 500, "name": ids.astype(str).astype(object) + "x", "k": ids}
    )
    assert opened(edges, nodes=table).node_table.columns == {"node": "k"}


def test_on_spark(spark, results):
    labels = [f"T{n // 10}" if n % 10 < 6 else "NA" for n in NODES]
    table = spark.createDataFrame(pd.DataFrame({"cluster_id": labels, "unique_id": NODES}))
    edges = spark.createDataFrame(list(GRAPH.edges), ["src", "dst"])
    result = ncluster.cluster(edges, "given", {"labels": table}, blocks=3, max_local_edges=20)
    assert by_node(result) == {n: n // 10 if n % 10 < 6 else None for n in range(40)}
    scores = ncluster.evaluate(result, table)
    assert (scores["scored_nodes"], scores["ami"]) == (24, 1)
