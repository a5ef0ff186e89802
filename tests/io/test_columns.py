"""Choosing the ends where their names are not the usual ones."""

from datetime import date

import pandas as pd
import pyarrow as pa
import pytest

from local_kernels.core.errors import InputError
from tests.io.reading import opened, saved

VALUES = {
    "i": [3, 4, 5, 6, 7, 8, 9, 11],
    "f": [0.5, 1.0, 2.25, 0.1, 0.7, 1.0, 3.5, 0.2],
    "w": [3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 11.0],
    "d": [date(2024, 1, day) for day in range(1, 9)],
}


def sources(folder, names, kinds):
    frame = pd.DataFrame(dict(zip(names.split(), map(VALUES.get, kinds), strict=True)))
    frame.to_parquet(folder / "edges.parquet")
    return (
        frame,
        pa.table(frame),
        folder / "edges.parquet",
        saved(folder, frame.to_csv(index=False)),
    )


@pytest.mark.parametrize(
    ("names", "kinds", "ends"),
    [
        (
            "match_weight match_probability unique_id_l unique_id_r",
            "ffii",
            "unique_id_l unique_id_r",
        ),
        ("gamma level id_r id_l age_l name_l name_r", "iiiiiii", "id_l id_r"),
        ("amount toAccount fromAccount", "fii", "fromAccount toAccount"),
        ("count gene1 gene2", "iii", "gene1 gene2"),
        ("minutes caller callee", "iii", "caller callee"),
        ("similarity user friend", "fii", "user friend"),
        ("user similarity friend", "ifi", "user friend"),
        ("day user friend", "dii", "user friend"),
        ("user friend time_start time_end", "iiii", "user friend"),
        ("user friend f1 f2 f3", "iiiii", "user friend"),
        ("user friend", "ww", "user friend"),
    ],
)
def test_the_ends_pair_up_or_can_be_ids(tmp_path, names, kinds, ends):
    for source in sources(tmp_path, names, kinds):
        columns = opened(source).rows.columns
        assert [columns["src"], columns["dst"]] == ends.split()


@pytest.mark.parametrize(
    ("names", "kinds"),
    [
        ("x y", "ff"),
        ("similarity user friend hops", "fiii"),
        ("user friend city_a city_b", "iiii"),
        ("p a_id_l a_id_r b_id_l b_id_r", "fiiii"),
        ("score user friend", "iii"),
    ],
)
def test_doubt_is_refused(tmp_path, names, kinds):
    for source in sources(tmp_path, names, kinds):
        with pytest.raises(InputError, match="Name them with --src and --dst"):
            opened(source)


def test_ids_that_look_like_fractions_can_be_named(tmp_path):
    path = saved(tmp_path, "0704.0001 0704.0010\n0704.0002 0704.0001\n0704.0003 0704.0001\n")
    with pytest.raises(InputError, match="cannot hold ids"):
        opened(path)
    assert opened(path, src="1", dst="2").rows.read()["dst"][0].as_py() == "0704.0010"


def test_names_that_pair_up_are_a_header_above_words(tmp_path):
    edges = opened(saved(tmp_path, "callee,caller\nAnn,Bo\nCy,Di\n"))
    assert edges.rows.read().to_pydict() == {"src": ["Bo", "Di"], "dst": ["Ann", "Cy"]}
