"""Seeded fuzzing. Set NCLUSTER_FUZZ to multiply the rounds."""

import contextlib
import csv
import io
import os
import random
from math import inf, nan

import numpy as np
import pandas as pd
import pytest

from local_kernels.core.errors import InputError
from ncluster.io.open import open_labels, open_table
from ncluster.io.text.delimited import Delimited
from ncluster.io.text.dialect import ANY_COMMENT
from tests.io.reading import opened, rows, saved
from tests.io.test_delimited import FORMS
from tests.io.test_graph_formats import INFOMAP, MATRIX, YED

ROUNDS = int(os.environ.get("NCLUSTER_FUZZ", "1"))
SEEDS = {
    "csv": [*FORMS.values(), "1 2 0.5\n2 3 1\n", "1 2 3\n4 5\n", "0 1 {'weight': 4}\n"],
    "jsonl": ['{"src": 1, "dst": "a", "weight": 2.5}\n{"src": 2, "dst": "b", "x": [1]}\n'],
    "json": ['{"nodes": [{"id": 1, "x": "a"}], "links": [{"source": 1, "target": 2, "value": 1}]}'],
    "gml": [
        'graph [ node [ id 1 label "&amp;" ] node [ id 2 ] edge [ source 1 target 2 value 3 ] ]'
    ],
    "graphml": ['<?xml version="1.0" encoding="UTF-8"?>' + YED],
    "pajek": [
        '*Vertices 2\n1 "a b"\n2 c\n*Edges\n1 2 3\n*Arcslist\n1 2\n*Matrix\n0 1\n1 0\n',
        INFOMAP,
    ],
    "matrix": [",a,b,c\na,0,1,2\nb,1,0,\nc,2,.5,0\n", "0 1 0 1\n1 0 1 0\n0 1 0 0\n1 0 0 0\n"],
    "metis": ["3 2 011 1\n1 2 5\n1 1 5 3 2\n1 2 2\n", "% c\n2 1\n2\n1\n"],
    "mtx": [MATRIX + "real general\n% c\n3 4 2\n1 2 .5\n3 1 2\n"],
    "konect": ["% sym signed\n% 2 3 3\n1 2 -1 5\n2 3 1 6\n", "% bip unweighted\n1 1\n"],
    "adjlist": ["# c\n1 2 3\n2\n"],
}
PIECES = [*(bytes([mark]) for mark in b"\"',;|\t \r\n#%*[]{}<>&\\-.0129e\0\xe9\xff"), b"\xc2\xa0"]
PIECES += [
    b"9" * 30,
    b"\xef\xbb\xbf",
    b"\xc2\xb2",
    b"\xe2\x80\xa8",
    b"\\ud800",
    b"NA",
    b"\n\n",
    b'""',
]


def mutated(rng, seed):
    data = bytearray(seed if isinstance(seed, bytes) else seed.encode())
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randint(0, len(data)), rng.randint(0, len(data))
        change = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), data[other : other + 20]])
        data[at : at + rng.choice([0, 0, 1, 1, 5, 1000])] = change
    return bytes(data)


@pytest.mark.parametrize("format", SEEDS)
def test_damaged_input_is_read_or_refused(tmp_path, format):
    rng, read = random.Random(format), 0
    for _ in range((300 if format == "csv" else 80) * ROUNDS):
        path = saved(tmp_path, mutated(rng, rng.choice(SEEDS[format])), "input")
        options = {"format": rng.choice([format, None]), "skip_bad_rows": rng.random() < 0.2}
        with contextlib.suppress(InputError):
            edges = opened(path, **options)
            edges.rows.read().validate(full=True)
            read += 1
            opened(path, **options, bipartite=True).rows.read().validate(full=True)
        with contextlib.suppress(InputError):
            rng.choice([open_labels, open_table])(path).read().validate(full=True)
    assert read > 2


def test_any_python_rows_are_read_or_refused():
    rng, read = random.Random(0), 0
    cells = [
        0,
        1,
        1,
        0,
        2,
        -1,
        2**63,
        2**70,
        0.5,
        1.0,
        nan,
        inf,
        None,
        True,
        "a",
        "1",
        b"a",
        (1, 2),
    ]
    for _ in range(400 * ROUNDS):
        width, kinds = rng.randint(0, 5), rng.sample(cells, rng.randint(1, 3))
        given = [rng.choices(kinds, k=width) for _ in range(rng.choice([width, rng.randint(0, 6)]))]
        make = rng.choice([list, lambda rows: list(map(tuple, rows)), np.array, pd.DataFrame])
        with contextlib.suppress(ValueError):  # NumPy wants rows of one shape
            given = make(given)
        with contextlib.suppress(InputError):
            edges = opened(given, format=rng.choice([None, None, "matrix"]))
            edges.rows.read().validate(full=True)
            read += 1
    assert read > 50


@pytest.mark.parametrize("delimiter", ",\t ")
def test_arrow_and_the_plain_parser_agree(delimiter):
    rng, quick = random.Random(delimiter), 0
    cells = [
        "1",
        "a",
        "b c",
        '"q"',
        '"a,b"',
        '" p"',
        '"p "',
        '""',
        '"x""y"',
        "",
        " 2",
        "\xa0z",
        '5"',
    ]
    cells += ["#c", "\t", '"', "\ufeffs", '"\\"', '"a"" b"', '"a\tb"']
    for _ in range(1500 * ROUNDS):
        layout = Delimited(delimiter, ("a", "b"), rng.randint(0, 1), ANY_COMMENT, header=("a", "1"))
        lines = [
            delimiter.join(rng.choices(cells, k=2) + [""] * layout.spare)
            for _ in range(rng.randint(1, 2))
        ]
        block, places = "\n".join(lines).encode(), rng.choice([[0, 1], [1], [1, 0]])
        if found := layout.quick_cells(block, places):
            assert found == layout.careful_cells(block, places), block
            quick += 1
    assert quick > 100


def test_any_names_survive_a_csv_writer(tmp_path):
    rng = random.Random(0)
    for _ in range(200 * ROUNDS):
        names = ["".join(["n", *rng.choices("ab \t,;|\"'#%é\n0", k=3), "n"]) for _ in range(5)]
        edges = [
            (*rng.sample(names, 2), rng.randint(-99, 99) / 4) for _ in range(rng.randint(1, 6))
        ]
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
        writer = csv.writer(text := io.StringIO(), delimiter=rng.choice(",;\t|"), quoting=quoting)
        writer.writerows([("src", "dst", "weight"), *edges])
        path = saved(tmp_path, text.getvalue().encode(rng.choice(["utf-8", "utf-16"])))
        assert rows(path) == edges, text.getvalue()
