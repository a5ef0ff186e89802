"""The lowest eigenpairs of a symmetric matrix: LAPACK if it is small, else block iteration.

The iteration is LOBPCG (Knyazev 2001) on an orthonormal basis (Hetmaniuk and Lehoucq 2006). A block
finds every copy of a repeated eigenvalue, which Lanczos does not. SciPy's `lobpcg` is not used: it
only warns when it fails, and it waits for the spare vectors that are there to speed up the others.
A step costs two products with the block and O(n b^2) for b vectors; memory is O(n b).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from local_kernels.core.errors import ConvergenceError

Operator = Callable[[np.ndarray], np.ndarray]

MAX_STEPS = 2000
_ROUNDING = 1e-13  # the residual that rounding may leave, for a matrix of norm about 1


class Spectrum(NamedTuple):
    values: np.ndarray  # ascending
    vectors: np.ndarray  # orthonormal columns


class Problem(NamedTuple):
    """A symmetric matrix of norm about 1, known by its products with blocks of columns."""

    multiply: Operator
    precondition: Operator
    excluded: np.ndarray  # orthonormal eigenvectors that are not wanted, maybe none


def dense_is_faster(rows: int, count: int) -> bool:
    return rows <= 300 + 12 * count


def dense_lowest(matrix: np.ndarray, count: int) -> Spectrum:
    from scipy.linalg import lapack

    if 8 * count < len(matrix):
        values, vectors, found, _, failure = lapack.dsyevr(matrix, range="I", il=1, iu=count)
        if not failure and found == count:
            return Spectrum(values[:count], vectors)
    # Divide and conquer is faster for many pairs, and copes with a range that ends inside a tie.
    values, vectors, failure = lapack.dsyevd(matrix)
    if failure:
        raise ConvergenceError(f"LAPACK found no eigenvectors for {len(matrix)} nodes")
    return Spectrum(values[:count], vectors[:, :count])


def random_block(rows: int, count: int, seed: int) -> np.ndarray:
    """A start for `count` pairs, with spare columns that widen the gap to the unwanted ones."""
    return np.random.default_rng(seed).random((rows, count + 1 + count // 6)) - 0.5


def iterate_lowest(problem: Problem, start: np.ndarray, count: int, tolerance: float) -> Spectrum:
    """The `count` lowest pairs, each with a residual within `tolerance` of its eigenvalue."""
    basis = _orthonormal(start, problem.excluded)
    width = basis.shape[1]
    projected = basis.T @ problem.multiply(basis)
    for _ in range(MAX_STEPS):
        values, rotation = np.linalg.eigh(projected)
        values, best, rest = values[:width], rotation[:, :width], rotation[:, width:]
        # The next basis starts with the best vectors and the direction in which they just moved.
        kept = np.hstack([best, rest @ np.linalg.qr(rest[width:].T @ best[width:])[0]])
        basis, projected = basis @ kept, kept.T @ projected @ kept
        vectors = np.ascontiguousarray(basis[:, :width])
        residuals = problem.multiply(vectors) - vectors * values
        sizes = np.sqrt(np.einsum("ij,ij->j", residuals, residuals))
        settled = sizes <= tolerance * np.abs(values) + _ROUNDING
        if settled[:count].all():
            return Spectrum(values[:count], vectors[:, :count])
        steps = problem.precondition(residuals.compress(~settled, axis=1))
        steps = _orthonormal(steps, problem.excluded, basis)
        if not steps.shape[1]:
            break
        basis = np.hstack([basis, steps])
        border = basis.T @ problem.multiply(steps)
        projected = np.vstack([np.hstack([projected, border[: len(projected)]]), border.T])
    raise ConvergenceError(
        f"the eigenvectors of {len(start):,} nodes did not converge in {MAX_STEPS} steps; "
        "use a method that needs none, such as leiden"
    )


def _orthonormal(block: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what `block` adds to the orthonormal `others`."""
    block = block / np.sqrt(np.einsum("ij,ij->j", block, block) + 1e-300)
    for _ in range(3):
        for other in others:
            block -= np.dot(other, other.T @ block)
        squares, axes = np.linalg.eigh(block.T @ block)
        independent = squares > max(1e-14 * squares.max(initial=0), 1e-28)
        block = block @ (axes[:, independent] / np.sqrt(squares[independent]))
        if squares.min(initial=1) > 1e-2:  # little cancelled, so little was lost to rounding
            break
    return block
