"""One text file: its first lines, and the rest as blocks of whole lines."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from local_kernels.core.errors import InputError
from ncluster.engine.faults import raise_if_passing
from ncluster.io.files import File
from ncluster.io.streams import check_expansion, read_blocks, read_head, read_whole
from ncluster.io.text.encoding import decode, find_encoding, keeps_line_ends, undecodable
from ncluster.io.text.fields import MAX_LINE_BYTES, TOO_LONG, LineError, at_line, check_lines

HEAD_BYTES = 4 * 2**20
BLOCK_BYTES = 4 * 2**20

_LINE_END = re.compile(rb"\r\n|\r|\n")


class Block(NamedTuple):
    data: bytes
    offset: int | None  # in the file's text, where that is known


@dataclass(frozen=True)
class TextFile:
    file: File
    encoding: str
    compression: str | None
    size: int  # decompressed; an estimate

    def __str__(self) -> str:
        return str(self.file.location)

    @property
    def block_encoding(self) -> str:
        return self.encoding if keeps_line_ends(self.encoding) else "utf-8"

    @property
    def seekable(self) -> bool:
        return not self.compression and keeps_line_ends(self.encoding)

    def blocks(self, multiline: bool) -> Iterator[Block]:
        """From start to end. If `multiline`, a block does not end between quotes."""
        rest, offset = b"", 0
        for data in self._stream():
            data = rest + data
            end = _last_line_end(data, len(data) - 1)  # the last byte could be half of \r\n
            quotes = data.count(b'"', 0, end) if multiline else 0
            while quotes % 2 and end:
                end, later = _last_line_end(data, end - 2), end
                quotes -= data.count(b'"', end, later)
            if len(data) - end > 2 * MAX_LINE_BYTES:
                end = len(data)  # no valid record is this long, as the parser will say
            if end:
                yield Block(data[:end], offset)
            rest, offset = data[end:], offset + end
        if rest:
            yield Block(rest, offset)

    def blocks_between(self, start: int, stop: int) -> Iterator[Block]:
        """The lines that begin in this range of bytes."""
        try:
            with self.file.location.open() as stream:
                offset = self._line_start(stream, start)
                for nominal in range(start, stop, BLOCK_BYTES):
                    end = self._line_start(stream, min(nominal + BLOCK_BYTES, stop))
                    stream.seek(offset)
                    yield Block(stream.read(end - offset), offset)
                    offset = end
        except OSError as error:
            raise_if_passing(error, self)
            raise InputError(f"cannot read {self}: {error}") from None

    def _line_start(self, stream: Any, at: int) -> int:
        """The first start of a line from `at` on."""
        if not 0 < at < self.size:
            return at
        for ahead in (256, MAX_LINE_BYTES + 3):
            stream.seek(at - 1)
            window = stream.read(ahead)
            if (end := _LINE_END.search(window)) and end.start() < ahead - 1:
                return at - 1 + end.end()
            if len(window) < ahead:
                return self.size
        text = window.decode(self.encoding, "replace")
        raise at_line(str(self), self.lines_before(at), text, TOO_LONG)

    def lines_before(self, offset: int) -> int:
        lines = 0
        for data, start in self.blocks(multiline=False):
            if start is None or start >= offset:
                break
            data = data[: offset - start]
            lines += data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n")
        return lines

    def _stream(self) -> Iterator[bytes]:
        blocks = read_blocks(self.file, BLOCK_BYTES)
        if keeps_line_ends(self.encoding):
            yield from blocks
            return
        try:
            yield from (text.encode() for text in codecs.iterdecode(blocks, self.encoding))
        except UnicodeError as error:
            raise InputError(f"{self} {undecodable(error, self.encoding)}") from None


def _last_line_end(data: bytes, stop: int) -> int:
    """Just after the last line end that starts before `stop`, or 0."""
    at = max(data.rfind(b"\n", 0, max(stop, 0)), data.rfind(b"\r", 0, max(stop, 0)))
    return at + (2 if at >= 0 and data[at : at + 2] == b"\r\n" else 1)


def open_text(
    file: File, encoding: str | None, warnings: list[str], size: int = HEAD_BYTES
) -> tuple[TextFile, str, bool]:
    """The file, its first whole lines, and whether those are all of it."""
    head, where = read_head(file, size), str(file.location)
    check_expansion(file, head.size // 2, file.size)  # the size is a rough estimate
    encoding = find_encoding(head.data, encoding, where, warnings)
    text = decode(head.data, encoding, where, head.whole)
    try:
        check_lines(text.encode(errors="replace"))
    except LineError as error:
        raise at_line(where, error.line, text.split("\n")[error.line], TOO_LONG) from None
    if not head.whole:
        text = text[: text.rfind("\n") + 1]
    return TextFile(file, encoding, head.compression, head.size), text, head.whole


def read_text(file: File, encoding: str | None, warnings: list[str]) -> str:
    """All of a file that is read on one machine. Its lines may be of any length."""
    data, where = read_whole(file), str(file.location)
    return decode(data, find_encoding(data, encoding, where, warnings), where)
