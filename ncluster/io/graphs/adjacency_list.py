"""Adjacency lists: on each line a node, then its neighbours."""

from ncluster.io.files import File
from ncluster.io.table import Edges, in_memory
from ncluster.io.text.lists import read_lists
from ncluster.io.text.lookalikes import refuse_sif
from ncluster.io.text.values import narrowest
from ncluster.options import ReadOptions


def read(file: File, options: ReadOptions) -> Edges:
    warnings: list[str] = []
    lists = read_lists(file, options, warnings)
    refuse_sif(lists.head(), str(file.location))
    lists = lists._replace(cells=narrowest(lists.cells, "id", None))
    src, dst = lists.pairs()
    return Edges(in_memory(src=src, dst=dst), in_memory(node=lists.firsts()), warnings=warnings)
