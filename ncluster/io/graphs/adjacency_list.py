"""Adjacency lists: on each line a node, then its neighbours."""

import pyarrow as pa

from ncluster.io.files import File
from ncluster.io.table import ArrowTable, Edges, whole
from ncluster.io.text.lists import read_lists
from ncluster.io.text.values import narrowest
from ncluster.options import ReadOptions


def read(file: File, options: ReadOptions) -> Edges:
    warnings: list[str] = []
    lists = read_lists(file, options, warnings)
    lists = lists._replace(cells=narrowest(lists.cells, "id", None))
    rows = pa.table(dict(zip(("src", "dst"), lists.pairs(), strict=True)))
    nodes = pa.table({"node": lists.firsts()})
    return Edges(whole(ArrowTable(rows)), whole(ArrowTable(nodes)), warnings=warnings)
