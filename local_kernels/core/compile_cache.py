"""The folders and files of the compile cache.

An entry is one file, named after its key and led by a checksum. One that is missing or damaged is
simply not found. Cached code is executed, so only what this user or root owns is trusted.
"""

import contextlib
import functools
import getpass
import hashlib
import os
import stat
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path

# In a packed environment. It is only read, and is trusted like the source that it lies beside.
SHIPPED = Path(__file__).parents[2] / "ncluster-cache"
_FORMAT = 5  # raise it when the content of a file changes its form
_HAS_OWNERS = hasattr(os, "getuid")


def load(name: str, key: str) -> bytes | None:
    writable, read_only = folders()
    entry = _entry(name, key)
    for folder in filter(None, (writable, *read_only, SHIPPED)):
        with contextlib.suppress(OSError), open(folder / entry, "rb") as file:
            # Others may be able to write in a trusted folder, such as /tmp.
            if folder != SHIPPED and not _is_private(os.fstat(file.fileno())):
                warn(f"{folder} has files that another user owns or may write")
                continue
            checksum, content = file.read(32), file.read()
            if checksum == _checksum(entry, content):
                return content
    return None


def save(name: str, key: str, content: bytes) -> None:
    if writable := folders()[0]:
        entry = _entry(name, key)
        try:
            _write(writable / entry, _checksum(entry, content) + content)
        except OSError as error:
            warn(f"{writable} cannot be written ({error.strerror})")


@functools.cache
def warn(cause: str) -> None:
    warnings.warn(f"going on without the compile cache: {cause}", RuntimeWarning, stacklevel=2)


@functools.cache
def folders() -> tuple[Path | None, list[Path]]:
    """The first writable folder, if any, and the read-only ones that come before it."""
    read_only: list[Path] = []
    for folder in _candidates():
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if _belongs_to_another(folder):
            message = f"{folder} belongs to another user, so no compiled code is kept or read there"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
            continue
        try:
            tempfile.TemporaryFile(dir=folder).close()
            return folder, read_only
        except OSError:
            read_only.append(folder)
    return None, read_only


def _candidates() -> Iterator[Path]:
    for variable in ("NCLUSTER_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if os.environ.get(variable):
            yield Path(os.path.expanduser(os.environ[variable]))
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if not home.startswith("~"):  # it does for a user without a home
        yield Path(home, "ncluster")
    user = os.getuid() if _HAS_OWNERS else getpass.getuser()
    with contextlib.suppress(FileNotFoundError):  # no temporary folder is writable
        yield Path(tempfile.gettempdir(), f"ncluster-cache-{user}")


def _belongs_to_another(folder: Path) -> bool:
    """For a link, either it or its target."""
    try:
        return not (_has_trusted_owner(folder.lstat()) and _has_trusted_owner(folder.stat()))
    except OSError:
        return False


def _has_trusted_owner(status: os.stat_result) -> bool:
    return not _HAS_OWNERS or status.st_uid in (0, os.getuid())


def _is_private(status: os.stat_result) -> bool:
    return _has_trusted_owner(status) and not (_HAS_OWNERS and status.st_mode & stat.S_IWOTH)


def _entry(name: str, key: str) -> str:
    return f"format-{_FORMAT}/{name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}"


def _checksum(entry: str, content: bytes) -> bytes:
    return hashlib.sha256(entry.encode() + content).digest()


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(exist_ok=True, parents=True)
    draft = path.with_name(uuid.uuid4().hex)
    try:
        draft.touch(mode=0o644, exist_ok=False)
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
