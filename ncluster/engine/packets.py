"""Packets, and the manifest by which a reader knows that it has all of its own.

A packet holds the messages of one name that some tasks left for one destination. Writers count the
packets and bytes for each destination, and add up their checksums. Those totals reach the reader by
way of the driver, apart from the packets, so a lost file cannot pass for an empty one.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ncluster.engine.encoding import checksum, decode, encode, stacked
from ncluster.engine.faults import LostDataError

Inbox = dict[int, Any]  # by sender
_PACKETS, _BYTES, _CHECKSUM = range(3)


class Packet(NamedTuple):
    destination: int
    first_sender: int  # tells it from the destination's other packets
    parts: list[memoryview]
    size: int
    checksum: int


def packet_of(destination: int, inbox: Inbox, compress: bool = True) -> Packet:
    senders = list(inbox)
    parts = encode((senders, stacked(list(inbox.values()))), compress)
    return Packet(destination, senders[0], parts, sum(map(len, parts)), checksum(parts))


class SpillFile(NamedTuple):
    name: str  # within the step's folder, as a resumed run renames the work folder
    size: int
    index_start: int
    fences: list[int]  # the first destination on each page of the index, then the last of all

    def may_hold(self, destinations: Sequence[int]) -> bool:
        """Whether it may have packets for any of these, which ascend."""
        return self.fences[0] <= destinations[-1] and destinations[0] <= self.fences[-1]


class Manifest(NamedTuple):
    """What was written under one name."""

    destinations: np.ndarray  # int64, ascending
    totals: np.ndarray  # uint64, by destination: packets, bytes and the sum of checksums
    files: tuple[SpillFile, ...]  # none if Spark wrote the packets

    @property
    def size(self) -> int:
        return int(self.totals[:, _BYTES].sum())

    def sizes(self, destinations: Sequence[int]) -> np.ndarray:
        """The bytes for each of these."""
        places = np.searchsorted(self.destinations[:-1], destinations)
        found = self.destinations[places] == destinations
        return np.where(found, self.totals[places, _BYTES].astype(np.int64), 0)

    def open(self, destination: int, packets: Sequence[np.ndarray], what: str) -> Inbox:
        """The messages in a destination's packets, once these prove to be all that was written."""
        expected = self.totals[np.searchsorted(self.destinations, destination)].tolist()
        count, size = len(packets), sum(map(len, packets))
        if (count, size) != (expected[_PACKETS], expected[_BYTES]):
            raise LostDataError(
                f"{what} is incomplete: task {destination} found {size:,} of {expected[_BYTES]:,} "
                f"bytes, in {count:,} of {expected[_PACKETS]:,} packets"
            )
        if sum(checksum([packet]) for packet in packets) % 2**64 != expected[_CHECKSUM]:
            raise LostDataError(f"{what} was altered: the checksum for task {destination} differs")
        inbox: Inbox = {}
        for packet in packets:
            inbox.update(zip(*decode(packet), strict=True))
        return inbox


class Tally:
    """Counts the packets of one name as they are written."""

    def __init__(self) -> None:
        self._destinations: list[int] = []
        self._totals: list[tuple[int, int, int]] = []

    def add(self, packet: Packet) -> None:
        self._destinations.append(packet.destination)
        self._totals.append((1, packet.size, packet.checksum))

    def close(self, *files: SpillFile) -> Manifest:
        totals = np.array(self._totals, np.uint64)
        return combine([Manifest(np.array(self._destinations, np.int64), totals, files)])


def combine(manifests: Sequence[Manifest]) -> Manifest:
    """One manifest for all that several writers wrote."""
    listed = np.concatenate([manifest.destinations for manifest in manifests])
    destinations, places = np.unique(listed, return_inverse=True)
    totals = np.zeros((len(destinations), 3), np.uint64)
    np.add.at(totals, places, np.concatenate([manifest.totals for manifest in manifests]))
    files = tuple(file for manifest in manifests for file in manifest.files)
    return Manifest(destinations, totals, files)
