"""Text of many blocks and splits. The sizes at which it is cut are scaled down."""

import gzip

import numpy as np
import pytest

from local_kernels.core.errors import InputError
from ncluster.io.text import files, source, table
from tests.io.reading import opened, rows, saved, tuples

EDGES = list(map(tuple, np.random.default_rng(0).integers(10**6, size=(3000, 2)).tolist()))
TEXT = "A title\n# c\nsrc,dst\n" + "".join(f"{src},{dst}\n" for src, dst in EDGES)


@pytest.fixture(autouse=True, params=["held", "parsed twice"])
def _small_blocks(monkeypatch, request):
    monkeypatch.setattr(source, "BLOCK_BYTES", 1009)
    monkeypatch.setattr(table, "BLOCK_BYTES", 1009)
    monkeypatch.setattr(table, "rows_per_split", lambda rows: 400)
    monkeypatch.setattr(table, "HELD_BYTES", 2**30 if request.param == "held" else 30_000)
    monkeypatch.setattr(files, "open_text", lambda *args: source.open_text(*args[:3], size=2000))


STORED = {
    "lf": lambda text: text.encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.replace("\n", "\r\n").encode()),
    "utf-16": lambda text: text.encode("utf-16"),
}


@pytest.mark.parametrize("stored", STORED)
def test_each_row_is_read_once_and_a_late_odd_id_makes_all_text(tmp_path, stored):
    edges = opened(saved(tmp_path, STORED[stored](TEXT)))
    assert tuples(edges.rows.read()) == tuples(edges.rows.read()) == EDGES
    edges = opened(saved(tmp_path, STORED[stored](TEXT + "7,007")))
    assert tuples(edges.rows.read()) == [*((str(a), str(b)) for a, b in EDGES), ("7", "007")]
    assert "'007'" in edges.warnings[0]
    assert (len(edges.rows.splits()) > 5) == (stored in ("lf", "crlf", "cr"))


@pytest.mark.parametrize("stored", STORED)
def test_a_late_fault_has_its_line(tmp_path, stored):
    with pytest.raises(InputError, match="line 3,004: found 3 fields"):
        rows(saved(tmp_path, STORED[stored](TEXT + "1,2,3\n4,5\n")))


@pytest.mark.parametrize("stored", ["lf", "gzip"])
def test_a_late_line_past_the_limit_is_refused(tmp_path, stored):
    with pytest.raises(InputError, match="line 3,004: the line is longer than"):
        rows(saved(tmp_path, STORED[stored](TEXT + "1," + "2" * 3 * 2**20 + "\n4,5\n")))


def test_late_bytes_that_are_not_utf8_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 3,004: the text is not valid utf-8.*--encoding"):
        rows(saved(tmp_path, (TEXT + "1,Zoë\n").encode("cp1252")))


def test_fields_of_several_lines_are_never_cut(tmp_path):
    text = "src,note,dst\n" + "".join(f'{src},"a\n1,2,3\nb",{dst}\n' for src, dst in EDGES)
    assert rows(saved(tmp_path, text)) == EDGES


def test_the_row_estimate_needs_no_pass(tmp_path):
    assert opened(saved(tmp_path, TEXT + "broken")).rows.table.rows == pytest.approx(3000, rel=0.05)
