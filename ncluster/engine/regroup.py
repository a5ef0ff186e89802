"""Keeping a wide step's requests to a store below the square of its packs.

If each of P packs reads from each of P spill files, 400 cores make 160,000 reads, which a bucket
throttles. So one job first regroups the packets. The files are cut into G groups and the
destinations into G ranges, and a task copies one group's packets for one range into a new file.
That takes P G reads, and the packs then take another P G. G is at most the root of P.

Packets are copied as they are, so the manifest's totals still check them from writer to reader.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ncluster.engine.packets import Manifest, Packet, SpillFile
from ncluster.engine.spill import FilePart, SpillWriter
from ncluster.engine.steps import Task
from ncluster.storage.location import REQUESTS_AT_ONCE, Location

LEAST_READS = 512  # fewer take less time than another job
_TASK_BYTES = 2**23  # the least that repays a task


class Share(NamedTuple):
    """What one task copies."""

    folder: Location
    files: tuple[SpillFile, ...]
    destinations: list[int]


def plan_shares(
    folder: Location, manifest: Manifest, packs: list[list[int]], whole: bool
) -> list[Share]:
    """None unless regrouping halves the reads of these packs, which may each read the `whole`."""
    files = manifest.files
    if whole:
        reads = len(files) * len(packs)
    else:
        firsts, lasts = np.array([(min(pack), max(pack)) for pack in packs]).T
        reads = sum(
            np.sum((firsts <= file.fences[-1]) & (lasts >= file.fences[0])) for file in files
        )
    groups = math.isqrt(max(1, min(len(files), manifest.size // _TASK_BYTES)))
    regrouped_reads = groups * (len(files) + len(packs) * (groups if whole else 1))
    if reads < max(LEAST_READS, 2 * regrouped_reads):
        return []
    sizes = manifest.sizes(manifest.destinations.tolist())
    ranges = (np.cumsum(sizes) - sizes) * groups // sizes.sum()
    return [
        Share(folder, files[group::groups], manifest.destinations[ranges == number].tolist())
        for number in np.unique(ranges)
        for group in range(groups)
    ]


def regroup(task: Task, shares: list[Share]) -> tuple[SpillFile, ...]:
    """The new file, or none if the share has no packets."""
    folder, files, destinations = shares[task.index]
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        parts = [
            FilePart(folder / file.name, file, destinations, pool)
            for file in files
            if file.may_hold(destinations)
        ]
        packets = sorted((each for part in parts for each in part.packets()), key=lambda to: to[0])
    if not packets:
        return ()
    writer = SpillWriter(folder)
    for destination, fetch in packets:
        data = fetch()
        writer.add(Packet(destination, 0, [data.data], len(data), checksum=0))
    return writer.close().files
