"""`--fixed`: known labels as classes for the method, and back as a column of the membership.

A class is the rank of a label. Tasks hold all the distinct labels.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ncluster.arrays import to_arrow
from ncluster.blocks.found import Column
from ncluster.blocks.graph import Graph
from ncluster.blocks.keys import Asked, columns, distinct, joined, send_by_key
from ncluster.blocks.one_step import in_one_step
from ncluster.engine.base import Shards, Task, outputs


class Labels(NamedTuple):
    values: Shards  # in task 0: the labels, by class
    kind: pa.DataType


def with_fixed(graph: Graph, values: Shards) -> tuple[Graph, Labels]:
    """`values` were attached."""
    classes, labels = in_one_step(_classes, graph, values)
    return replace(graph, fixed=classes), labels


def _classes(graph: Graph, values: Shards) -> tuple[Shards, Labels]:
    listed = graph.step(_list_labels, values=values)
    ranked = graph.engine.step(_rank_labels, 1, labels=listed.sent("labels"))
    labels = Labels(ranked.kept("labels"), ranked.reports[0])
    placed = graph.step(_place_classes, values=values, labels=labels.values.gathered())
    return placed.kept("classes"), labels


@outputs(sent="labels")
def _list_labels(task: Task, values: pa.Array) -> None:
    task.send("labels", 0, values.drop_null().unique())


@outputs(kept="labels")
def _rank_labels(task: Task, labels: dict[int, pa.Array]) -> pa.DataType:
    ranked = pa.concat_arrays(labels.values()).unique().sort()
    task.keep("labels", ranked)
    return ranked.type


@outputs(kept="classes")
def _place_classes(task: Task, values: pa.Array, labels: list[pa.Array]) -> None:
    import pyarrow.compute as pc

    task.keep("classes", pc.index_in(values, labels[0]).fill_null(-1).to_numpy())


def community_classes(graph: Graph, labels: Shards) -> Shards:
    """By row, the class of the fixed nodes in its community, or -1. Fails if one was broken."""
    asked = graph.step(_ask_classes, labels=labels, fixed=graph.fixed, bounds=graph.bounds)
    answered = graph.step(_answer_classes, asked=asked.sent("asked"), held=asked.sent("held"))
    # Each class has a fixed node, so it takes one community each for the counts to agree.
    pairs, communities = np.sum(answered.reports, axis=0)
    if not pairs == communities == max(asked.reports) + 1:
        raise RuntimeError("the communities do not keep to the labels of --fixed")
    step = graph.step(_take_classes, codes=asked.kept("codes"), classes=answered.sent("classes"))
    return step.kept("classes")


@outputs(kept="codes", sent=("asked", "held"))
def _ask_classes(task: Task, labels: np.ndarray, fixed: np.ndarray, bounds: np.ndarray) -> int:
    present, codes = distinct(labels)
    task.keep("codes", codes)
    send_by_key(task, "asked", bounds, present)
    pairs = np.unique((labels.astype(np.int64) << 32 | fixed)[fixed >= 0])
    send_by_key(task, "held", bounds << 32, pairs)
    return int(fixed.max(initial=-1))


@outputs(sent="classes")
def _answer_classes(task: Task, asked: dict[int, Any], held: dict[int, Any]) -> tuple[int, int]:
    """Reports the pairs of a community and a class, and the communities that have any."""
    communities, pairs = Asked(asked), np.unique(columns(held, np.int64)[0])
    classes = np.full(len(communities.keys), -1, np.int32)
    classes[np.searchsorted(communities.keys, pairs >> 32)] = pairs & 0xFFFFFFFF
    communities.reply(task, "classes", classes)
    return len(pairs), int(np.count_nonzero((classes >= 0) & (communities.keys >= 0)))


@outputs(kept="classes")
def _take_classes(task: Task, codes: np.ndarray, classes: dict[int, np.ndarray]) -> None:
    task.keep("classes", joined(classes)[codes])


def label_column(graph: Graph, communities: Shards, labels: Labels) -> Column:
    """Each node's label: that of the fixed nodes in its community, or null."""
    classes = community_classes(graph, communities)
    step = graph.step(_name_classes, classes=classes, labels=labels.values.gathered())
    return Column(step.kept("labels"), labels.kind)


@outputs(kept="labels")
def _name_classes(task: Task, classes: np.ndarray, labels: list[pa.Array]) -> None:
    task.keep("labels", labels[0].take(to_arrow(classes, classes >= 0)))
