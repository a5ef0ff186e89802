"""Whether Spark's executors can read files themselves, and if not, whether the driver can."""

from typing import Any

from local_kernels.core.errors import LimitError
from ncluster.engine.session import master_of
from ncluster.io.files import File, hidden
from ncluster.io.streams import MAX_WHOLE_BYTES

# Input up to this size is sent from the driver if the executors may lack it.
SMALL_BYTES = 32 * 2**20
# Options for Spark's readers. They override a session that would skip files in silence.
STRICT = {"ignoreCorruptFiles": "false", "ignoreMissingFiles": "false"}


def why_inaccessible(spark: Any, files: list[File]) -> str:
    """Why the executors cannot be left to read these files, or nothing.

    Large files on the driver's disk are taken to be on a disk that the executors share.
    """
    if any(hidden(file.location.name) or ":" in file.location.path[2:] for file in files):
        return "Spark cannot open a path with a colon, or a name that starts with _ or ."
    if not files[0].location.is_local or sum(file.size for file in files) > SMALL_BYTES:
        return ""
    master = master_of(spark) or ""
    here = master == "local" or master.startswith("local[")
    return "" if here else "the executors may not see this machine's disk"


def check_fits_driver(files: list[File], reason: str, size: int = 0) -> None:
    """`reason` says why Spark cannot read the files. `size` is theirs once decompressed."""
    if max(size, sum(file.size for file in files)) > MAX_WHOLE_BYTES:
        raise LimitError(
            f"{files[0].location} would have to pass through the driver, as {reason}, and the "
            f"limit for that is {MAX_WHOLE_BYTES // 2**20} MiB. Save it as Parquet or as "
            "UTF-8 text, or use --engine local"
        )
