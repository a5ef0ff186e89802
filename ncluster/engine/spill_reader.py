"""Reading a pack's input from spill files, or from the executor's copies of it."""

from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

from ncluster.engine.block_cache import BlockCache
from ncluster.engine.faults import LostDataError
from ncluster.engine.packets import Inbox
from ncluster.engine.spill import Fetch, FilePart
from ncluster.engine.steps import Output
from ncluster.storage.location import REQUESTS_AT_ONCE, Location

Wanted = Mapping[Output, Sequence[int]]  # the destinations to be read, ascending


class SpillReader:
    """Reads each wanted destination once, and counts the bytes.

    The `cache` is used for the outputs in `kept`, where a destination has a single packet.
    """

    def __init__(
        self,
        steps: Location,
        wanted: Wanted,
        cache: BlockCache | None = None,
        kept: Collection[Output] = (),
    ) -> None:
        self._steps, self._wanted, self._cache, self._kept = steps, wanted, cache, kept
        self._packets: dict[tuple[Output, int], list[Fetch]] = {}
        self._cached: set[tuple[Output, int]] = set()
        self._cache_has_room = False
        self.bytes_read = self.bytes_cached = 0

    def read(self, output: Output, destination: int) -> Inbox:
        assert output.manifest
        if self._wanted:
            wanted, self._wanted = self._wanted, {}
            self._request(self._without_cached(wanted))
        what = f"the output {output.name!r} in {self._steps / str(output.step)}"
        if self._cache and (output, destination) in self._cached:
            copy = self._cache.get(_copy_name(output, destination))
            try:
                inbox = output.manifest.open(destination, [copy], what)
            except LostDataError:
                self._request({output: [destination]})
            else:
                self.bytes_read += len(copy)
                self.bytes_cached += len(copy)
                return inbox
        packets = [fetch() for fetch in self._packets.pop((output, destination), [])]
        self.bytes_read += sum(map(len, packets))
        inbox = output.manifest.open(destination, packets, what)
        if self._cache and self._cache_has_room and output in self._kept and len(packets) == 1:
            self._cache.put(_copy_name(output, destination), packets[0])
        return inbox

    def _without_cached(self, wanted: Wanted) -> Wanted:
        if not self._cache:
            return wanted
        rest, size = dict(wanted), 0
        for output in wanted.keys() & self._kept:
            assert output.manifest
            held = {to for to in wanted[output] if self._cache.holds(_copy_name(output, to))}
            self._cached |= {(output, to) for to in held}
            rest[output] = [to for to in wanted[output] if to not in held]
            size += int(output.manifest.sizes(rest[output]).sum())
        self._cache_has_room = not size or self._cache.make_room(size)
        return rest

    def _request(self, wanted: Wanted) -> None:
        """Find the packets by the files' indexes. From a store, start to fetch them too."""
        pool = None if self._steps.is_disk else ThreadPoolExecutor(REQUESTS_AT_ONCE)
        try:
            parts = [
                (output, FilePart(self._steps / f"{output.step}/{file.name}", file, to, pool))
                for output, to in wanted.items()
                if output.manifest and to
                for file in output.manifest.files
                if file.may_hold(to)
            ]
            for output, part in parts:
                self.bytes_read += part.index_bytes
                for destination, fetch in part.packets():
                    self._packets.setdefault((output, destination), []).append(fetch)
        finally:
            if pool:
                pool.shutdown(wait=False)


def _copy_name(output: Output, destination: int) -> str:
    assert output.manifest
    return f"{output.manifest.files[0].name}-{destination}"
