"""Making finer labellings nest in the final one, which later moves have changed. Three steps."""

from typing import Any

import numpy as np

from ncluster.blocks.graph import Graph
from ncluster.blocks.keys import Asked, distinct, joined, least_by, send_by_key
from ncluster.engine.base import Shards, Task, outputs


def nest(graph: Graph, labels: Shards, finer: Shards, count: int) -> tuple[Shards, ...]:
    """`labels`, then each column of `finer` cut along them, if that makes a finer labelling."""
    names = [f"layer:{depth}" for depth in range(count + 1)]
    asked = graph.step(_pair_labels, labels=labels, finer=finer, names=names, bounds=graph.bounds)
    named = graph.step(_name_pairs, layers={name: asked.sent(name) for name in names})
    step = graph.step(
        _take_names,
        codes=asked.kept("codes"),
        layers={name: named.sent(name) for name in names[1:]},
    )
    grows = np.diff(np.sum(named.reports, axis=0)) > 0
    return labels, *(step.kept(name) for name, kept in zip(names[1:], grows, strict=True) if kept)


@outputs(kept="codes", sent="layer")
def _pair_labels(
    task: Task, labels: np.ndarray, finer: np.ndarray, names: list[str], bounds: np.ndarray
) -> None:
    numbers, codes = np.arange(*bounds[task.index : task.index + 2], dtype=np.int32), {}
    for depth, name in enumerate(names):
        pairs = labels.astype(np.int64) << 32
        if depth and len(labels):
            pairs |= finer[:, depth - 1]
        keys, codes[name] = distinct(pairs)
        send_by_key(task, name, bounds << 32, keys, least_by(codes[name], numbers, len(keys)))
    task.keep("codes", codes)


@outputs(sent="layer")
def _name_pairs(task: Task, layers: dict[str, Any]) -> list[int]:
    counts = []
    for name, inbox in layers.items():
        asked = Asked(inbox)
        asked.reply(task, name, asked.least(0))
        counts.append(len(asked.keys))
    return counts


@outputs(kept="layer")
def _take_names(task: Task, codes: dict[str, np.ndarray], layers: dict[str, Any]) -> None:
    for name, inbox in layers.items():
        task.keep(name, joined(inbox).take(codes[name]))
