"""Matrix Market and KONECT: a header of sizes, then rows of numbers, read as any text is."""

import re
from typing import Any, NamedTuple

import pyarrow as pa

from local_kernels.core.errors import InputError
from ncluster.arrays import number_array, text_array
from ncluster.io.derived import numbered, two_modes
from ncluster.io.files import File, list_files
from ncluster.io.graphs.listing import check_declared
from ncluster.io.table import ArrowTable, Edges, Selection
from ncluster.io.text.delimited import Delimited
from ncluster.io.text.encoding import ANY_BYTES
from ncluster.io.text.fields import SPACES
from ncluster.io.text.parser import Column, Parser
from ncluster.io.text.source import TextFile, open_text, read_text
from ncluster.io.text.table import TextTable
from ncluster.options import ReadOptions

_THREE_SIZES = re.compile(r"[%\s]*(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})\s*", re.ASCII)


class _Header(NamedTuple):
    skip: int
    width: int
    weighted: bool
    bipartite: bool
    shape: tuple[int, int] | None
    entries: int | None  # if the file must hold exactly so many


def read_matrix_market(file: File, options: ReadOptions, spark: Any) -> Edges:
    warnings: list[str] = []
    source, text, _ = open_text(file, options.encoding or ANY_BYTES, warnings)
    lines = text.split("\n")
    banner = next((line for line in lines if line.strip()), "").lower().split()
    if len(banner) < 5 or banner[0].lstrip("%") != "matrixmarket":
        raise InputError(f"{source} does not start with '%%MatrixMarket matrix coordinate ...'")
    _, _, storage, values, symmetry = banner[:5]
    usable = values in ("pattern", "real", "double", "integer", "unsigned-integer")
    if storage != "coordinate" or not usable or symmetry not in ("general", "symmetric"):
        raise InputError(
            f"{source} is a {storage} {values} {symmetry} matrix, but a graph needs coordinate; "
            "pattern, real or integer; and general or symmetric. Load it with scipy.io.mmread, "
            "and pass a real sparse matrix to ncluster.cluster"
        )
    at = next((at for at, line in enumerate(lines) if line.strip()[:1] not in "%"), 0)
    if not (sizes := _THREE_SIZES.fullmatch(lines[at])):
        raise InputError(f"{source}, line {at + 1}: expected the rows, columns and entries")
    rows, columns, entries = map(int, sizes.groups())
    weighted = values != "pattern"
    width = 3 if weighted else 2
    bipartite = rows != columns or (options.bipartite and symmetry == "general")
    header = _Header(at + 1, width, weighted, bipartite, (rows, columns), entries)
    edges = _edges(source, text, header, options, spark, warnings)
    edges.undirected = symmetry == "symmetric"
    return edges


def read_konect(file: File, options: ReadOptions, spark: Any) -> Edges:
    warnings: list[str] = []
    source, text, _ = open_text(file, options.encoding or ANY_BYTES, warnings)
    lines = text.lstrip().split("\n", 1000)[:1000]
    if not (banner := re.match(r"%\s*(sym|asym|bip)\s*(\w*)", lines[0], re.I)):
        raise InputError(f"{source} does not start as KONECT does, with '% sym', asym or bip")
    bipartite, kind = banner[1].lower() == "bip", banner[2].lower()
    if kind == "dynamic":
        raise InputError(
            f"{source} is a log of edges being added and removed; to add up its +1 and -1, "
            "pass --format csv"
        )
    shape = None
    if len(lines) > 1 and lines[1].startswith("%") and (sizes := _THREE_SIZES.fullmatch(lines[1])):
        shape = (int(sizes[2]), int(sizes[3]))
        shape = shape if bipartite else (max(shape), max(shape))
    width = max(2, len(next((line for line in lines if line.strip()[:1] not in "%"), "").split()))
    skip = next((at for at, line in enumerate(text.split("\n")) if line.strip()[:1] not in "%"), 0)
    header = _Header(skip, width, width > 2 and kind != "unweighted", bipartite, shape, None)
    edges = _edges(source, text, header, options, spark, warnings)
    edges.undirected = banner[1].lower() == "sym"
    if shape and not bipartite:
        edges.attributes = _konect_names(file, shape[0], options, warnings)
    return edges


def _edges(
    source: TextFile,
    text: str,
    header: _Header,
    options: ReadOptions,
    spark: Any,
    warnings: list[str],
) -> Edges:
    estimate = round(source.size * (text.count("\n") + 1) / (len(text) + 1))
    rows, columns = header.shape or (None, None)
    if header.shape:
        nodes = sum(header.shape) if header.bipartite else header.shape[0]
        check_declared(str(source), nodes, estimate)
    names = ("src", "dst", "weight", *map(str, range(4, header.width + 1)))[: header.width]
    layout = Delimited(SPACES, names, comment="[%#]", skip_bad_rows=options.skip_bad_rows)
    wanted = [Column("src", "id", most=rows), Column("dst", "id", most=columns)]
    if header.weighted and not options.unweighted:
        wanted.append(Column("weight", "number", options.decimal))
    parts = [(source, Parser(layout, source.block_encoding, header.skip))]
    table = TextTable(parts, wanted, estimate, spark, warnings, ("src", "dst"), header.entries)
    edges = Edges(Selection(table, {c.name: c.name for c in wanted}), warnings=warnings)
    if header.bipartite:
        return two_modes(edges, [numbered(1, size) for size in header.shape or ()])
    edges.nodes = numbered(1, rows) if rows is not None else None
    return edges


def _konect_names(
    file: File, nodes: int, options: ReadOptions, warnings: list[str]
) -> ArrowTable | None:
    """From ent.NETWORK.ENTITY.name beside out.NETWORK, which has a line for each node."""
    pattern = rf"ent\.{re.escape(file.location.name.removeprefix('out.'))}\.[^.]+\.name"
    for sibling in file.location.parent.children():
        if re.fullmatch(pattern, sibling.name):
            names = read_text(list_files(sibling)[0], options.encoding, warnings)
            lines = names.removesuffix("\n").split("\n")
            if len(lines) == nodes:
                ids = number_array(range(1, nodes + 1), int)
                return ArrowTable(pa.table({"node": ids, "name": text_array(lines)}))
            warnings.append(
                f"{sibling} has {len(lines):,} names for {nodes:,} nodes; it is not used"
            )
    return None
