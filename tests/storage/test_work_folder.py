"""Claiming OUT and publishing a result, on the local disk."""

import os

import pyarrow.parquet as pq
import pytest

import ncluster
from ncluster.storage import publish, work_folder
from ncluster.storage.locate import locate
from ncluster.storage.location import Location
from tests.graphs import edge_table
from tests.runs import by_node, command

JOB = ("run", "edges.parquet", "out", "--method", "components")
EXPECTED = {1: 0, 2: 0, 3: 0, 4: 1, 5: 1}


@pytest.fixture(autouse=True)
def edges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pq.write_table(edge_table([(1, 2), (2, 3), (4, 5)]), "edges.parquet")


def test_a_second_run_at_one_out_is_refused(capsys):
    with work_folder.draft_of(locate("out"), lambda: None) as draft:
        assert command(*JOB) == 2
        assert "another run is writing" in capsys.readouterr().err
        draft.publish()
    assert os.listdir("out") == ["_SUCCESS"]


def test_without_locks_the_run_that_was_taken_over_cannot_publish(monkeypatch):
    monkeypatch.setattr("fcntl.flock", lambda *arguments: None)
    with work_folder.draft_of(locate("out"), lambda: None) as draft:
        assert command(*JOB) == 0
        with pytest.raises(ncluster.InputError, match="taken over"):
            draft.publish()
    assert by_node(ncluster.load("out")) == EXPECTED


@pytest.mark.parametrize("previous", [(), ("--previous", "out")])
def test_dying_between_the_two_renames_loses_nothing(previous, monkeypatch):
    ncluster.cluster(edge_table([(1, 2)]), "components").write("out")
    job = (*JOB, *previous, "--overwrite")
    move = Location.move

    def dying_move(self, target):
        if target.name == "out":
            raise SystemExit
        move(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(publish, "_exchange", lambda one, other: False)
        patch.setattr(Location, "move", dying_move)
        with pytest.raises(SystemExit):
            command(*job)
    assert by_node(ncluster.load("out")) == {1: 0, 2: 0}
    assert command(*job, "--resume") == 0
    assert ncluster.load("out").info["traffic"]["replayed_steps"] > 0
    assert by_node(ncluster.load("out")) == EXPECTED
    assert sorted(os.listdir()) == ["edges.parquet", "out"]
