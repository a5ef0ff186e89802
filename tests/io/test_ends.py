"""Edge tables with other columns about them: each is read rightly or refused, in every format."""

import random
import re
import shlex

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import ncluster
from local_kernels.core.errors import InputError
from tests.io.reading import opened, rows, said, saved
from tests.runs import command

GRAPH = nx.planted_partition_graph(4, 10, 0.7, 0.04, seed=1)
TAILS, HEADS = np.array(GRAPH.edges).T
ROWS = len(TAILS)
IDS = [lambda n: n, lambda n: n + 1400, lambda n: 7919 * n + 1_200_000_000, lambda n: f"G{n}"]
OTHERS = {  # by their possible names
    "id no": lambda rng: np.arange(ROWS) + rng.choice([0, 1, 9000]),
    "time created": lambda rng: np.sort(rng.integers(1_400_000_000, 1_500_000_000, ROWS)),
    "t tick": lambda rng: 31220 + 20 * np.sort(rng.integers(0, ROWS, ROWS)),
    "year season": lambda rng: rng.integers(1995, 2021, ROWS),
    "layer net": lambda rng: rng.integers(1, 4, ROWS),
    "relation tie": lambda rng: rng.choice(["work", "lunch"], ROWS),
    "edge tx": lambda rng: [f"e{n}" for n in rng.permutation(ROWS)],
    "sim p": lambda rng: rng.uniform(0.1, 0.9, ROWS).round(3),
    "count calls": lambda rng: rng.integers(1, 9, ROWS),
}
END_NAMES = [("u", "v"), ("user", "friend"), ("gene1", "gene2"), ("source", "target")]
HEADERS = [
    "",
    "{}\n",
    "#{}\n",
    "# Some contacts\n# {}\n",
    "Contacts as they were exported last Monday night\n\n# {}\n",
]


def forms(folder, frame, rng):
    """The table in memory, in Parquet, in JSON Lines, and as text with each kind of header."""
    frame.to_parquet(folder / "edges.parquet")
    yield from (frame, folder / "edges.parquet")
    yield saved(folder, frame.to_json(orient="records", lines=True), "edges.jsonl")
    for header in HEADERS:
        mark = rng.choice(",\t ")
        body = frame.to_csv(sep=mark, header=False, index=False)
        yield saved(folder, header.format(mark.join(frame.columns)) + body)


def ends(given, **options):
    return [row[:2] for row in rows(given, **options)]


def offered(error):
    """The options of each reading that a refusal shows."""
    if "--header yes" in str(error):  # words above words
        return [{"header": "yes", "src": "2", "dst": "3"}]
    lines = (shlex.split(line.split("  (")[0]) for line in str(error).splitlines()[1:])
    return [{"src": words[1], "dst": words[3]} for words in lines]


def variation(seed, before):
    rng, numbers = random.Random(seed), np.random.default_rng(seed)
    others = [(rng.choice(key.split()), OTHERS[key](numbers)) for key in rng.sample([*OTHERS], 3)]
    name = rng.choice(IDS)
    pairs = [(name(tail), name(head)) for tail, head in GRAPH.edges]
    own = zip(rng.choice(END_NAMES), zip(*pairs, strict=True), strict=True)
    columns = [*others[:before], *own, *others[before : before + rng.randint(0, 2)]]
    return pd.DataFrame(dict(columns)), pairs, rng


@pytest.mark.parametrize("seed", range(25))
def test_leading_ends_are_read(tmp_path, seed):
    frame, pairs, rng = variation(seed, before=0)
    for source in forms(tmp_path, frame, rng):
        assert ends(source) == pairs


def test_later_ends_are_read_or_offered(tmp_path):
    read = refused = 0
    for seed in range(40):
        frame, pairs, rng = variation(seed, before=1)
        for source in forms(tmp_path, frame, rng):
            try:
                assert ends(source) == pairs, (seed, source)
                read += 1
            except InputError as error:
                assert pairs in [ends(source, **o, unweighted=True) for o in offered(error)]  # noqa: PT017
                refused += 1
    assert read > 3 * refused > 0


@pytest.mark.parametrize("item", [lambda n: n, lambda n: n + 5000, lambda n: f"film{n}"])
@pytest.mark.parametrize("third", ["sim p", "count calls", "time created"])
def test_two_sides_share_no_ids_and_are_read(tmp_path, item, third):
    rng = np.random.default_rng(0)
    pairs = [(f"u{tail}", item(head)) for tail, head in GRAPH.edges]
    frame = pd.DataFrame(pairs, columns=["user", "film"]).assign(x=OTHERS[third](rng))
    for source in forms(tmp_path, frame, random.Random(0)):
        assert [(a, str(b)) for a, b in ends(source)] == [(a, str(b)) for a, b in pairs]
    timed = frame.iloc[:, :2].set_index(OTHERS["time created"](rng))
    with pytest.raises(InputError, match="--src 2 --dst 3"):
        opened(saved(tmp_path, timed.to_csv(header=False)))


def test_weights_that_look_like_the_ids_of_a_long_sorted_table_stay_weights(tmp_path):
    tails, heads = np.triu_indices(150, 1)
    weights = np.random.default_rng(0).integers(1, 150, len(tails))
    text = "".join(map("{} {} {}\n".format, tails, heads, weights))
    assert opened(saved(tmp_path, text)).rows.columns == {"src": "1", "dst": "2", "weight": "3"}


def test_from_and_to_may_be_a_period():
    years = np.random.default_rng(0).integers(1990, 2020, ROWS)
    frame = pd.DataFrame({"person": TAILS, "partner": HEADS, "from": years, "to": years + 2})
    assert ends(frame) == list(GRAPH.edges)


def test_a_commented_header_is_shown_and_serves_the_flags(tmp_path):
    lines = [f"{9000 + at}\t{a}\t{b}\t0.5\n" for at, (a, b) in enumerate(GRAPH.edges)]
    path = saved(tmp_path, "#Interaction ID\tInteractor A\tInteractor B\tScore\n" + "".join(lines))
    assert "src is '2' (Interactor A), dst is '3' (Interactor B)" in said(opened(path))
    assert rows(path, weight="score")[0] == (TAILS[0], HEADS[0], 0.5)
    assert rows(saved(tmp_path, "Made on Monday\n# a b n\n1 2 3\n2 3 4\n"))[0] == (1, 2, 3)
    assert rows(saved(tmp_path, "# time varying network\n1 2 3\n2 3 4\n"))[0] == (1, 2, 3)


def test_a_dataframe_is_judged_as_a_file_is(spark):
    frame = pd.DataFrame({"t": 31220 + 20 * (np.arange(ROWS) // 3), "i": TAILS, "j": HEADS})
    assert opened(spark.createDataFrame(frame), spark).rows.columns == {"src": "i", "dst": "j"}
    named = pd.DataFrame({"src": TAILS, "dst": HEADS, "unused": 0, "combined_score": 0.5})
    assert "--weight combined_score" in opened(spark.createDataFrame(named), spark).warnings[0]


def adjacency(line):
    later = {node: [other for other in GRAPH[node] if other > node] for node in GRAPH}
    return "".join(line(node, others) for node, others in later.items() if others)


@pytest.mark.parametrize(
    ("text", "format", "message"),
    [
        (adjacency(lambda n, to: f"# {n}\n" + "".join(f"{t} 3\n" for t in to)), None, "LGL"),
        (adjacency(lambda n, to: f"# G{n}\n" + "".join(f"G{t}\n" for t in to)), None, "LGL"),
        (adjacency(lambda n, to: f"{n} pp {' '.join(map(str, to))}\n"), None, "SIF"),
        (adjacency(lambda n, to: f"{n} pp {' '.join(map(str, to))}\n"), "adjlist", "SIF"),
        ("1 Ann\n2 Bo\n3 Cy\n#\n1 2\n2 3\n", None, "Trivial Graph Format"),
        ("nodedef>name,label\na,Ann\nedgedef>node1,node2\na,a\n", None, "GDF"),
    ],
    ids=range(6),
)
def test_other_formats_are_not_read_as_tables(tmp_path, text, format, message):
    with pytest.raises(InputError, match=message):
        opened(saved(tmp_path, text), format=format)


@pytest.mark.parametrize("mark", ["\t", ", "])
def test_a_relation_and_a_note_are_no_sif(tmp_path, mark):
    notes = ["", "a b"] * ROWS
    lines = (mark.join([f"G{a}", "pp", f"G{b}", notes[a]]) for a, b in GRAPH.edges)
    assert len(rows(saved(tmp_path, "\n".join(lines)), src="1", dst="3", header="no")) == ROWS


def test_odd_names_are_read_or_refused(tmp_path):
    assert ends(pd.DataFrame({"v": TAILS, "w": HEADS, "cost": 1})) == list(GRAPH.edges)
    assert len(rows(pa.table([TAILS, HEADS, TAILS, HEADS], ["src", "dst", "x", "x"]))) == ROWS
    with pytest.raises(InputError, match="several columns are called 'gene'"):
        opened(saved(tmp_path, "gene,gene\n1,2\n2,3\n3,4\n"), header="yes")


def test_comments_between_snapshots_are_still_comments(tmp_path):
    text = "".join(f"# {day}\n1 2\n1 3\n2 3\n" for day in range(5))
    assert len(rows(saved(tmp_path, text))) == 15


@pytest.mark.parametrize(
    ("columns", "flags"),
    [
        ({"nearby": 0, "coexpression": 0.1, "combined_score": HEADS / 50}, "combined_score"),
        ({"score": 0, "edge_id": TAILS * HEADS, "calls": (TAILS + HEADS) % 7}, "calls"),
        ({"distance": HEADS + 0.5}, "distance --weight-kind distance"),
        ({"year": 2000 + TAILS, "n": range(ROWS), "gene": TAILS + 500, "zero": 0.0}, None),
        ({"tick": 20 * (np.arange(ROWS) // 3), "other": 5000 + TAILS + HEADS}, None),
    ],
)
def test_a_hint_names_the_likeliest_weight(tmp_path, columns, flags):
    frame = pd.DataFrame({"source": TAILS, "target": HEADS} | columns)
    for source in (frame, saved(tmp_path, frame.to_csv(index=False))):
        hint = re.search("pass --weight (.*)", said(opened(source)))
        assert (hint and hint[1]) == flags


def test_matches_between_two_tables_are_warned_of():
    ids = np.arange(20)
    links = pd.DataFrame({"unique_id_l": ids, "unique_id_r": (ids + 1) % 20})
    for right, warned in (("billing", True), ("crm", False)):
        frame = links.assign(source_dataset_l="crm", source_dataset_r=right)
        warnings = ncluster.cluster(frame, "components").info["warnings"]
        assert any("--bipartite" in warning for warning in warnings) == warned
    assert len(ncluster.cluster(links, "components", bipartite=True).to_sets()) == 20


def test_e_values_get_advice_that_works(tmp_path, capsys):
    rng = np.random.default_rng(0)
    powers = np.where(
        TAILS // 10 == HEADS // 10, rng.uniform(20, 80, ROWS), rng.uniform(3, 9, ROWS)
    )
    path = saved(tmp_path, "".join(map("{} {} {:.1e}\n".format, TAILS, HEADS, 10**-powers)))
    assert command("run", path, tmp_path / "out") == 0
    assert re.search(
        "orders of magnitude.*--weight-scale rank.*--weight-kind distance", capsys.readouterr().err
    )
    result = ncluster.cluster(path, weight_scale="rank", weight_kind="distance")
    assert sorted(result.to_sets(), key=min) == GRAPH.graph["partition"]
    assert not result.info["warnings"]


def test_the_keys_of_a_multigraph_are_no_weights():
    graph = nx.MultiGraph([(1, 2), (1, 2), (2, 3)])
    named = nx.MultiDiGraph([(1, 2, 5, {}), (1, 2, 7, {}), (2, 3, 5, {})])
    for given in (graph.edges, list(graph.edges), named.edges, named.edges(keys=True, data=True)):
        assert rows(given) == [(1, 2), (1, 2), (2, 3)]
    nx.set_edge_attributes(graph, 4, "weight")
    for given in (graph.edges(data="weight"), graph.edges(keys=True, data="weight")):
        assert rows(given) == [(1, 2, 4), (1, 2, 4), (2, 3, 4)]
