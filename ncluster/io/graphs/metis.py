"""METIS: a line of sizes, then for each node from 1 a line, perhaps empty, of neighbours."""

import re

import numpy as np
import pyarrow.compute as pc

from local_kernels.core.errors import InputError
from ncluster.arrays import to_arrow
from ncluster.io.derived import numbered
from ncluster.io.files import File
from ncluster.io.table import Edges, in_memory
from ncluster.io.text.encoding import ANY_BYTES
from ncluster.io.text.fields import at_line
from ncluster.io.text.lists import split_lists
from ncluster.io.text.source import read_text
from ncluster.io.text.values import CellError, as_numbers, within
from ncluster.options import ReadOptions

_SIZES = re.compile(r"\s*(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d{1,6}))?)?\s*", re.ASCII)


def read(file: File, options: ReadOptions) -> Edges:
    where = str(file.location)
    warnings: list[str] = []
    text = read_text(file, options.encoding or ANY_BYTES, warnings).split("\n")
    numbers = [at for at, line in enumerate(text) if not line.lstrip().startswith("%")]
    start = next((at for at, line in enumerate(numbers) if text[line].strip()), 0)
    sizes = _SIZES.fullmatch(text[numbers[start]]) if numbers else None
    advice = "If it is an edge list, pass --format csv"
    if not sizes:
        raise InputError(f"{where} does not start with METIS's counts of nodes and edges. {advice}")
    nodes, edges, flags = int(sizes[1]), int(sizes[2]), (sizes[3] or "").zfill(3)
    numbers = numbers[start + 1 :]
    while len(numbers) > nodes and not text[numbers[-1]].strip():
        numbers.pop()
    if len(numbers) != nodes:
        raise InputError(
            f"{where} declares {nodes:,} nodes, as METIS, but has {len(numbers):,} lines for them; "
            f"is it truncated? {advice}"
        )
    cells, owners, places = split_lists([text[at] for at in numbers], " ")
    # A line starts with the node's size and its weights, if the flags announce them.
    places = places - int(flags[0]) - int(flags[1]) * int(sizes[4] or 1)
    stride = 1 + int(flags[2])
    chosen = np.flatnonzero((places >= 0) & (places % stride == 0))
    try:
        rows = {
            "src": to_arrow(owners[chosen] + 1),
            "dst": within(cells.take(to_arrow(chosen)), nodes),
        }
        if stride == 2:
            if len(odd := np.flatnonzero(np.append(places, 0)[chosen + 1] != places[chosen] + 1)):
                raise CellError("a neighbour lacks its weight", odd[0])
            if not options.unweighted:
                rows["weight"] = as_numbers(cells.take(to_arrow(chosen + 1)), None)
    except CellError as error:
        line = numbers[owners[chosen[error.row]]]
        raise at_line(where, line, text[line], f"not valid METIS: {error.reason}") from None
    loops = pc.equal(rows["src"], rows["dst"]).true_count
    if 2 * edges not in (len(chosen), len(chosen) + loops):
        raise InputError(
            f"{where} declares {edges:,} edges, which METIS lists at both ends, but lists "
            f"{len(chosen):,} neighbours; is it truncated? {advice}"
        )
    return Edges(in_memory(**rows), numbered(1, nodes), warnings=warnings)
