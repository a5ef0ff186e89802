"""The cores and the memory that this process may use."""

import os

from local_kernels.core.cgroups import memory_limit
from local_kernels.core.threads import usable_cores as usable_cores


def machine_memory() -> int:
    """Bytes that this process may use: the machine's, or its container's if that is less."""
    if hasattr(os, "sysconf"):  # psutil is slow to import
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        return min(installed, memory_limit() or installed)
    import psutil

    return int(psutil.virtual_memory().total)
