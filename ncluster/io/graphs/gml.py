"""GML: nested lists of keys and values. Only the nodes' and edges' own plain values are kept."""

import html
import re

from local_kernels.core.errors import InputError
from ncluster.io.files import File
from ncluster.io.graphs.listing import Listing
from ncluster.io.streams import MAX_NESTING
from ncluster.io.table import Edges
from ncluster.io.text.source import read_text
from ncluster.options import ReadOptions

_GAP = r"\s*(?:\#[^\n]*(?![^\n])\s*)*(?![\s\#])"  # all of it, so that it matches in one way only
_ENTRY = re.compile(
    rf"""{_GAP} (?:
        (?P<key>[^\W\d][\w.-]*)(?![\w.-]) {_GAP}
        (?: (?P<open>\[) | "(?P<text>[^"]*)" | (?P<bare>[^\s\][#"]+) )
      | (?P<close>\]) | (?P<end>\Z) | (?P<other>.)
    )""",
    re.VERBOSE,
)
_ENTITY = re.compile(r"&(#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{2,10});")


def read(file: File, options: ReadOptions) -> Edges:
    graph = Listing(str(file.location))
    text = read_text(file, options.encoding, graph.warnings)
    path: list[str] = []
    values: dict[str, str] = {}
    graphs, graph.undirected = 0, True
    for entry in _ENTRY.finditer(text):
        kind = entry.lastgroup
        try:
            if kind in ("bare", "text"):
                if len(path) == 2:
                    value = entry[kind]
                    values[entry["key"]] = _unescaped(value) if "&" in value else value
                elif path == ["graph"] and entry["key"] == "directed":
                    graph.undirected = entry[kind] == "0"
            elif kind == "open":
                path.append(entry["key"].lower())
                graphs += 1 if path == ["graph"] else 0
                _check_opening(path, graphs)
            elif kind == "close" and path:
                if len(path) == 2:
                    _add(graph, path, values)
                    values = {}
                path.pop()
            elif kind != "end":
                raise ValueError(
                    f"expected a key and its value at {text[entry.end() - 1 :][:30]!r}"
                )
            elif path or not graphs:
                raise ValueError("it ends early; is it truncated?" if path else "it has no graph")
        except ValueError as error:
            line = text.count("\n", 0, entry.end()) + 1
            raise InputError(f"cannot read {graph.where} as GML, line {line:,}: {error}") from None
    return graph.edges(options)


def _unescaped(value: str) -> str:
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), value)


def _check_opening(path: list[str], graphs: int) -> None:
    if len(path) > MAX_NESTING:
        raise ValueError(f"lists nest deeper than the limit of {MAX_NESTING}")
    if graphs > 1:
        raise ValueError("a second graph starts; save each in its own file")
    if len(path) > 2 and path[-1] in ("node", "edge") and path[-2] in ("node", "edge"):
        raise ValueError(f"the {path[-2]} before this lacks its closing bracket")


def _add(graph: Listing, path: list[str], values: dict[str, str]) -> None:
    if path == ["graph", "node"]:
        graph.add_node(values.pop("id", None), values)
    elif path == ["graph", "edge"]:
        graph.add_edge(values.pop("source", None), values.pop("target", None), values)
