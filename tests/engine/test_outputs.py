"""A step declares its outputs, so that a misspelt name never reads as "nothing was sent"."""

import pytest

from ncluster.engine.base import outputs
from ncluster.engine.local import LocalEngine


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


def undeclared(task):
    task.keep("state", 1)


def test_a_function_with_no_declaration_may_leave_nothing():
    with pytest.raises(KeyError, match="undeclared has no such output as 'state'"):
        LocalEngine().step(undeclared, 1)
    with pytest.raises(KeyError, match="echo has no such output as 'state'"):
        LocalEngine().step(echo, 1).kept("state")


@outputs(kept="state", sent="mail")
def stamp(task, time):
    task.keep("state", time)
    for to in range(time, 4):
        task.send("mail", to, time)


def test_tasks_that_rest_keep_their_earlier_values(engine):
    step = engine.step(stamp, 4, time=0)
    state, mail = step.kept("state"), step.sent("mail")
    for time, tasks in [(1, [1, 2]), (2, []), (3, [2])]:
        step = engine.step(stamp, tasks, time=time)
        state, mail = step.kept("state").over(state), step.sent("mail").over(mail)
    assert step.sent("mail").receivers == [3]
    assert engine.step(echo, [0, 2, 3], state=state, mail=mail, all=state.gathered()).reports == [
        {"state": 0, "mail": {0: 0, 3: 0}, "all": [0, 1, 3, 0]},
        {"state": 3, "mail": {0: 0, 1: 1, 3: 0}, "all": [0, 1, 3, 0]},
        {"state": 0, "mail": {0: 0, 1: 1, 2: 3, 3: 0}, "all": [0, 1, 3, 0]},
    ]
    state = engine.step(stamp, [0, 3], time=4).kept("state").over(state)
    assert [output.step for output in state.outputs] == [5, 3, 1]
