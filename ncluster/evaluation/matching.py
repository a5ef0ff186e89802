"""The weight of the heaviest matching in a sparse bipartite graph with positive integer weights.

The Hungarian method, from the heaviest level down. Every row and column has a price, and an edge's
surplus is its weight less both prices. Each round takes a smallest vertex cover of the edges with
the highest surplus, and raises the cover's prices until another edge ties with them. When no
surplus is left, the prices add up to the answer. An edge takes part only in rounds at or below its
weight, so all rounds together see at most as many edges as the weights add up to.

The covers come from matching by breadth-first forests. SciPy's Hopcroft-Karp is far slower where
communities overlap in long chains, as it needs a pass for every length of path.

Kao, Lam, Sung and Ting 2001 (levels); Azad, Buluç and Pothen 2017 (forests, here without grafting).
"""

import numpy as np

from local_kernels.core.jit import jit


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
        row_price[np.flatnonzero(row_covered)] += level - next_level
        column_price[np.flatnonzero(column_covered)] += level - next_level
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
def _match(starts: np.ndarray, columns: np.ndarray, owner: np.ndarray, tree: np.ndarray) -> None:
    """Fill `owner`, by column, with a largest matching.

    A sweep grows disjoint trees from all unmatched rows at once, and a tree that meets a free
    column takes it and stops. The last sweep finds none, so it leaves `tree` non-negative for just
    the rows that alternating paths reach from unmatched ones.
    """
    count = len(tree)
    mate, parent, queue = np.empty(count, np.int32), np.empty(count, np.int32), tree.copy()
    for row in range(count):
        mate[row] = -1
    grew = True
    while grew:
        grew, head, tail = False, 0, 0
        for row in range(count):
            tree[row] = -1
            if mate[row] < 0:
                tree[row], parent[row], queue[tail] = row, -1, row
                tail += 1
        while head < tail:
            row = queue[head]
            head += 1
            if mate[tree[row]] >= 0:
                continue
            for arc in range(starts[row], starts[row + 1]):
                column = columns[arc]
                holder = owner[column]
                if holder < 0:
                    while row >= 0:
                        owner[column] = row
                        mate[row], column = column, mate[row]
                        row = parent[row]
                    grew = True
                    break
                if tree[holder] < 0:
                    tree[holder], parent[holder], queue[tail] = tree[row], row, holder
                    tail += 1


def _smallest_cover(
    rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the fewest rows and columns that touch every edge, by König's theorem."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=shape[0]))])
    owner, tree = np.full(shape[1], -1, np.int32), np.zeros(shape[0], np.int32)
    _match(starts, columns[np.argsort(rows, kind="stable")], owner, tree)
    reached = tree >= 0
    return ~reached, (owner >= 0) & reached[owner]
