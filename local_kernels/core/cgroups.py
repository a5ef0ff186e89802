"""The limits that Linux control groups, of either version, put on this process.

A container, a systemd unit or a batch scheduler may set them on the process's own group or on any
group above it. The tightest holds.
"""

import contextlib
import functools
import os
from collections.abc import Iterator
from pathlib import Path


@functools.cache
def cpu_quota(proc: str = "/proc/self") -> int | None:
    """In cores, rounded up."""
    quotas = []
    for group in _groups("cpu", Path(proc)):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                text = " ".join((group / name).read_text() for name in names)
                time, period = map(int, text.split())
                if time > 0:
                    quotas.append(-(-time // period))
    return min(quotas, default=None)


def memory_limit(proc: str = "/proc/self") -> int | None:
    """In bytes."""
    limits = []
    for group in _groups("memory", Path(proc)):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                limits.append(int((group / name).read_text()))
    return min(limits, default=None)


def _groups(controller: str, proc: Path) -> Iterator[Path]:
    """The folders of the process's group and of those above it, as far as they are mounted."""
    try:
        memberships, mounts = (
            os.fsdecode((proc / name).read_bytes()).splitlines() for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return
    own = {}  # by the type of file system
    for _, controllers, path in (line.split(":", 2) for line in memberships):
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = Path(path)
    for mount in mounts:
        place, _, system = mount.partition(" - ")
        kind, *_, options = system.split(" ")
        if kind == "cgroup2" or (kind == "cgroup" and controller in options.split(",")):
            # In a container, the mount's root is often the container's own group.
            root, folder = map(Path, place.split(" ")[3:5])
            group = own.get(kind, root)
            inner = group.relative_to(root) if group.is_relative_to(root) else Path()
            yield from (folder / part for part in (inner, *inner.parents))
