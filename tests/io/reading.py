"""Reading input in tests."""

from ncluster.io.open import open_edges
from ncluster.options import ReadOptions


def saved(folder, content, name="edges.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def opened(given, spark=None, **options):
    return open_edges(given, ReadOptions(**options), spark)


def tuples(table):
    return list(zip(*(column.to_pylist() for column in table.columns), strict=True))


def rows(given, **options):
    """The edge rows as tuples, in the input's order."""
    return tuples(opened(given, **options).rows.read())


def nodes(edges):
    return edges.nodes.read()["node"].to_pylist()


def said(edges):
    edges.rows.read()
    return " ".join([*edges.notes, *edges.warnings])
