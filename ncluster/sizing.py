"""Estimates of the memory that a run needs, from the number of rows alone."""

# Peak bytes per edge in process, rounded up from the hungriest method on sparse graphs.
_BYTES_PER_EDGE = 150
_BYTES_PER_WEIGHTED_EDGE = 230
_BASE_BYTES = 300 * 2**20


def local_bytes(edges: int, weighted: bool) -> int:
    return _BASE_BYTES + edges * (_BYTES_PER_WEIGHTED_EDGE if weighted else _BYTES_PER_EDGE)
