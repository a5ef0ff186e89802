import gzip

import networkx as nx
import pytest
from scipy import io as scipy_io

from local_kernels.core.errors import InputError
from tests.graphs import data_file
from tests.io.reading import nodes, opened, rows, saved, tuples
from tests.runs import graph_of

PUBLIC = {
    "Stranke94.net": (10, 45),
    "asoiaf-book1-edges.csv": (187, 684),
    "com-dblp.ungraph.txt.gz": (317_080, 1_049_866),
    "dolphins.gml": (62, 159),
    "dolphins.net": (62, 159),
    "email-Eu-core.txt": (1005, 16_064),
    "football.gml": (115, 613),
    "jazz.net": (198, 2742),
    "karate.gml": (34, 78),
    "karate.graph": (34, 78),
    "karate.mtx": (34, 78),
    "lesmis.gml": (77, 254),
    "lesmis.graphml": (77, 254),
    "netscience.gml": (1589, 2742),
    "netscience.mtx": (1589, 2742),
    "out.ucidata-gama": (16, 58),
    "out.ucidata-zachary": (34, 78),
    "polblogs.gml": (1490, 16_715),
    "polbooks.gml": (105, 441),
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files_have_the_published_counts(name):
    graph = graph_of(data_file(f"formats/{name}"))
    assert (graph.nodes, graph.edges) == PUBLIC[name]


WRITERS = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "net": nx.write_pajek,
    "txt.gz": nx.write_edgelist,
    "adjlist": nx.write_adjlist,
    "mtx": lambda graph, path: scipy_io.mmwrite(path, nx.to_scipy_sparse_array(graph)),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_the_karate_club_has_its_published_counts_in_each_format(tmp_path, suffix):
    WRITERS[suffix](nx.karate_club_graph(), tmp_path / f"karate.{suffix}")
    graph = graph_of(tmp_path / f"karate.{suffix}")
    assert (graph.nodes, graph.edges) == (34, 78)


def test_opposite_ratings_cancel_in_the_signed_public_file():
    path = data_file("formats/soc-sign-bitcoinalpha.csv")
    sums = {}
    for src, dst, weight in rows(path):
        sums[frozenset((src, dst))] = sums.get(frozenset((src, dst)), 0) + weight
    assert len(sums) == 14_124
    graph = graph_of(path)
    assert (graph.nodes, graph.edges) == (3783, sum(total != 0 for total in sums.values()))


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_pajek])
def test_what_networkx_writes_keeps_names_directions_and_isolated_nodes(tmp_path, write):
    graph = nx.DiGraph()
    graph.add_node("all alone")
    graph.add_weighted_edges_from(
        [("Zoë & <co>", "007", 1.5), ("b", "007", -2e-7), ("007", "b", 3)]
    )
    write(graph, tmp_path / "graph")
    edges = opened(saved(tmp_path, gzip.compress((tmp_path / "graph").read_bytes()), "graph"))
    names = dict(tuples(edges.attributes.read())) if edges.attributes else {n: n for n in graph}
    assert [names[node] for node in nodes(edges)] == list(graph)
    found = {(names[src], names[dst], weight) for src, dst, weight in tuples(edges.rows.read())}
    assert found == set(graph.edges(data="weight"))
    assert edges.rows.table.fingerprint


def test_what_scipy_writes(tmp_path):
    graph = nx.karate_club_graph()
    scipy_io.mmwrite(tmp_path / "a.mtx", nx.to_scipy_sparse_array(graph), symmetry="symmetric")
    expected = {(dst + 1, src + 1, weight) for src, dst, weight in graph.edges(data="weight")}
    assert set(rows(tmp_path / "a.mtx")) == expected


MATRIX = "%%MatrixMarket matrix coordinate "
SIDES = ["row:1", "row:2", "column:1", "column:2", "column:3"]
YED = """<graphml xmlns:y="y"><key id="d" for="node" yfiles.type="nodegraphics"/>
<key id="w" for="edge" attr.name="weight"><default>7</default></key><graph>
<node id="a"><data key="d"><y:NodeLabel>Ann</y:NodeLabel></data><graph><node id="b"/></graph></node>
<edge source="a" target="b"/><edge source="b" target="a"><data key="w">2</data></edge>
</graph></graphml>"""


@pytest.mark.parametrize(
    ("name", "text", "expected", "listed"),
    [
        (
            "a",
            "*Vertices 4\n*Arcslist\n1 2 3\n*Edges\n3 2 c Red",
            [(1, 2), (1, 3), (3, 2)],
            [1, 2, 3, 4],
        ),
        (
            "a",
            "*vertices 3 1\n*matrix\n0 2.5\n*Partition p\n*Vertices 3\n1\n1\n2",
            [(1, 3, 2.5)],
            [1, 2, 3],
        ),
        ("a.graph", "% c\n3 1\n\n3\n% c\n2\n", [(2, 3), (3, 2)], [1, 2, 3]),
        ("a.graph", "3 1 011 2\n9 9 2 5\n9 9 1 5\n9 9\n", [(1, 2, 5), (2, 1, 5)], [1, 2, 3]),
        ("a.graph", "3 1\n2\n1\n\n", [(1, 2), (2, 1)], [1, 2, 3]),
        ("a", MATRIX + "pattern general\n%\n\n3 3 1\n2 1\n", [(2, 1)], [1, 2, 3]),
        ("a", MATRIX + "pattern general\n2 2 0\n", [], [1, 2]),
        ("a", MATRIX + "real general\n2 3 1\n1 1 .5\n", [("row:1", "column:1", 0.5)], SIDES),
        ("a", "% bip unweighted\n% 1 2 3\n1 1 1 99\n", [("row:1", "column:1")], SIDES),
        ("a", "% asym signed\n% 1 3 3\n2 1 -1 1407470400\n", [(2, 1, -1)], [1, 2, 3]),
        ("a.adjlist", "#python\n1 2 3\n4\n", [(1, 2), (1, 3)], [1, 4]),
        ("a", YED, [("a", "b", 7), ("b", "a", 2)], ["b", "a"]),
        (
            "a",
            "graph [ node [id 1 graphics [id 5]] node [id 2] edge [source 2 target 1] ]",
            [(2, 1)],
            [1, 2],
        ),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_rows_and_nodes(tmp_path, name, text, expected, listed):
    edges = opened(saved(tmp_path, text, name))
    assert (tuples(edges.rows.read()), nodes(edges)) == (expected, listed)


def test_names_from_yed_and_beside_a_konect_file(tmp_path):
    assert tuples(opened(saved(tmp_path, YED)).attributes.read()) == [("b", None), ("a", "Ann")]
    saved(tmp_path, "Ann\nBo\n", "ent.net.person.name")
    edges = opened(saved(tmp_path, "% sym unweighted\n% 1 2 2\n1 2\n", "out.net"))
    assert tuples(edges.attributes.read()) == [(1, "Ann"), (2, "Bo")]


def test_a_node_table_adds_to_the_listed_nodes(tmp_path):
    edges = opened(saved(tmp_path, "*Vertices 2\n", "a"), nodes=saved(tmp_path, "id\nx\n", "n"))
    assert nodes(edges) == ["1", "2", "x"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a", "graph [ node [ id 1 ]", "truncated"),
        ("a", "graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", "line 3: two nodes have the id '1'"),
        ("a", "graph [ " + "a [ " * 100_000, "limit of 100"),
        ("a", "graph [ ] graph [ ]", "second graph"),
        ("a", 'graph [ edge [ source 1 target 2 weight "big" ] ]', "'big' is not a number"),
        ("a", '<!DOCTYPE x [<!ENTITY a "aa">]><graphml>&a;</graphml>', "entities are not expanded"),
        ("a", "<graphml>" + "<a>" * 100_000, "limit of 100"),
        ("a", "<graphml><graph><hyperedge/></graph></graphml>", "hyperedges"),
        ("a", "<graphml><graph><node id='1'>", "no element found"),
        ("a", "*Vertices 99999999999\n", "declares 99,999,999,999 nodes"),
        ("a", "*Vertices 2\n*Edges\n1 3\n", "line 3.*'3' is not a vertex from 1 to 2"),
        ("a", "*Vertices 2\n*Matrix\n0 1\n1\n", "3 values, not 2 by 2"),
        ("a.graph", "99999999999 1\n2\n1\n", "declares 99,999,999,999 nodes"),
        ("a.graph", "2 2\n2\n1\n", "declares 2 edges"),
        ("a.graph", "2 1\n2\n0\n", "line 3.*'0' is not between 1 and"),
        ("a.graph", "2 1 1\n2 1\n1\n", "line 3.*lacks its weight"),
        ("a", MATRIX + "pattern general\n9999999999 9999999999 1\n1 2\n", "declares 9,999,999,999"),
        ("a", MATRIX + "pattern general\n3 3 2\n1 2\n", "declares 2 entries but holds 1"),
        ("a", MATRIX + "pattern general\n3 3 1\n1 4\n", "line 3.*'4' is not between 1 and"),
        ("a", MATRIX + "complex general\n3 3 1\n1 2 1 1\n", "complex general matrix"),
        ("a", "% sym dynamic\n1 2 +1 5\n", "added and removed"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_name_their_cause(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        rows(saved(tmp_path, text, name))


INFOMAP = """# v2.8.0
# ./Infomap in.txt out -o network
*Vertices
#id name weight
0 "a" 1
7 "b c" 1
9 "d" 1
*Links
#source target weight
0 7 2.5
"""


def test_pajek_as_infomap_writes_it(tmp_path):
    for text in (INFOMAP, INFOMAP.replace("*Vertices", "*Vertices 3")):
        edges = opened(saved(tmp_path, text, "graph.net"))
        assert (tuples(edges.rows.read()), nodes(edges)) == ([(0, 7, 2.5)], [0, 7, 9])
        assert tuples(edges.attributes.read()) == [(0, "a"), (7, "b c"), (9, "d")]
    with pytest.raises(InputError, match="vertex 8 is not listed"):
        opened(saved(tmp_path, text + "0 8\n"))
    assert rows(saved(tmp_path, "# links alone\n*Links 1\n4 5\n")) == [(4, 5)]


@pytest.mark.parametrize("head", ["*Vertices 4\n*Bipartite 3\n", "*Vertices 4 2\n*Edges\n"])
def test_two_mode_pajek(tmp_path, head):
    path = saved(tmp_path, f"# two modes\n{head}1 3\n4 1\n")
    assert rows(path) == [(1, 3), (4, 1)]
    assert "--bipartite" in opened(path).notes[-1]
    assert rows(path, bipartite=True) == [(1, 3), (1, 4)]
    assert nodes(opened(path, bipartite=True)) == ["src:1", "src:2", "dst:3", "dst:4"]


def test_directions_come_only_from_files_that_have_them(tmp_path):
    path = saved(tmp_path, "*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n")
    assert rows(path, directed=True) == [(1, 2), (2, 3), (3, 2)]
    for write in (nx.write_gml, nx.write_graphml, WRITERS["mtx"]):
        write(nx.DiGraph([(0, 1)]), tmp_path / "graph.mtx")
        assert len(rows(tmp_path / "graph.mtx", directed=True)) == 1
        write(nx.Graph([(0, 1)]), tmp_path / "graph.mtx")
        with pytest.raises(InputError, match="leave out --directed"):
            opened(tmp_path / "graph.mtx", directed=True)
