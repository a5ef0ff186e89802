"""Run a generator, and hide its communities behind shuffled node ids."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from local_kernels.catalogue.entry import load, parse_params, unknown
from ncluster.generators.blueprint import CHUNK_EDGES, Blueprint
from ncluster.generators.catalogue import GENERATORS


@dataclass(frozen=True)
class Generated:
    truth: pa.Table  # node (0 .. n-1, isolated ones too), community, and group for two levels
    edges: Iterator[pa.Table]  # src < dst, and weight if signed; one table at least; read once
    params: dict[str, Any]  # every parameter, as used
    warnings: tuple[str, ...]


def generate(name: str, params: Mapping[str, Any], seed: int = 0) -> Generated:
    """A seeded graph. Settings are checked now; edges are made as they are read."""
    if name not in GENERATORS:
        raise unknown("generator", name, GENERATORS)
    generator = GENERATORS[name]
    checked = parse_params(name, generator.params, params)
    random = np.random.default_rng(seed % 2**64)
    blueprint: Blueprint = load(generator.function)(random, **checked)

    ids = random.permutation(len(blueprint.labels["community"])).astype(np.int32)
    truth = {"node": np.arange(len(ids), dtype=np.int64)}
    for column, labels in blueprint.labels.items():
        truth[column] = np.empty(len(ids), np.int64)
        truth[column][ids] = labels
    edges = (_edge_table(pairs, ids, blueprint, random) for pairs in _chunks(blueprint.pairs))
    return Generated(pa.table(truth), edges, {**checked, **blueprint.chosen}, blueprint.warnings)


def _chunks(batches: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """The batches, joined until each has CHUNK_EDGES rows or is the last."""
    held, rows = [np.empty((0, 2), np.int32)], 0
    for batch in batches:
        if rows >= CHUNK_EDGES and len(batch):
            yield np.concatenate(held)
            held, rows = [], 0
        held.append(batch)
        rows += len(batch)
    yield np.concatenate(held)


def _edge_table(
    pairs: np.ndarray, ids: np.ndarray, blueprint: Blueprint, random: np.random.Generator
) -> pa.Table:
    random.shuffle(pairs.reshape(-1).view(np.int64))  # a row as one word: far faster than by axis
    first, second = ids[pairs[:, 0]], ids[pairs[:, 1]]
    columns = {
        "src": np.minimum(first, second, dtype=np.int64),
        "dst": np.maximum(first, second, dtype=np.int64),
    }
    if blueprint.weigh:
        columns["weight"] = blueprint.weigh(pairs)
    return pa.table(columns)
