import json

import networkx as nx
import pytest

from local_kernels.core.errors import InputError
from tests.io.reading import nodes, opened, rows, saved


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{"src": 1, "dst": 2}\n\n{"dst": 3, "src": 2, "x": [{}]}', [(1, 2), (2, 3)]),
        ('{"From": "1", "To": "2", "weight": 2}\r\n', [("1", "2", 2.0)]),
        ('{"src": 1, "dst": "007"}\n{"src": 1.50, "dst": 7}', [("1", "007"), ("1.50", "7")]),
        ('{"src": 1.0, "dst": 1e5}', [("1.0", "1e5")]),
        (f'{{"src": {2**64}, "dst": {2**64 + 1}}}', [(str(2**64), str(2**64 + 1))]),
        (
            '{"src": 1, "dst": 2, "weight": 1}\n{"src": null, "dst": 2}',
            [(1, 2, 1), (None, 2, None)],
        ),
        ('[{"source": "a", "target": "b", "value": 2}]', [("a", "b", 2.0)]),
        (
            '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}',
            [(1, 0)],
        ),
    ],
)
def test_rows(tmp_path, text, expected):
    assert rows(saved(tmp_path, text, "edges.json")) == expected


def test_types_may_change_after_the_first_lines(tmp_path):
    lines = [json.dumps({"src": at, "dst": at + 1, "weight": 1}) for at in range(2000)]
    path = saved(tmp_path, "\n".join([*lines, '{"src": "x", "dst": 0, "weight": 0.5}']), "e.jsonl")
    found = rows(path)
    assert (found[0], found[-1], len(found)) == (("0", "1", 1), ("x", "0", 0.5), 2001)


def test_node_link_as_networkx_writes_it(tmp_path):
    graph = nx.les_miserables_graph()
    graph.add_node("alone")
    path = saved(tmp_path, json.dumps(nx.node_link_data(graph, edges="edges")), "graph.json")
    assert rows(path) == list(graph.edges(data="weight"))
    assert nodes(opened(path)) == list(graph)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"src": 1, "dst": 2}\n{"src": 1,', "line 2: not valid JSON Lines"),
        ('{"src": 1, "dst": 2}\n{"src": [1], "dst": 2}', "line 2: 'src' must be a string or"),
        (
            '{"src": 1, "dst": 2}\n' * 1500 + '{"x": ' + "[" * 9999 + "]" * 9999 + "}",
            "limit of 100",
        ),
        ("[" * 100_000, "limit of 100"),
        ('{"nodes": [], "links": 3}', "nodes and links"),
    ],
    ids=lambda value: value[:30],
)
def test_faults_name_their_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        rows(saved(tmp_path, text, "edges.json"))
