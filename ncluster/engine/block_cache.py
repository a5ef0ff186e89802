"""An executor's copies, on its own disk, of the values that its tasks have read from a store.

Most steps read the same blocks again. A copy is only ever a shortcut: the reader checks it against
the manifest, and goes to the store if it is missing or differs. The workers of an executor share
the folder, which Spark removes when the executor ends.
"""

import contextlib
import os
import shutil
import uuid
from pathlib import Path

import numpy as np

MOST_BYTES = 2**33
_DISK_SHARE = 0.25  # of the room that the disk would have without the copies


class BlockCache:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def holds(self, name: str) -> bool:
        """Also marks the copy as in use, so that it is evicted last."""
        try:
            os.utime(self._folder / name)
        except OSError:
            return False
        return True

    def get(self, name: str) -> np.ndarray:
        """Empty if it is gone."""
        try:
            return np.fromfile(self._folder / name, np.uint8)
        except OSError:
            return np.empty(0, np.uint8)

    def make_room(self, size: int) -> bool:
        """Evict the copies that were used longest ago. False if `size` more bytes cannot fit."""
        try:
            self._folder.mkdir(mode=0o700, exist_ok=True)
            copies = sorted(self._copies(), reverse=True)
            held = sum(size for _, size, _ in copies)
            limit = min(MOST_BYTES, _DISK_SHARE * (shutil.disk_usage(self._folder).free + held))
            while size <= limit < held + size:
                _, freed, file = copies.pop()
                file.unlink(missing_ok=True)
                held -= freed
        except OSError:
            return False
        return size <= limit

    def put(self, name: str, data: np.ndarray) -> None:
        draft = self._folder / uuid.uuid4().hex
        try:
            draft.write_bytes(data.data)
            draft.replace(self._folder / name)
        except OSError:  # such as a full disk
            with contextlib.suppress(OSError):
                draft.unlink()

    def _copies(self) -> list[tuple[int, int, Path]]:
        """The time of use, size and path of each."""
        found = []
        for file in self._folder.iterdir():
            with contextlib.suppress(FileNotFoundError):  # another worker evicted it
                status = file.stat()
                found.append((status.st_mtime_ns, status.st_size, file))
        return found


def executor_cache() -> BlockCache | None:
    """In the scratch folder that Spark names to its Python workers, if it names one."""
    scratch = os.environ.get("SPARK_LOCAL_DIRS", "").partition(",")[0]
    return BlockCache(Path(scratch, "ncluster-blocks")) if scratch else None
