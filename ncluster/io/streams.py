"""A file's bytes, decompressed within limits. Compression is known by content, not by name."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from local_kernels.core.errors import InputError, LimitError
from ncluster.engine.faults import raise_if_passing
from ncluster.io.files import File, hidden

# The most that one machine reads of a file that cannot be split, after decompression.
MAX_WHOLE_BYTES = 256 * 2**20
MAX_NESTING = 100  # of a file's lists, objects or elements
# Past FREE_BYTES, a file may expand to at most MAX_EXPANSION times its stored size.
MAX_EXPANSION = 200
FREE_BYTES = 32 * 2**20

_MAGIC = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "lz4": rb"\x04\x22\x4d\x18",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK\x03\x04",
}


class Head(NamedTuple):
    data: bytes
    whole: bool  # the file has no more
    compression: str | None
    size: int  # of the whole file, decompressed: an estimate if it is compressed and not `whole`


def read_head(file: File, size: int) -> Head:
    with _opened(file) as (stream, stored, compression):
        data = stream.read(size)
        whole = len(data) < size or not stream.read(1)
        if whole or not compression:
            return Head(data, whole, compression, len(data) if whole else file.size)
        return Head(data, False, compression, len(data) * file.size // max(stored.tell(), 1))


def read_blocks(file: File, size: int) -> Iterator[bytes]:
    total = 0
    with _opened(file) as (stream, stored, _):
        while block := stream.read(size):
            total += len(block)
            check_expansion(file, total, stored.tell())
            yield block


def check_expansion(file: File, size: int, stored: int) -> None:
    if size > max(FREE_BYTES, MAX_EXPANSION * stored):
        raise LimitError(
            f"{file.location} expands to over {MAX_EXPANSION} times its size; "
            "if that is intended, decompress it first"
        )


def read_whole(file: File) -> bytes:
    blocks, total = [], 0
    for block in read_blocks(file, 2**23):
        blocks.append(block)
        total += len(block)
        if max(total, file.size) > MAX_WHOLE_BYTES:
            raise LimitError(
                f"{file.location} must be read whole, and is larger than the limit of "
                f"{MAX_WHOLE_BYTES // 2**20} MiB for that; convert it to Parquet or CSV"
            )
    return b"".join(blocks)


@contextlib.contextmanager
def _opened(file: File) -> Iterator[tuple[Any, pa.NativeFile, str | None]]:
    """The decompressed stream, the stored one and the compression's name."""
    import lzma
    import zipfile
    import zlib

    damage = (EOFError, lzma.LZMAError, zipfile.BadZipFile, zlib.error, pa.ArrowInvalid)
    compression = None
    try:
        with file.location.open() as stored:
            magic = stored.read(10)
            stored.seek(0)
            compression = next((name for name in _MAGIC if re.match(_MAGIC[name], magic)), None)
            if compression == "zip":
                stream = _only_member(zipfile.ZipFile(stored), file)
            elif compression == "xz":
                stream = lzma.LZMAFile(stored)  # noqa: SIM115 (it owns no file)
            else:
                stream = pa.CompressedInputStream(stored, compression) if compression else stored
            yield stream, stored, compression
    except (OSError, *damage) as error:
        raise_if_passing(error, file.location)
        hint = f" as {compression}; is it truncated or damaged?" if compression else ""
        raise InputError(f"cannot read {file.location}{hint} ({error})") from None


def _only_member(archive: Any, file: File) -> Any:
    names = [name for name in archive.namelist() if not name.endswith("/")]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{file.location} is a spreadsheet or a document; save it as CSV")
    names = [name for name in names if not hidden(name.rpartition("/")[2])]
    if len(names) != 1:
        raise InputError(f"{file.location} holds {len(names)} files; unpack it and name one")
    try:
        return archive.open(names[0])
    except (RuntimeError, ValueError) as error:  # a password, or a method that Python lacks
        raise InputError(f"cannot read {file.location} ({error}); unpack it first") from None
