"""From a path or URI, as a user gives it, to a `Location`."""

import os
import re
from typing import Any
from urllib.parse import unquote, urlsplit

import pyarrow as pa
from pyarrow import fs

from local_kernels.core.errors import InputError
from ncluster.storage.location import Location, is_classic, is_uri


class UnreachableError(InputError):
    """pyarrow has no file system for a URI."""


def locate(path: str | os.PathLike[str], spark: Any = None) -> Location:
    """Resolve a path or URI. With a classic Spark session, as that session's Hadoop would."""
    text = os.fspath(path)
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not a path")
    if text.startswith("file:/"):
        return _local(unquote(re.sub(r"^file:(//(localhost)?(?=/))?", "", text)))
    if is_classic(spark):
        from ncluster.storage.hadoop import hadoop_location

        if location := hadoop_location(spark, text):
            return location
    if not is_uri(text):
        return _local(text)
    scheme = urlsplit(text).scheme
    try:
        filesystem, inner = fs.FileSystem.from_uri(re.sub(r"^s3[an]:", "s3:", text))
    except (pa.ArrowException, OSError, ImportError, ValueError) as error:
        cause = str(error).partition("\n")[0]  # a missing library lists every place tried
        raise UnreachableError(
            f"cannot open {text}: {cause}. Spark reaches more file systems: run with --engine "
            "spark, or in Python load a result with spark=SESSION"
        ) from None
    authority = urlsplit(text).netloc if inner.startswith("/") else ""
    return Location(filesystem, inner.rstrip("/"), f"{scheme}://{authority}")


def _local(path: str) -> Location:
    return Location(fs.LocalFileSystem(), os.path.abspath(os.path.expanduser(path)), "file://")
