"""Finding large, sparse groups by a random walk, where moves find nothing.

In a large group without triangles no neighbourhood shows the group, so moves freeze in small,
arbitrary clusters. Instead each node gets a random unit vector, and each step replaces it by the
direction of the sum of its neighbours', less the graph's mean. Whatever bias a group has by chance
grows by a constant factor a step, until its nodes point the same way. This is power iteration
clustering (Lin and Cohen 2010), with two changes:

- Vectors keep unit length, so that small groups, which order first, do not drown the large ones.
- A node leaves out its *echo*: what its neighbours only hand back of its own last vector. The walk
  is then non-backtracking (Krzakala et al. 2013). It needs fewer steps, and on a random graph the
  vectors never settle, which tells chance from structure.

A node is *steady* once its vector points as it did two steps before. The directions that many
steady nodes share are the large groups, and other steady nodes are labelled by their coordinates'
signs. The rest show no structure. They get one of a few random labels, from which moves reach a
higher modularity than from single nodes. The strongest division hides the others, so the large
groups get a second walk, in which each one's own mean is taken off.

Vectors travel as bytes and are summed in a fixed order, so the answer is the same everywhere.
Time O(m) a step, memory O(block). Steps: about log(n) for each of two walks, and a few of moves.
"""

from typing import NamedTuple

import numpy as np

from local_kernels.core.casts import int64, uint32, uint64
from local_kernels.core.csr import arc_rows
from local_kernels.core.hashing import mix
from local_kernels.core.jit import jit
from local_kernels.core.prefetch import prefetch
from local_kernels.multilevel.level import POSITIVE, fixed_nodes
from local_kernels.multilevel.objective import active_masses
from ncluster.blocks.graph import Block, by_slot, share
from ncluster.blocks.keys import columns, sum_by
from ncluster.engine.base import Shards, Task, outputs
from ncluster.methods.multilevel.block_level import BlockLevel, Setting, as_level, scrambled
from ncluster.methods.multilevel.exchange import PARTITION, Partition, publish
from ncluster.methods.multilevel.rounds import move_in_rounds
from ncluster.methods.multilevel.sketch import LOOSE_VOLUME

_DIMENSIONS = 16
# A coordinate of 1, as a byte.
_ONE = 127
# Vectors point the same way from this cosine on. Random ones do so once in a thousand times.
_ALIKE = 0.7
# The nodes, drawn by degree, in which the driver looks for shared directions.
_SAMPLE = 2048


class _Report(NamedTuple):
    volume: np.ndarray  # by group
    vectors: np.ndarray  # [group, dimension]: their sum, weighted by volume
    steady: float  # volume
    sample: np.ndarray  # [node, dimension]; 0 for a node that is not steady
    sample_groups: np.ndarray


class _Directions(NamedTuple):
    """Each is a large group, and its place here is its label."""

    vectors: np.ndarray
    groups: np.ndarray  # that they were found in


class _Walked(NamedTuple):
    partition: Partition
    groups: int  # how many of the first labels name large groups
    ordered_after: int | None  # the steps until half the volume was steady


def walk_labels(level: BlockLevel, partition: Partition, setting: Setting) -> Partition:
    """New labels for the nodes that the first moves, which gave `partition`, have not placed."""
    # A group's bias by chance is 1 / sqrt(n), and it about doubles with each step.
    steps = level.graph.nodes.bit_length() // 2 + 4
    partition, groups, needed = _walk(level, partition, None, steps, setting)
    if groups and needed:
        again = setting._replace(salt=mix(1, setting.salt))
        partition = _walk(level, partition, groups, min(needed + 3, steps), again).partition
    return move_in_rounds(level, partition, setting)


def _walk(
    level: BlockLevel, partition: Partition, groups: int | None, steps: int, setting: Setting
) -> _Walked:
    """Over the whole graph, or over so many `groups` that the last walk found."""
    graph, state, ordered_after = level.graph, dict[str, Shards | np.ndarray](), None
    given = {"block": level.blocks, "extras": level.extras, "labels": partition.labels}
    for turn in range(1, steps + 1):
        step = graph.step(_step_of_walk, **given, groups=groups, setting=setting, **state)
        volume = sum(report.volume for report in step.reports)
        means = sum(report.vectors for report in step.reports) / np.maximum(volume, 1e-300)[:, None]
        state = {name: step.sent(name) for name in ("vectors", "lengths")}
        state |= {"before": step.kept("before"), "means": means}
        steady = sum(report.steady for report in step.reports) / (np.sum(volume) or 1.0)
        if steady > 1 / 2:
            ordered_after = ordered_after or turn
        if steady > 1 - LOOSE_VOLUME:
            break
    sample, owners = columns([(report.sample, report.sample_groups) for report in step.reports])
    directions = _shared_directions(sample, owners, graph.block_count)
    labelled = graph.step(
        _label_by_direction,
        **given,
        groups=groups,
        vectors=step.kept("steady"),
        directions=directions,
        setting=setting,
    )
    return _Walked(Partition.left_by(labelled), len(directions.groups), ordered_after)


def _shared_directions(sample: np.ndarray, groups: np.ndarray, blocks: int) -> _Directions:
    """The directions of at least half a block's share of the sample, most common first."""
    vectors = sample.astype(np.float32)  # sums of products of bytes are exact in this type
    alike = (vectors @ vectors.T > _ALIKE * _ONE**2) & (groups[:, None] == groups)
    counts, least = alike.sum(axis=1), max(len(sample) / (2 * blocks), _DIMENSIONS)
    directions, owners = [], []
    while counts.max(initial=0) >= least:
        first = counts.argmax()
        direction = _as_bytes(vectors[alike[first]].sum(axis=0, keepdims=True))[0][0]
        directions.append(direction)
        owners.append(groups[first])
        taken = alike[first] | (vectors @ direction > _ALIKE * _ONE**2) & (groups == groups[first])
        counts -= alike[:, taken].sum(axis=1)
        alike[:, taken], counts[taken] = False, 0
    return _Directions(np.array(directions, np.int8), np.array(owners, np.int32))


def _as_bytes(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows' directions, and their lengths."""
    lengths = np.sqrt((sums * sums).sum(axis=1))
    directions = np.rint(_ONE * sums / np.where(lengths > 0, lengths, 1)[:, None])
    return directions.astype(np.int8), lengths


def _groups_of(labels: np.ndarray, groups: int | None) -> np.ndarray:
    """Nodes that are in none of the groups get the number after them."""
    return np.zeros(len(labels), np.int32) if groups is None else np.minimum(labels, groups)


@outputs(kept=("before", "steady"), sent=("vectors", "lengths"))
def _step_of_walk(
    task: Task,
    block: Block,
    extras: np.ndarray | None,
    labels: dict[int, np.ndarray],
    groups: int | None,
    setting: Setting,
    vectors: dict[int, np.ndarray] | None = None,
    lengths: dict[int, np.ndarray] | None = None,
    before: np.ndarray | None = None,
    means: np.ndarray | None = None,
) -> _Report:
    """`lengths` are those of the sums that the `vectors` came from. Outside the groups all is 0."""
    level, count = as_level(block, extras, setting.scale.unit), groups or 1
    group = _groups_of(by_slot(labels), groups)
    offsets = np.zeros((count + 1, _DIMENSIONS), np.float32)
    if vectors is None or lengths is None or before is None:
        current = _random_vectors(block.numbers, setting.salt) * (group < count)[:, None]
        reach, before = np.empty(0, np.float32), np.zeros_like(current[block.own])
    else:
        current, reach, offsets[:count] = by_slot(vectors), by_slot(lengths), means
    sums, echoes = np.zeros((block.size, _DIMENSIONS), np.float32), np.zeros(block.size, np.float32)
    _sum_neighbours(*level[:3], current, reach, group, offsets, sums, echoes)
    group = group[block.own]
    # One dimension of an echo only lengthens the neighbour's sum, and is lost with that length.
    sums -= echoes[:, None] * np.float32(1 - 1 / _DIMENSIONS) * before
    sums[group == count] = 0
    after, length = _as_bytes(sums)
    task.keep("before", current[block.own].copy())
    share(task, "vectors", block.border, after)
    share(task, "lengths", block.border, length / np.float32(_ONE))
    steady = (after.astype(np.int32) * before).sum(axis=1) > _ALIKE * _ONE**2
    task.keep("steady", shown := after * steady[:, None])
    volumes = level.masses[POSITIVE]
    totals = [sum_by(group, volumes * column, count + 1)[:count] for column in (1, *after.T)]
    spacing = -(-setting.scale.arcs // _SAMPLE) or 1
    arcs = np.arange(spacing // 2, len(block.slots), spacing)
    rows = block.indptr.searchsorted(arcs, "right") - 1
    weighted = np.column_stack(totals[1:])
    return _Report(totals[0], weighted, volumes[steady].sum(), shown[rows], group[rows])


def _random_vectors(numbers: np.ndarray, salt: int) -> np.ndarray:
    """Corners of a cube, by a hash of the node's number."""
    hashes = scrambled(scrambled(numbers, salt)).astype("<u2").view(np.uint8).reshape(-1, 2)
    side = np.int8(_ONE / np.sqrt(_DIMENSIONS))
    return np.unpackbits(hashes, axis=1).view(np.int8) * (2 * side) - side


@jit(allocates=False)
def _sum_neighbours(
    indptr: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    vectors: np.ndarray,
    lengths: np.ndarray,
    groups: np.ndarray,
    offsets: np.ndarray,
    sums: np.ndarray,
    echoes: np.ndarray,
) -> None:
    """A neighbour hands back the share of its own sum's length that the edge made up."""
    for row in range(len(sums)):
        for arc in range(indptr[row], indptr[row + 1]):
            if arc + 16 < len(slots):
                prefetch(vectors, _DIMENSIONS * int64(slots[arc + 16]))
            slot = uint32(slots[uint64(arc)])
            weight = weights[uint64(arc)] if len(weights) else np.float32(1)
            group = uint32(groups[slot])
            for at in range(_DIMENSIONS):
                sums[row, at] += weight * (np.float32(vectors[slot, at]) - offsets[group, at])
            if len(lengths) and lengths[slot] > 0:
                echoes[row] += weight * weight / max(lengths[slot], abs(weight))


@outputs(sent=PARTITION)
def _label_by_direction(
    task: Task,
    block: Block,
    extras: np.ndarray | None,
    labels: dict[int, np.ndarray],
    groups: int | None,
    vectors: np.ndarray,
    directions: _Directions,
    setting: Setting,
) -> None:
    """`vectors` are 0 unless steady. Large groups get the labels from 0, and all others hashes."""
    level, before = as_level(block, extras, setting.scale.unit), labels[task.index]
    group, free = _groups_of(before, groups), ~fixed_nodes(level)
    names = scrambled(~before, setting.salt)
    if groups is None:  # the first moves have placed a node that has most of its edges inside
        inside = by_slot(labels).take(block.slots) == np.repeat(before, np.diff(block.indptr))
        weights = sum_by(arc_rows(block.indptr), inside * block.full_weights, block.size)
        free &= 2 * weights <= level.masses[POSITIVE] * setting.scale.unit
        few = scrambled(block.numbers[block.own], setting.salt) % _DIMENSIONS
        names[free] = scrambled(few[free] + 1, mix(1, setting.salt))
    steady = free & vectors.any(axis=1)
    signs = np.packbits(vectors > 0, axis=1).view("<u2")[:, 0]
    names[steady] = scrambled(group << _DIMENSIONS | signs, mix(2, setting.salt))[steady]
    nearest, points = np.full(len(vectors), _ALIKE * _ONE**2), vectors.astype(np.float32)
    for place, (direction, owner) in enumerate(zip(*directions, strict=True)):
        cosines = points @ direction
        nearer = steady & (group == owner) & (cosines > nearest)
        names[nearer], nearest[nearer] = place, cosines[nearer]
    masses = active_masses(level.masses, setting.objective)
    publish(task, block.border, names, masses, setting.broadcast)
