"""Which encoding text is in. What a file marks is believed; a guess is always announced."""

import codecs
import re

from local_kernels.core.errors import InputError

ANY_BYTES = "latin-1"  # for formats that hold only numbers, whatever their comments are in

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_LEGACY = ("cp1252", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1255", "cp1256")


def find_encoding(head: bytes, given: str | None, where: str, warnings: list[str]) -> str:
    """The codec's name. It leaves a byte-order mark in the text."""
    named = _codec(given) if given else None
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if named == "utf-16" or (not named and 8 * abs(odd - even) > len(head[:4096])):
        return "utf-16-le" if odd >= even else "utf-16-be"
    if named:
        return {"utf-8-sig": "utf-8", "utf-32": "utf-32-le"}.get(named, named)
    if _decodes(head, "utf-8") or b"\0" in head:
        return "utf-8"
    return _legacy(head, where, warnings)


def keeps_line_ends(encoding: str) -> bool:
    """Whether bytes can be cut into lines before they are decoded."""
    return "\r\n".encode(encoding) == b"\r\n"


def decode(data: bytes, encoding: str, where: str, whole: bool = True) -> str:
    """The text without its byte-order mark, and with \\n for every line end."""
    binary = keeps_line_ends(encoding) and b"\0" in data
    try:
        text = "\0" if binary else codecs.getincrementaldecoder(encoding)().decode(data, whole)
    except UnicodeError as error:
        raise InputError(f"{where} {undecodable(error, encoding)}") from None
    if "\0" in text:
        raise InputError(
            f"{where} holds NUL bytes, so it is not text in {encoding}, nor in a known format. "
            "If it is text, remove them or pass --encoding"
        )
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def undecodable(error: UnicodeError, encoding: str) -> str:
    near = ""
    if isinstance(error, UnicodeDecodeError):
        near = f" near {error.object[max(0, error.start - 20) : error.end + 20]!r}"
    return f"is not valid {encoding}{near}; name its encoding, as in --encoding cp1252"


def _codec(name: str) -> str:
    try:
        "a\n".encode(name)  # refuses codecs that are not for text
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(
            f"unknown encoding {name!r}; usual ones are utf-8, utf-16, cp1252 and gb18030"
        ) from None


def _decodes(head: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeError:
        return False
    return True


def _legacy(head: bytes, where: str, warnings: list[str]) -> str:
    """Accents among ASCII letters suggest Western text. Other scripts cannot be told apart."""
    start = max(0, len(head.decode(errors="replace").partition("\ufffd")[0].encode()) - 2**16)
    words = re.split(rb"[\x00-\x2f:-?|]+", head[start : start + 2**20])
    words = [word for word in words if not word.isascii()][:10_000]
    foreign = [word for word in words if not _decodes(word + b" ", "utf-8")]
    example = (foreign or words)[0][:40]
    if 2 * len(foreign) <= len(words):
        line = len(head[: head.find(example) + 1].splitlines())
        raise InputError(
            f"{where} mixes UTF-8 with another encoding, at {example!r} in line {line}. "
            "Save it again as UTF-8, or pass --encoding"
        )
    joined = b"".join(foreign)
    high = sum(byte > 127 for byte in joined)
    sparse = 2 * high <= len(joined) or all(len(word) <= 1 for word in foreign)
    if (
        sparse
        and not re.search(rb"[\x80-\xff]{4}", b" ".join(foreign))
        and _decodes(head, "cp1252")
    ):
        warnings.append(
            f"{where} is not UTF-8 and was read as cp1252, which gives "
            f"{example.decode('cp1252')!r}; if that is wrong, pass --encoding"
        )
        return "cp1252"
    from charset_normalizer import from_bytes

    likely = [
        codecs.lookup(found.encoding).name for found in from_bytes(b" ".join(foreign)[: 2**14])
    ]
    usable = [name for name in dict.fromkeys([*likely[:1], *_LEGACY]) if _decodes(head, name)]
    readings = [f"{name} gives {example.decode(name, 'ignore')!r}" for name in usable[:6]]
    raise InputError(
        f"{where} is not UTF-8, and does not say which encoding it is in. Pass --encoding"
        + (f": {', '.join(readings)}" if readings else "")
    )
