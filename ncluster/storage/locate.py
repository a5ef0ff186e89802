"""From a path or URI, as a user gives it, to a `Location`.

A URI names the same files whether pyarrow or Spark's Hadoop opens it. Its path is taken as it is
written, as Hadoop and the clouds' own tools take it.
"""

import os
import re
from dataclasses import replace
from typing import Any
from urllib.parse import quote, unquote

import pyarrow as pa
from pyarrow import fs

from local_kernels.core.errors import InputError
from ncluster.redaction import without_secrets
from ncluster.storage.address import arrow_address
from ncluster.storage.location import Location, is_classic, is_uri

_URI = re.compile(r"([^:]+):(?://([^/?]*))?(.*?)(\?[\w.%-]+=.*)?", re.DOTALL)
_ARROW_SCHEMES = {"s3a": "s3", "s3n": "s3"}
# Where a Databricks cluster mounts DBFS and Unity Catalog's volumes.
DBFS_MOUNT, VOLUMES = "/dbfs", "/Volumes"


class UnreachableError(InputError):
    """pyarrow has no file system for a URI."""


def locate(path: str | os.PathLike[str], spark: Any = None) -> Location:
    """Resolve a path or URI. With a classic Spark session, as that session's Hadoop would."""
    text = os.fspath(path)
    if not text or "\0" in text:
        raise InputError(f"{without_secrets(text)!r} is not a path")
    if text.startswith("file:/"):
        return _local(unquote(re.sub(r"^file:(//(localhost)?(?=/))?", "", text)))
    if location := _on_databricks(text):
        return location
    if not is_uri(text):
        return _through_hadoop(text, spark) or _local(text)
    parts = _URI.fullmatch(text)
    assert parts
    scheme, authority, inner, query = parts.groups("")
    if "@" not in authority and not without_secrets(text).startswith(text[: parts.start(3)]):
        raise InputError(
            f"cannot open {without_secrets(text)}: write a / in its password as %2F, or better, "
            "keep credentials out of the URI"
        )
    if is_classic(spark) and query:
        raise InputError(
            f"Spark takes no query in {without_secrets(text)}: give endpoints and credentials as "
            "Hadoop settings, such as --conf spark.hadoop.fs.s3a.endpoint=URL"
        )
    location = _through_hadoop(text, spark) or _through_arrow(scheme, authority, inner, query)
    if "%" in location.path and not location.exists():
        decoded = replace(location, path=unquote(location.path))
        return decoded if decoded.exists() else location
    return location


def _local(path: str) -> Location:
    path = os.path.abspath(os.path.expanduser(path))
    return Location(fs.LocalFileSystem(), path, "file://", mounted_store=_on_fuse(path))


def _on_fuse(path: str) -> bool:
    """As s3fs, gcsfuse and blobfuse are. `fuseblk` is a real disk, such as one with NTFS."""
    import psutil

    try:
        mounts = psutil.disk_partitions(all=True)
    except OSError:  # no /proc
        return False
    kinds = {mount.mountpoint.rstrip("/") + "/": mount.fstype for mount in mounts}
    real = os.path.realpath(path) + "/"
    kind = kinds.get(max(filter(real.startswith, kinds), key=len, default=""), "")
    return "fuse" in kind and kind != "fuseblk"


def _on_databricks(text: str) -> Location | None:
    """There Python finds dbfs:/X at /dbfs/X, and a volume under its own name. Spark needs dbfs:."""
    if "DATABRICKS_RUNTIME_VERSION" not in os.environ:
        return None
    named = re.fullmatch(rf"(dbfs:/*|{re.escape(DBFS_MOUNT)}/|(?={VOLUMES}/)/)(.*)", text)
    if not named:
        return None
    path = os.path.normpath("/" + named[2].lstrip("/"))
    mount = "" if path.startswith(f"{VOLUMES}/") else DBFS_MOUNT
    if not os.path.isdir(mount or VOLUMES):
        return None
    return Location(fs.LocalFileSystem(), mount + path, "dbfs:", mount)


def _through_hadoop(text: str, spark: Any) -> Location | None:
    if not is_classic(spark):
        return None
    from ncluster.storage.hadoop import hadoop_location

    return hadoop_location(spark, text)


def _through_arrow(scheme: str, authority: str, path: str, query: str) -> Location:
    prefix = without_secrets(f"{scheme}://{authority}")
    uri = f"{_ARROW_SCHEMES.get(scheme, scheme)}://{authority}{quote(path)}{query}"
    try:
        filesystem, inner = fs.FileSystem.from_uri(uri)
    except (pa.ArrowException, OSError, ImportError, ValueError) as error:
        given = without_secrets(f"{scheme}:{'//' if authority else ''}{authority}{path}")
        cause = str(error).partition("\n")[0]  # a missing library lists every place tried
        raise UnreachableError(
            f"cannot open {given}: {without_secrets(cause.replace(uri, given))}. Spark reaches "
            "more file systems: run with --engine spark, or in Python load a result with "
            "spark=SESSION"
        ) from None
    inner = inner.rstrip("/")
    root = inner.removesuffix(path.strip("/")).rstrip("/")
    return Location(filesystem, inner, prefix, root, arrow_address(prefix, query))
