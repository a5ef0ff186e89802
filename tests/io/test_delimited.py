import bz2
import gzip
import io
import lzma
import re
import zipfile

import pyarrow as pa
import pytest

from local_kernels.core.errors import InputError, LimitError
from ncluster.io import streams
from tests.io.reading import nodes, opened, rows, said, saved

CLEAN = "source,target,weight\nAnn,Zoë,1.5\nZoë,Dee Dee,1234.5\nDee Dee,Ann,-2\n"
EXPECTED = [("Ann", "Zoë", 1.5), ("Zoë", "Dee Dee", 1234.5), ("Dee Dee", "Ann", -2.0)]
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";")


def zipped(*names):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, CLEAN)
    return stream.getvalue()


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "runs of spaces": CLEAN.replace("Dee Dee", '"Dee Dee"').replace(",", "  \t "),
    "padding": CLEAN.replace(",", " , "),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1.5", '"1,5"').replace("1234.5", '"1234,5"'),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "all quoted": '"' + CLEAN.rstrip().replace(",", '","').replace("\n", '"\n"') + '"',
    "comments": "# a, b\n" + CLEAN.replace("\nZ", "\n% a note, and more, here\nZ") + "# end",
    "blank rows": "\n" + CLEAN.replace("\n", "\n \n,,\n"),
    "title": "Who knows whom\n\n" + CLEAN,
    "padded title": "Who knows whom,,\nMade,2020,\n,,\n" + CLEAN,
    "excel's sep line": "sep=;\n" + SEMICOLONS,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "no header": BODY,
    "bom and no header": BODY.encode("utf-8-sig"),
    "commented header": "# " + CLEAN,
    "other names": "FROM,To,Weight\n" + BODY,
    "numbered names": "id_1,id_2,weight\n" + BODY,
    "unknown names": "person,friend,weight\n" + BODY,
    "reordered": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.split("\n")),
    "pandas index": ",a,b,weight\n" + "".join(f"7,{line}\n" for line in BODY.splitlines()),
    "r row names": "a,b,weight\n1,Ann,Zoë,1.5\n2,Zoë,Dee Dee,1234.5\n3,Dee Dee,Ann,-2",
    "joined with cat": CLEAN.replace("\nDee", f"\n{HEADER}\nDee"),
    "note of two lines": HEADER + ",note\n" + BODY.replace("\n", ',"one\n# two, ""2"""\n'),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode("utf-16")),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped("a.csv", "__MACOSX/._a.csv"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_rows(tmp_path, form):
    assert rows(saved(tmp_path, FORMS[form], "edges")) == EXPECTED


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1 2\n2 -3\n", {}, [(1, 2), (2, -3)]),
        ("1\t2\n2 3\n 3\t\t4 \n", {}, [(1, 2), (2, 3), (3, 4)]),
        ("1 2 0,5\n2 3 1,25\n", {}, [(1, 2, 0.5), (2, 3, 1.25)]),
        ("1;2;0,5\n2;3;1,25\n", {}, [(1, 2, 0.5), (2, 3, 1.25)]),
        ("7,007\nNA,1e5\n", {}, [("7", "007"), ("NA", "1e5")]),
        ("1,2\n2,-0\n", {}, [("1", "2"), ("2", "-0")]),
        ("1,2\n2,0x10\n", {}, [("1", "2"), ("2", "0x10")]),
        (f"{-(2**63)},{2**63 - 1}", {}, [(-(2**63), 2**63 - 1)]),
        (f"1,{2**63}", {}, [("1", str(2**63))]),
        ("a,b\n", {}, [("a", "b")]),
        ("a b\nb c\nc a\n", {}, [("a", "b"), ("b", "c"), ("c", "a")]),
        ("u17,u23\nu4,u5\n", {}, [("u17", "u23"), ("u4", "u5")]),
        ("Ann Lee,Bo Ray\nBo Ray,Cy Po\n", {}, [("Ann Lee", "Bo Ray"), ("Bo Ray", "Cy Po")]),
        ("0,1\nAnn,Bo\n", {}, [("Ann", "Bo")]),
        ("0,1\n0,1\n", {"header": "yes"}, [(0, 1)]),
        ("src,dst\nsrc,b\n", {"header": "no"}, [("src", "dst"), ("src", "b")]),
        ("src,dst\n", {}, []),
        ("a,b,weight\na,b,1\n", {}, [("a", "b", 1.0)]),
        ("from,to\nfrom,to\nto,be\n", {}, [("from", "to"), ("to", "be")]),
        ("a pp b\nb pp c\n", {"src": "1", "dst": "3"}, [("a", "b"), ("b", "c")]),
        ('src,dst\n" a","b ""c"""\n', {}, [(" a", 'b "c"')]),
        ('src,dst\n"a \\"b\\"",5" disk\n', {}, [('a "b"', '5" disk')]),
        ("src,dst\n#a,#b\n# a note\n#b,c\n", {}, [("#a", "#b"), ("#b", "c")]),
        ("src,dst\n#a,b\nb,c\n", {"comment": "none"}, [("#a", "b"), ("b", "c")]),
        ("src,dst\n#a,b\nb,c\n", {"comment": "#"}, [("b", "c")]),
        ("#1,2\n2,3\n#3,4\n4,5\n", {}, [(2, 3), (4, 5)]),
        ("# FromNodeId\tToNodeId\n1\t2\n", {}, [(1, 2)]),
        ("src,dst,year\n1,2,1999\n", {}, [(1, 2)]),
        ("src,dst,year\n1,2,1999\n", {"weight": "YEAR"}, [(1, 2, 1999.0)]),
        ("1,2,3,4\n", {"src": "4", "dst": "3", "weight": "1"}, [(4, 3, 1.0)]),
        ("1,2,3\n", {"unweighted": True}, [(1, 2)]),
        ("1,2,likes\n2,3,hates\n", {}, [(1, 2), (2, 3)]),
        ("1,2,NA\n,3,1\n3,4,2\n", {}, [(1, 2, None), (None, 3, 1.0), (3, 4, 2.0)]),
        ("1;2;1,234\n", {"decimal": ","}, [(1, 2, 1.234)]),
        ("1;2;1,234\n", {"decimal": "."}, [(1, 2, 1234.0)]),
        ("1:2\n", {"delimiter": ":"}, [(1, 2)]),
        ("0 1 {'weight': 4, 'c': 'x'}\n1 2 {}\n", {}, [(0, 1, 4.0), (1, 2, 1.0)]),
        (
            "1,2,1\n3\n4,5,x\n6,7,1",
            {"skip_bad_rows": True},
            [(1, 2, 1), (None,) * 3, (4, 5, None), (6, 7, 1)],
        ),
        ("src,dst\nЩит,Ёж".encode("cp1251"), {"encoding": "cp1251"}, [("Щит", "Ёж")]),
        ("src|dst\nポ|表".encode("cp932"), {"encoding": "shift_jis"}, [("ポ", "表")]),
    ],
)
def test_rows(tmp_path, text, options, expected):
    assert rows(saved(tmp_path, text), **options) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("# only this\n", "holds no rows"),
        ("Ann,Bo\nCy,Dee\n", "--header yes or --header no"),
        ("user1,user2\nuser7,user9\n", "--header"),
        ("1;2;1,234\n2;3;5\n", "--decimal"),
        ("1;2;1.234\n", "--decimal"),
        ("1;2;1,5\n2;3;1.5\n", "one decimal mark"),
        ("src,dst,weight\n1,2,3\n1,2,0,5\n2,3,1\n", "line 3: found 4 fields where the table has 3"),
        ("src,dst,weight\n1,2,0,5\n2,3,1,5\n7,8,1,5", "line 2: found 4 fields"),
        ("34\n1 2\n2 3\n", "line 1: found 1 field"),
        (
            "# c\r\n\r\n1,2,3\r\n2,3,heavy\r\n3,4,1",
            "line 4: in column '3', 'heavy' is not a number",
        ),
        ('src,dst\na,"b\nc,d\n', "line 2: a quote is never closed"),
        ('src,dst\na,b\n"a"b,c\n', "line 3: text follows a closing quote"),
        ("src,dst\n#a,b\nb,c\n", "--comment '#' or --comment none"),
        ("#REF!,2\n1,2\n2,3\n", "line 1: a spreadsheet's error"),
        ("a b\nb c 0.5\nc d 0.5\n", "line 1: found 2 fields"),
        ("a pp b\nb pp c\n", "--src 1 --dst 3"),
        ("1 -> 2\n2 -> 3\n", "--src 1 --dst 3"),
        ("(1, 2)\n(2, 3)\n", "in brackets"),
        ("a,b;c\nb,d;c\n", "--delimiter"),
        ("1:2\n2:3\n", "only one column.*--delimiter"),
        ("source,weight\n1,2\n", "--src and --dst"),
        ("id,a,b\n1,2,3\n", "--src and --dst"),
        ("source,target,from,to\n1,2,3,4\n", "--src and --dst"),
        ("src,dst,src\n1,2,3\n", "several columns are called 'src'"),
        ("0,1,1\n1,0,0\n1,0,0\n", "--format matrix"),
        ("src,dst\nЖизнь,Ёжик".encode("cp1251"), "--encoding.*cp1251 gives 'Жизнь'"),
        ("src,dst\nZoë,".encode() + "Zoë\n".encode("cp1252"), "mixes UTF-8.*line 2"),
        (bytes(range(256)), "NUL"),
        (gzip.compress(CLEAN.encode())[:-12], "truncated or damaged"),
        (zipped("a.csv", "b.csv"), "holds 2 files"),
        (zipped("[Content_Types].xml", "xl/workbook.xml"), "save it as CSV"),
        ("<!DOCTYPE html><p>404", "web page"),
        ("1,2\n" + "3" * (2**20 + 1), "line 2: the line is longer than the limit of 1 MiB"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_faults_name_their_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        rows(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "assumed"),
    [
        ("1,2,3\n", "comma-separated, with no header.*column 3 was taken as the weight"),
        ("20 19\n" + "".join(f"{at} {at + 1}\n" for at in range(19)), "may count the nodes"),
        ("1,2,50%\n", "column 3 is not used"),
        ("1,2,1407470400\n", "looks like a time"),
        ("src,dst,sign\n1,2,-1\n", "unweighted; for weights from 'sign'"),
        ("My graph of friends\n1,2\n2,3\n", "skipped as a title: the line 'My graph of friends'"),
        (CLEAN.encode("cp1252"), "read as cp1252, which gives 'Zoë'"),
        ("1,2\n2,3\nTotal,5\n", "'Total' is not a plain one"),
        ("1,2.0\n2,3.0\n", "both '2' and '2.0'"),
        ("src,dst\nZoe\u0308,a\nZo\xeb,a\n", "which are two nodes"),
    ],
)
def test_assumptions_are_stated(tmp_path, text, assumed):
    assert re.search(assumed, said(opened(saved(tmp_path, text))))


def test_a_folder_of_parts_is_one_table(tmp_path):
    saved(tmp_path, "src,dst,weight\n1,2,1\n", "a.csv")
    saved(tmp_path, "", "b.csv")
    saved(tmp_path, gzip.compress("Weight,DST,src\n5,4,3\n".encode("utf-16")), "c.csv.gz")
    saved(tmp_path, "6,x,8\n", "d.csv")
    saved(tmp_path, "", "_SUCCESS")
    assert rows(tmp_path) == [("1", "2", 1), ("3", "4", 5), ("6", "x", 8)]
    saved(tmp_path, "id,name,age\n1,a,2\n", "e.csv")
    with pytest.raises(InputError, match=r"e\.csv does not have the first file's columns"):
        rows(tmp_path)


def test_a_node_table_gets_the_kind_of_the_edges_ids(tmp_path):
    numbers, texts = saved(tmp_path, "1,2\n", "a.csv"), saved(tmp_path, "src,dst\n1,x\n", "b.csv")
    assert nodes(opened(numbers, nodes=saved(tmp_path, "1\n9\n", "n"))) == [1, 9]
    assert nodes(opened(texts, nodes=tmp_path / "n")) == ["1", "9"]
    edges = opened(numbers, nodes=saved(tmp_path, "Label,Id\nx,007\n", "n"))
    assert (nodes(edges), edges.rows.read()["src"].to_pylist()) == (["007"], ["1"])


@pytest.mark.parametrize("format", ["csv", "gml"])
def test_a_decompression_bomb_is_refused(tmp_path, monkeypatch, format):
    monkeypatch.setattr(streams, "FREE_BYTES", 2**20)
    with pytest.raises(LimitError, match="expands to over 200 times"):
        rows(saved(tmp_path, gzip.compress(b"1 2\n" * 2**18) * 2000), format=format)
