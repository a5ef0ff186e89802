"""Handing a sketch down its levels, until each original node knows its label and its new block.

A contracted node that is heavier than a block *spans* several. Its members are spread over those by
a hash, at the highest level where they fit one.
"""

import numpy as np

from ncluster.blocks.deal import share_destinations
from ncluster.blocks.graph import Border, Graph
from ncluster.blocks.keys import joined
from ncluster.engine.base import Shards, Step, Task, outputs
from ncluster.methods.multilevel.block_level import scrambled
from ncluster.methods.multilevel.contraction import Nodes
from ncluster.methods.multilevel.sketch import Sketch, block_load_of

# The columns of what is handed down. The last has the node's name if it fills half a block, or 0.
_FIRST, _SPAN, _LABEL, _HEAVY = _COLUMNS = range(4)


def destinations(graph: Graph, sketch: Sketch) -> Step[np.ndarray]:
    """The step for `deal`. By original row it also keeps "labels", and the "heavy" nodes' names.

    A node of the top level that the one task did not get is a community of its own.
    """
    links, load = sketch.links, block_load_of(graph)
    answers: Shards = graph.step(
        _answer_top,
        nodes=links[-1].nodes,
        values=sketch.values,
        members=links[-1].members,
        block_load=load,
    ).sent("answers")
    for below, above in zip(links[-2::-1], links[:0:-1], strict=True):
        answers = graph.step(
            _hand_down,
            answers=answers,
            groups=above.groups,
            nodes=below.nodes,
            members=below.members,
            block_load=load,
        ).sent("answers")
    return graph.step(
        _take_destinations, border=graph.borders, answers=answers, groups=links[0].groups
    )


def _answer_members(task: Task, members: dict[int, np.ndarray], values: np.ndarray) -> None:
    for sender, rows in members.items():
        task.send("answers", sender, values.take(rows, axis=0))


@outputs(sent="answers")
def _answer_top(
    task: Task,
    nodes: Nodes,
    values: np.ndarray | None,
    members: dict[int, np.ndarray],
    block_load: float,
) -> None:
    answers = np.empty((len(nodes.names), len(_COLUMNS)), np.int32)
    answers[:, _FIRST], answers[:, _SPAN] = task.index, np.ceil(nodes.loads / block_load)
    answers[:, _LABEL] = nodes.names
    if values is not None:
        answers[nodes.linked, :_HEAVY] = values
    answers[:, _HEAVY] = nodes.names * (2 * nodes.loads > block_load)
    _answer_members(task, members, answers)


@outputs(sent="answers")
def _hand_down(
    task: Task,
    answers: dict[int, np.ndarray],
    groups: np.ndarray,
    nodes: Nodes,
    members: dict[int, np.ndarray],
    block_load: float,
) -> None:
    values = joined(answers).take(groups, axis=0)
    fits = nodes.loads <= block_load / 2
    values[fits, _FIRST] += scrambled(nodes.names[fits]) % values[fits, _SPAN]
    values[fits, _SPAN] = 1
    _answer_members(task, members, values)


@outputs(kept=("order", "labels", "heavy"), sent="places")
def _take_destinations(
    task: Task, border: Border, answers: dict[int, np.ndarray], groups: np.ndarray
) -> np.ndarray:
    values, blocks = joined(answers).take(groups, axis=0), len(border.starts) - 1
    task.keep("labels", values[:, _LABEL].copy())
    task.keep("heavy", values[:, _HEAVY].copy())
    turns = scrambled(np.arange(len(values)), task.index) % values[:, _SPAN]
    return share_destinations(task, border, (values[:, _FIRST] + turns) % blocks)
