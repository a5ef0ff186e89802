"""The weight of the heaviest matching in a sparse bipartite graph with positive integer weights.

The Hungarian method, from the heaviest level down. Every row and column has a price, and an edge's
surplus is its weight less both prices. Each round takes a smallest vertex cover of the edges with
the highest surplus, and raises the cover's prices until another edge ties with them. When no
surplus is left, the prices add up to the answer. An edge takes part only in rounds at or below its
weight, so all rounds together see at most as many edges as the weights add up to.

The covers come from depth-first matching. SciPy's Hopcroft-Karp is far slower where communities
overlap in long chains, as it needs a pass for every length of path.

Kao, Lam, Sung and Ting 2001 (levels); Pothen and Fan 1990 (matching).
"""

import numpy as np

from local_kernels.jit import jit


def heaviest_matching(rows: np.ndarray, columns: np.ndarray, weights: np.ndarray) -> int:
    """Edges are distinct, and there is at least one."""
    order = np.argsort(-weights, kind="stable")
    rows, columns = _by_first_use(rows[order]), _by_first_use(columns[order])
    weights = np.append(weights[order], 0)
    rising = -weights
    row_price = np.zeros(rows.max() + 1, np.int64)
    column_price = np.zeros(columns.max() + 1, np.int64)
    level = int(weights[0])
    while level:
        heavy = int(np.searchsorted(rising, -level, side="right"))
        row, column = rows[:heavy], columns[:heavy]
        surplus = weights[:heavy] - row_price[row] - column_price[column]
        top = surplus == level
        shape = (int(row.max()) + 1, int(column.max()) + 1)
        row_covered, column_covered = _smallest_cover(row[top], column[top], shape)
        uncovered = ~(row_covered[row] | column_covered[column])
        next_level = int(surplus[uncovered].max(initial=weights[heavy]))
        row_price[: shape[0]] += (level - next_level) * row_covered
        column_price[: shape[1]] += (level - next_level) * column_covered
        level = next_level
    return int(row_price.sum() + column_price.sum())


def _by_first_use(values: np.ndarray) -> np.ndarray:
    """Renumbered in order of appearance, so that a short prefix holds only small numbers."""
    places = np.arange(len(values))
    first = np.full(values.max() + 1, len(values))
    np.minimum.at(first, values, places)
    first = first[values]
    return (np.cumsum(first == places) - 1)[first].astype(np.int32)


@jit
def _match(starts: np.ndarray, columns: np.ndarray, owner: np.ndarray, seen: np.ndarray) -> int:
    """Fill `owner`, by column, with a largest matching; return the number of sweeps.

    A sweep searches depth first from each unmatched row, and marks rows with its number in `seen`.
    The last finds nothing, so it marks just the rows that unmatched ones can reach.
    """
    count = len(starts) - 1
    matched = np.zeros(count, np.bool_)
    path, through, tried = np.zeros(count, np.int64), np.zeros(count, np.int64), starts.copy()
    unowned = starts.copy()  # a row's columns before this place all have owners
    sweep, grew = 0, True
    while grew:
        sweep, grew = sweep + 1, False
        for root in range(count):
            depth = -1 if matched[root] else 0
            path[0] = root
            while depth >= 0:
                row = path[depth]
                start, stop = starts[row], starts[row + 1]
                if seen[row] != sweep:
                    seen[row], tried[row] = sweep, 0
                    while unowned[row] < stop and owner[columns[unowned[row]]] >= 0:
                        unowned[row] += 1
                    if unowned[row] < stop:
                        through[depth] = columns[unowned[row]]
                        for step in range(depth + 1):
                            owner[through[step]] = path[step]
                        matched[root] = grew = True
                        break
                if tried[row] == stop - start:
                    depth -= 1
                    continue
                # Sweeps take a row's columns in opposite orders, so that none is always last.
                column = columns[start + tried[row] if sweep & 1 else stop - 1 - tried[row]]
                tried[row] += 1
                if seen[owner[column]] != sweep:
                    through[depth], path[depth + 1] = column, owner[column]
                    depth += 1
    return sweep


def _smallest_cover(
    rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the fewest rows and columns that touch every edge, by König's theorem."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=shape[0]))])
    owner, seen = np.full(shape[1], -1, np.int32), np.zeros(shape[0], np.int32)
    last_sweep = _match(starts, columns[np.argsort(rows, kind="stable")], owner, seen)
    reached = seen == last_sweep
    return ~reached, (owner >= 0) & reached[owner]
