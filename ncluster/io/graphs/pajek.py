"""Pajek: *Vertices, then any of *Arcs, *Edges, *Arcslist, *Edgeslist and *Matrix.

Also as Infomap writes it: with # comments, *Links or *Bipartite, and vertices with any numbers.
"""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ncluster.arrays import number_array, text_array, to_arrow
from ncluster.io.derived import numbered
from ncluster.io.files import File
from ncluster.io.graphs.listing import check_declared
from ncluster.io.table import ArrowTable, Edges, in_memory
from ncluster.io.text.fields import at_line
from ncluster.io.text.source import read_text
from ncluster.options import ReadOptions

_VERTEX = re.compile(r'(\S+)\s*(?:"([^"]*)"|(\S*))')
_NOT_THE_GRAPH = ("partition", "vector", "permutation", "cluster", "hierarchy")


@dataclass
class _Network:
    directed: bool
    count: int | None = None  # if given, vertices are numbered from 1 to this
    first_mode: int = 0  # in a two-mode network, the vertices of the first kind
    second_start: int | None = None  # the least vertex of the second kind
    names: dict[int, str | None] = field(default_factory=dict)  # of the listed vertices
    renumbered: bool = False  # all `count` vertices are listed, under other numbers
    ends: "array[int]" = field(default_factory=lambda: array("q"))
    weights: "array[float]" = field(default_factory=lambda: array("d"))
    weighted: bool = False
    started: bool = False
    section: str = ""
    cells: int = 0  # read so far of a *Matrix
    finished: bool = False  # what follows is a project file's data about the vertices

    def vertex(self, text: str) -> int:
        number = _vertex_number(text)
        if self.renumbered and number not in self.names:
            raise ValueError(f"vertex {number} is not listed")
        if self.count is not None and not self.renumbered and not 1 <= number <= self.count:
            raise ValueError(f"{text!r} is not a vertex from 1 to {self.count}")
        return number

    def add(self, source: int, target: int, weight: float = 1.0) -> None:
        self.ends.extend((source, target))
        self.weights.append(weight)
        if self.directed and self.section.startswith("edges") and source != target:
            self.ends.extend((target, source))
            self.weights.append(weight)

    @property
    def shape(self) -> tuple[int, int]:
        return self.first_mode or self.count or 0, (self.count or 0) - self.first_mode


def read(file: File, options: ReadOptions) -> Edges:
    where, network = str(file.location), _Network(options.directed)
    warnings: list[str] = []
    lines = read_text(file, options.encoding, warnings).split("\n")
    number = 0
    try:
        for number, line in enumerate(map(str.strip, lines)):  # noqa: B007 (it places a fault)
            if line.startswith("*"):
                _start_section(network, line)
            elif line and not line.startswith(("%", "#")) and not network.finished:
                _read_line(network, line)
        _end_section(network)
        if not network.started:
            raise ValueError("*Vertices is missing")
    except ValueError as error:
        raise at_line(where, number, lines[number], f"not valid Pajek: {error}") from None
    check_declared(where, network.count or 0, len(network.weights) + len(network.names))
    ends = np.array(network.ends, np.int64)
    rows = {"src": to_arrow(ends[0::2]), "dst": to_arrow(ends[1::2])}
    if network.weighted and not options.unweighted:
        rows["weight"] = to_arrow(np.array(network.weights, np.float64))
    listed = number_array(list(network.names), np.int64)
    counted = network.count is not None and not network.renumbered
    nodes = numbered(1, network.count or 0) if counted else in_memory(node=listed)
    edges = Edges(in_memory(**rows), nodes, warnings=warnings)
    if any(names := list(network.names.values())):
        edges.attributes = ArrowTable(pa.table({"node": listed, "name": text_array(names)}))
    if network.second_start is not None:
        vertices = np.union1d(ends, nodes.read()["node"].to_numpy())
        edges.second_side = to_arrow(vertices[vertices >= network.second_start])
        if not options.bipartite:
            edges.notes.append(
                "the network has two modes, which only --bipartite takes into account"
            )
    return edges


def _start_section(network: _Network, line: str) -> None:
    _end_section(network)
    section, *rest = line[1:].lower().split() or [""]
    if section == "network" and network.started:
        raise ValueError("a second network starts; save each in its own file")
    network.finished = section in _NOT_THE_GRAPH or (network.finished and section == "vertices")
    network.section, network.cells = "" if network.finished else section, 0
    if network.finished or section == "network":
        return
    sizes = [int(size) for size in rest[:2] if re.fullmatch("[0-9]{1,18}", size)]
    if section == "vertices":
        if network.started or (rest and not sizes) or (sizes and sizes[-1] > sizes[0]):
            raise ValueError("expected one *Vertices line, with the number of vertices")
        network.count, network.first_mode = sizes[0] if sizes else None, sum(sizes[1:])
        network.second_start = network.first_mode + 1 if network.first_mode else None
    elif section == "bipartite":
        if not sizes:
            raise ValueError("expected the first vertex of the second kind")
        network.second_start = sizes[0]
    elif section not in ("arcs", "edges", "links", "arcslist", "edgeslist", "matrix"):
        raise ValueError("this section is unknown")
    elif section == "matrix" and (network.count is None or network.renumbered):
        raise ValueError("*Vertices must come first, numbered from 1")
    network.started = True


def _end_section(network: _Network) -> None:
    rows, columns = network.shape
    if network.section == "matrix" and network.cells != rows * columns:
        raise ValueError(f"*Matrix has {network.cells:,} values, not {rows:,} by {columns:,}")
    if network.section == "vertices" and network.count is not None:
        odd = [vertex for vertex in network.names if not 1 <= vertex <= network.count]
        network.renumbered = bool(odd)
        if odd and len(network.names) != network.count:
            raise ValueError(f"above, {odd[0]} is not a vertex from 1 to {network.count}")


def _vertex_number(text: str) -> int:
    if not re.fullmatch("[0-9]{1,18}", text):
        raise ValueError(f"{text[:30]!r} is not a vertex's number")
    return int(text)


def _read_line(network: _Network, line: str) -> None:
    section, fields = network.section, line.split()
    if section == "vertices" and (found := _VERTEX.match(line)):
        vertex = _vertex_number(found[1])
        if vertex in network.names:
            raise ValueError(f"vertex {vertex} is listed twice")
        network.names[vertex] = found[2] or found[3] or None
    elif section in ("arcs", "edges", "links", "bipartite"):
        fields = fields[1:] if fields[0].endswith(":") else fields  # a relation's number
        if len(fields) < 2:
            raise ValueError("an edge needs two vertices")
        # After the ends may come drawing options, which are words, or times in brackets.
        weighted = len(fields) > 2 and not re.match(r"(?!nan$|inf$)[a-z\[%#]", fields[2], re.I)
        network.weighted |= weighted
        weight = _number(fields[2]) if weighted else 1.0
        network.add(network.vertex(fields[0]), network.vertex(fields[1]), weight)
    elif section in ("arcslist", "edgeslist"):
        source, *targets = map(network.vertex, fields)
        for target in targets:
            network.add(source, target)
    elif section == "matrix":
        for weight in map(_number, fields):
            row, column = divmod(network.cells, max(network.shape[1], 1))
            network.cells += 1
            network.weighted |= weight not in (0, 1)
            if weight:
                network.add(row + 1, network.first_mode + column + 1, weight)
    else:
        raise ValueError("expected *Vertices")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{text[:30]!r} is not a number") from None
