"""Which format files are in: by their content where that is marked, else by their names."""

import re

from local_kernels.core.errors import InputError
from ncluster.io.files import File
from ncluster.io.streams import read_head

_HEAD_BYTES = 2**16
_BINARY = {
    "parquet": rb"PAR[1E][\x00-\x1f]",
    "orc": rb"ORC[\x00-\x08\x0a-\x1f]",
    "arrow": b"ARROW1\0",
}
_SUFFIXES = {
    "parquet": ("parquet", "parq", "pq"),
    "orc": ("orc",),
    "arrow": ("arrow", "feather"),
    "jsonl": ("jsonl", "ndjson"),
    "gml": ("gml",),
    "graphml": ("graphml", "graphmlz"),
    "pajek": ("paj", "pajek"),
    "mtx": ("mtx",),
    "metis": ("graph", "metis"),
    "adjlist": ("adjlist",),
    "csv": ("csv", "tsv"),
}
_MARKED = {
    "mtx": r"%%?MatrixMarket\s",
    "konect": r"%[ \t]*(sym|asym|bip)\s",
    "pajek": r"([%#][^\r\n]*[\r\n]\s*)*\*(vertices|network|links|bipartite|edges|arcs)\b",
    "graphml": r"(?=<)(?s:.*?)<(\w+:)?graphml\b",
    "gml": r'(#[^\r\n]*[\r\n]\s*|(?!graph\b)\w+\s+("[^"]*"|[\d.]+)\s+)*graph\s*\[',
    "jsonl": r'\{(?![^\r\n]*?"(nodes|links|edges)"\s*:\s*\[)\s*"[^\r\n]*\}[ \t]*([\r\n]|$)',
    "json": r'\{\s*"|\[\s*[\[{\]]',
}
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "a spreadsheet or a document; save it as CSV",
    rb"(?s:.{257})ustar[\0 ]": "a tar archive; unpack it and name the graph's file",
    rb"Obj\x01": "an Avro file; read it with Spark and pass the DataFrame, or save it as Parquet",
    rb"SQLite format 3": "a database; export the edge table as CSV or Parquet",
    rb"\x80[\x02-\x05]|\x93NUMPY": "a saved Python object; load it and call ncluster.cluster",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with `git lfs pull`",
    rb"(?i)\s*<(!doctype html|html)": "a web page, perhaps from a failed download",
    rb"(?s)\s*<\?xml.*<gexf": "GEXF; export the graph as GraphML",
    rb"(?i)\s*(strict\s+)?(di)?graph\s*[\w\"]*\s*\{": "a DOT file; convert it with gv2gml",
}


def detect_format(files: list[File]) -> str:
    """One file of each suffix is looked at, and all must agree."""
    examples = {_suffix(file): file for file in sorted(files, key=lambda file: file.size)}
    found = {_format_of(file): file for file in examples.values()}
    if len(found) > 1:
        listed = " and ".join(f"{file.location} ({name})" for name, file in found.items())
        raise InputError(
            f"the files are of different formats: {listed}. Name one file, or a glob such as "
            "'folder/*.parquet'"
        )
    return next(iter(found))


def _suffix(file: File) -> str:
    name = re.sub(r"\.(gz|bz2|zst|zstd|lz4|xz|zip)$", "", file.location.name.lower())
    return name.rpartition(".")[2] if "." in name else ""


def _format_of(file: File) -> str:
    named = next((name for name in _SUFFIXES if _suffix(file) in _SUFFIXES[name]), None)
    head = read_head(file, _HEAD_BYTES)
    binary = next((name for name in _BINARY if re.match(_BINARY[name], head.data)), None)
    if binary and (named == binary or b"\0" in head.data):
        if head.compression:
            raise InputError(f"{file.location} is a compressed {binary} file; decompress it first")
        return binary
    if named in _BINARY:
        return named
    for pattern, what in _FOREIGN.items():
        if re.match(pattern, head.data):
            raise InputError(f"{file.location} is {what}")
    # The marks are ASCII, so dropping other bytes serves for every encoding.
    text = head.data.replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    marked = next((name for name in _MARKED if re.match(_MARKED[name], text, re.I)), None)
    return marked or named or "csv"
