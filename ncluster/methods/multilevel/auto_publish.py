"""Publishing `auto`'s labels for more iterations, with a null model for each component."""

from collections.abc import Callable
from typing import Any

import numpy as np

from local_kernels.multilevel.auto.batch import masses_for
from local_kernels.multilevel.auto.trials import Extent
from local_kernels.multilevel.level import Level, components
from local_kernels.multilevel.objective import active_masses
from ncluster.blocks.graph import Block
from ncluster.engine.base import Task, outputs
from ncluster.methods.multilevel.auto_rows import Answers, FoundInBlock, Split
from ncluster.methods.multilevel.auto_top import Base
from ncluster.methods.multilevel.block_level import BlockLevel, Setting, as_level
from ncluster.methods.multilevel.dealt import Run
from ncluster.methods.multilevel.exchange import PARTITION, Partition, publish
from ncluster.methods.multilevel.parts import (
    Groups,
    PartsSolved,
    closed_rows,
    labels_by_row,
)


def publish_base(run: Run, solved: PartsSolved) -> tuple[BlockLevel, Partition]:
    """The task's communities, and a level on which resolution 1 is each component's. One step."""
    answers = {"groups": solved.groups, "values": solved.values}
    return _published(run, _publish_base, **answers, extent=solved.report.extent)


def publish_membership(
    run: Run, split: Split, base: Base, stand: np.ndarray
) -> tuple[BlockLevel, Partition]:
    """Likewise at the chosen resolutions, with the splits of the components where they `stand`."""
    chosen = {"extent": base.extent, "resolution": base.choice.resolution}
    return _published(run, _publish_membership, found=split.found, stand=stand, **chosen)


def _published(
    run: Run, function: Callable[..., None], **args: Any
) -> tuple[BlockLevel, Partition]:
    level = run.level
    step = level.graph.step(
        function, block=level.blocks, extras=level.extras, setting=run.setting, **args
    )
    return level._replace(extras=step.kept("masses")), Partition.left_by(step)


@outputs(kept="masses", sent=PARTITION)
def _publish_base(
    task: Task,
    block: Block,
    extras: np.ndarray | None,
    setting: Setting,
    groups: Groups,
    values: np.ndarray,
    extent: Extent,
) -> None:
    given, level = (
        Answers(*labels_by_row(groups, values).T),
        as_level(block, extras, setting.scale.unit),
    )
    is_closed = closed_rows(level, len(block.numbers))
    volumes, ones = np.array(setting.scale.volumes), np.ones(len(extent.nodes))
    masses = masses_for(level.masses, given.component * ~is_closed, extent, volumes, ones)
    _publish(
        task, block, level, given.membership.copy(), masses, np.flatnonzero(is_closed), setting
    )


@outputs(kept="masses", sent=PARTITION)
def _publish_membership(
    task: Task,
    block: Block,
    extras: np.ndarray | None,
    setting: Setting,
    found: FoundInBlock,
    stand: np.ndarray,
    extent: Extent,
    resolution: np.ndarray,
) -> None:
    level, volumes = as_level(block, extras, setting.scale.unit), np.array(setting.scale.volumes)
    masses = masses_for(level.masses, found.component, extent, volumes, resolution)
    labels = np.where(stand.take(found.component), found.split, found.kept)
    _publish(task, block, level, labels, masses, found.closed, setting)


def _publish(
    task: Task,
    block: Block,
    level: Level,
    labels: np.ndarray,
    masses: np.ndarray,
    closed: np.ndarray,
    setting: Setting,
) -> None:
    if len(closed):  # each waits as one community with its true masses, so that few nodes move
        roots = components(level, np.zeros(len(block.numbers), np.int32))[block.own]
        labels[closed], masses[:, closed] = (
            block.numbers.take(roots[closed]),
            level.masses[:, closed],
        )
    task.keep("masses", masses.T.copy())
    publish(task, block.border, labels, active_masses(masses, setting.objective), setting.broadcast)
