import gzip
from collections import Counter

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from local_kernels.core.errors import InputError
from ncluster.io.open import open_labels, open_node_values, open_table
from tests.graphs import data_file, public_truth
from tests.io.reading import saved, tuples


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("t", "1 5\r\n2 5\r\n", [(1, 5), (2, 5)]),
        ("t", "node,community\n007,01\n7,1\nx,\n", [("007", "01"), ("7", "1"), ("x", None)]),
        ("t", "Ann Lee,red\nBo,red\n", [("Ann Lee", "red"), ("Bo", "red")]),
        ("t", "1\tMr Hi\n2\tOfficer\n", [(1, "Mr Hi"), (2, "Officer")]),
        ("t", "Id,Label,modularity_class\n1,Ann,3\n", [(1, 3)]),
        ("t", "person;club\n1;a\n2;b\n", [(1, "a"), (2, "b")]),
        ("t", ",0\n0,5\n1,6\n", [(0, 5), (1, 6)]),
        ("t", "# groups\n1 2 3\n\n3 4\n", [(1, 0), (2, 0), (3, 0), (3, 1), (4, 1)]),
        ("t", "a,b,c\nd,e,f\n", list(zip("abcdef", [0, 0, 0, 1, 1, 1], strict=True))),
        ("t.cmty.txt", "1 2\n3 4\n", [(1, 0), (2, 0), (3, 1), (4, 1)]),
        (
            "0.circles",
            "circle0\t1\t2\ncircle1\t2\n",
            [(1, "circle0"), (2, "circle0"), (2, "circle1")],
        ),
        ("t", "1\t7 \n2\t7 8 \n3\t8\n4\t8\n5\t8", [(1, 7), (2, 7), (2, 8), (3, 8), (4, 8), (5, 8)]),
        ("t", '{"id": 1, "label": "a"}\n', [(1, "a")]),
        ("t", 'graph [ node [ id 1 label "Ann" value "n" ] ]', [(1, "n")]),
    ],
)
def test_labels(tmp_path, name, text, expected):
    assert tuples(open_labels(saved(tmp_path, text, name)).read()) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 Mr Hi\n2 Officer\n3 Officer\n", "list groups, or nodes and their labels"),
        ("1 5 1\n2 5 1\n", "list groups, or nodes and their labels"),
        ("node\n0\n1\n", "which column"),
        ("node,a,b\n1,2,3\n", "which column"),
    ],
)
def test_doubtful_labels_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        open_labels(saved(tmp_path, text)).read()


def test_labels_from_a_result_folder_and_from_pandas(tmp_path):
    (tmp_path / "membership").mkdir()
    table = pa.table({"node": ["a", "b"], "community": [0, None], "role": ["core", "hub"]})
    pq.write_table(table, tmp_path / "membership" / "part-0.parquet")
    saved(tmp_path, "{}", "run.json")
    assert tuples(open_labels(tmp_path).read()) == [("a", 0), ("b", None)]
    assert tuples(open_labels(pd.Series({"a": 1})).read()) == [("a", 1)]
    assert tuples(open_labels({"a": "x", "b": None}).read()) == [("a", "x"), ("b", None)]


def test_long_lists_of_groups_need_no_telling_name(tmp_path):
    groups = [range(at, at + 3 + at % 7) for at in range(20_000)]
    text = "".join("\t".join(map(str, group)) + "\n" for group in groups)
    expected = [(node, at) for at, group in enumerate(groups) for node in group]
    assert tuples(open_labels(saved(tmp_path, gzip.compress(text.encode()))).read()) == expected


def test_public_truth_files(tmp_path):
    found = open_labels(data_file("formats/email-Eu-core-department-labels.txt")).read()
    assert Counter(found["value"].to_pylist()) == Counter(public_truth("email-eu-core").values())
    path = data_file("formats/com-dblp.top5000.cmty.txt.gz")
    lines = gzip.decompress(path.read_bytes()).splitlines()
    expected = [(int(node), at) for at, line in enumerate(lines) for node in line.split()]
    assert tuples(open_labels(path).read()) == expected
    assert tuples(open_labels(saved(tmp_path, path.read_bytes(), "groups")).read()) == expected


def test_masses(tmp_path):
    path = saved(tmp_path, "Name;Mass\nAnn;1,5\nBo;\n")
    assert tuples(open_node_values(path, "mass").read()) == [("Ann", 1.5), ("Bo", None)]


def test_feature_columns_take_the_narrowest_type_of_the_whole_file(tmp_path):
    text = ",code,x,y,z,kind\n" + "0,007,1,1,1,a\n" * 2000 + "1,8,2,2.5,oops,b\n"
    table = open_table(saved(tmp_path, text)).read()
    assert table.column_names == ["code", "x", "y", "z", "kind"]
    assert tuples(table)[-2:] == [("007", 1, 1.0, "1", "a"), ("8", 2, 2.5, "oops", "b")]


def test_the_public_feature_file():
    table = open_table(data_file("formats/segmentation.data")).read()
    assert table.shape == (210, 20)
    assert table.column_names[:2] == ["1", "REGION-CENTROID-COL"]
    assert tuples(table)[0][:4] == ("BRICKFACE", 140.0, 125.0, 9)
