"""A step declares its outputs, so that a misspelt name never reads as "nothing was sent"."""

import pytest

from ncluster.engine.base import outputs


@outputs(kept=("state", "level"), sent=("mail", "unused"))
def leave(task, name="state"):
    task.keep(name, task.index)
    for level in range(2):
        task.keep(f"level:{level}", 10 * level + task.index)
    task.send("mail", 0, task.index)


def echo(task, **arguments):
    return arguments


def test_declared_values_arrive_alone_and_in_lists_and_dicts(engine):
    step = engine.step(leave, 2)
    levels = [step.kept(f"level:{level}") for level in range(2)]
    named = {"mail": step.sent("mail"), "unused": step.sent("unused")}
    assert engine.step(echo, 2, state=step.kept("state"), levels=levels, named=named).reports == [
        {"state": 0, "levels": [0, 10], "named": {"mail": {0: 0, 1: 1}, "unused": {}}},
        {"state": 1, "levels": [1, 11], "named": {"mail": {}, "unused": {}}},
    ]
    for read, name in [(step.kept, "stat"), (step.sent, "mails"), (step.kept, "levels:0")]:
        with pytest.raises(KeyError, match=f"leave has no such output as '{name}'"):
            read(name)
    with pytest.raises(KeyError, match="no such output as 'mail'"):
        step.kept("mail")


def test_a_task_cannot_leave_a_misspelt_name(engine):
    with pytest.raises(Exception, match="leave has no such output as 'stat'"):
        engine.step(leave, 2, name="stat")
