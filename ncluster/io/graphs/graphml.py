"""GraphML. Nested graphs are flattened. No entity is expanded and nothing is fetched."""

import re
from typing import Any, NamedTuple
from xml.parsers import expat

from local_kernels.core.errors import InputError
from ncluster.io.files import File
from ncluster.io.graphs.listing import MAX_ATTRIBUTES, Listing
from ncluster.io.streams import MAX_NESTING, read_whole
from ncluster.io.table import Edges
from ncluster.io.text.encoding import decode, find_encoding
from ncluster.options import ReadOptions

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]+)""")


class _Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    values: dict[str, str]  # its <data>, by name
    text: list[str]


def read(file: File, options: ReadOptions) -> Edges:
    graph, data = Listing(str(file.location)), read_whole(file)
    declared = found[1].decode() if (found := _DECLARED.match(data)) else None
    if declared and declared.lower().startswith(("utf-16", "utf-32")):
        declared = None  # untrue, or it could not have been read as ASCII
    encoding = find_encoding(data, options.encoding or declared, graph.where, graph.warnings)
    text = decode(data, encoding, graph.where)
    reader, parser = _Reader(graph), expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = reader.text, _check_doctype
    parser.SkippedEntityHandler = _refuse_entity
    try:
        parser.Parse(text.lstrip().encode(), True)
        if not reader.graphs:
            raise ValueError("it has no <graph>")
    except (expat.ExpatError, ValueError) as error:
        cause = expat.ErrorString(error.code) if isinstance(error, expat.ExpatError) else error
        raise InputError(
            f"cannot read {graph.where} as GraphML, line {parser.CurrentLineNumber:,}: {cause}"
        ) from None
    return graph.edges(options)


def _check_doctype(name: str, system: str | None, public: str | None, has_subset: int) -> None:
    if has_subset:
        _refuse_entity()


def _refuse_entity(*_: Any) -> None:
    raise ValueError("XML entities are not expanded; remove the DOCTYPE and write them out")


class _Reader:
    def __init__(self, graph: Listing) -> None:
        self.graph, self.graphs = graph, 0
        self.open: list[_Element] = []
        self.names: dict[str, str] = {}  # by key
        self.drawings: set[str] = set()  # the keys of yEd's shapes
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if len(self.open) >= MAX_NESTING:
            raise ValueError(f"elements nest deeper than the limit of {MAX_NESTING}")
        if tag == "hyperedge":
            raise ValueError("it has hyperedges; an edge must join two nodes")
        if tag == "key" and "id" in attributes:
            self.names[attributes["id"]] = attributes.get("attr.name", attributes["id"])
            self.drawings |= {attributes["id"]} if "yfiles.type" in attributes else set()
        if tag == "graph" and len(self.open) == 1:
            self.graphs += 1
            self.graph.undirected = attributes.get("edgedefault") == "undirected"
        if tag == "edge" and attributes.get("directed") == "true":
            self.graph.undirected = False
        if self.graphs > 1:
            raise ValueError("a second graph starts; save each in its own file")
        self.open.append(_Element(tag, attributes, {}, []))

    def text(self, text: str) -> None:
        if self.open[-1].tag in ("data", "default", "NodeLabel"):
            self.open[-1].text.append(text)

    def end(self, _: str) -> None:
        tag, attributes, values, parts = self.open.pop()
        parent, text = self.open[-1] if self.open else None, "".join(parts).strip()
        if parent is None:
            return
        if tag == "data" and text and (key := attributes.get("key", "")) not in self.drawings:
            parent.values[self.names.get(key, key)] = text
        elif tag == "default" and parent.tag == "key" and "id" in parent.attributes:
            self._add_default(parent.attributes, text)
        elif tag == "NodeLabel" and text:
            for node in [element for element in self.open if element.tag == "node"][-1:]:
                node.values.setdefault("label", text)
        elif tag == "node" and parent.tag == "graph":
            self.graph.add_node(attributes.get("id"), self.defaults["node"] | values)
        elif tag == "edge" and parent.tag == "graph":
            ends = attributes.get("source"), attributes.get("target")
            self.graph.add_edge(*ends, self.defaults["edge"] | values)

    def _add_default(self, key: dict[str, str], value: str) -> None:
        for kind, defaults in self.defaults.items():
            if key.get("for", "all") in (kind, "all") and value and key["id"] not in self.drawings:
                defaults[self.names[key["id"]]] = value
            if len(defaults) > MAX_ATTRIBUTES:
                raise ValueError(f"more than {MAX_ATTRIBUTES} keys have defaults")
