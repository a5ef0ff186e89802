"""Weights: from a column to numbers, their scale, and how they are spread over the edges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from local_kernels.core.casts import uint64
from local_kernels.core.jit import jit
from ncluster.options import ReadOptions

# Methods square weights and multiply them in pairs, so sizes are kept between 2^-332 and 2^332.
MAX_EXPONENT = 332
SMALLEST = 1e-100
BAD_DISTANCE = "a distance that is not above zero"
SAMPLE_WEIGHTS = 2**20  # the median and the ranks are exact up to about this many edges
_RANKS = 2**16  # the most that are sent to each task
_BIAS, _MANTISSA_BITS = 1023, 52  # of a float64


def merges_distances(options: ReadOptions) -> bool:
    """Whether repeats are merged as distances. A sum is of strengths, as of parallel wires."""
    return options.weight_kind == "distance" and options.duplicates in ("min", "max", "mean")


def as_weights(
    column: pa.ChunkedArray, options: ReadOptions
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The float64 values by which repeats are merged, and a mask of the bad ones by cause."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.string())  # the direct cast does not round to nearest
    values, start = np.empty(len(column)), 0
    for part in column.chunks:
        values[start : start + len(part)] = _as_numpy(part)
        start += len(part)
    bad = {"a null, NaN or infinite weight": ~np.isfinite(values)}
    if options.weight_kind == "distance":
        if options.weight_scale == "rank":  # which needs only the order
            values[values == 0] = 1e-300
        bad[BAD_DISTANCE] = values <= 0
        np.maximum(values, np.finfo(np.float64).tiny, out=values)  # so that 1/w is finite
        if not merges_distances(options):
            np.reciprocal(values, out=values)
    return values, bad


def _as_numpy(part: pa.Array) -> np.ndarray:
    """With NaN for null. Arrow's own conversion would import pandas."""
    if part.type not in (pa.int64(), pa.float64()):
        part = part.cast(pa.float64(), safe=False)
    if part.null_count or not len(part):
        return part.to_numpy(zero_copy_only=False)  # type: ignore[no-any-return]
    kind = np.int64 if part.type == pa.int64() else np.float64
    return np.frombuffer(part.buffers()[1], kind, len(part), 8 * part.offset)


class Scale(NamedTuple):
    """A function of a weight's size that keeps its sign, and keeps it from vanishing."""

    median: float = 0.0  # for `log`
    sizes: np.ndarray | None = None  # for `rank`: ascending and distinct
    ranks: np.ndarray | None = None
    exponent: int = 0  # else weights are multiplied by 2 to this power

    def apply(self, weights: np.ndarray) -> np.ndarray:
        sizes = np.abs(weights)
        if self.sizes is not None and self.ranks is not None:
            scaled = self.ranks[np.searchsorted(self.sizes[:-1], sizes)]
        elif self.median:
            with np.errstate(over="ignore"):
                scaled = np.log1p(sizes / self.median)
            huge = np.isinf(scaled)
            scaled[huge] = np.log(sizes[huge]) - np.log(self.median)
        else:
            scaled = np.ldexp(sizes, self.exponent)
        return np.sign(weights) * np.maximum(scaled, SMALLEST)


def scale_from_sample(name: str, sample: np.ndarray) -> Scale:
    """`log` or `rank`. Equal weights share their mean rank, and the ranks run up to 1."""
    sizes = np.sort(np.abs(sample))
    if name == "log":
        lower, upper = sizes[(len(sizes) - 1) // 2], sizes[len(sizes) // 2]
        return Scale(median=float(lower + (upper - lower) / 2))
    step = -(-len(sizes) // _RANKS)
    known = np.unique(sizes[::-step])
    ranks = np.searchsorted(sizes, known) + np.searchsorted(sizes, known, "right") + 1
    return Scale(sizes=known, ranks=ranks / (2 * len(sizes)))


class Spread(NamedTuple):
    """A histogram of the sizes of arcs' weights, with a bin for each power of two that occurs."""

    exponents: np.ndarray  # ascending
    arcs: np.ndarray
    sums: np.ndarray  # in units of 2^exponent, which cannot overflow

    @classmethod
    def of(cls, weights: np.ndarray) -> "Spread":
        arcs, sums = np.zeros(2 * _BIAS + 2, np.int64), np.zeros(2 * _BIAS + 2)
        if len(weights):
            _count_sizes(weights.view(np.int64), arcs, sums)
        found = np.flatnonzero(arcs)
        return cls(found - _BIAS, arcs[found], sums[found])

    @classmethod
    def joined(cls, parts: Sequence["Spread"]) -> "Spread":
        exponents, arcs, sums = map(np.concatenate, zip(*parts, strict=True))
        exponents, bins = np.unique(exponents, return_inverse=True)
        return cls(exponents, np.bincount(bins, arcs).astype(np.int64), np.bincount(bins, sums))

    @property
    def overflowed(self) -> bool:
        return bool(np.any(self.exponents > _BIAS))

    def scale_into_range(self) -> Scale | None:
        """None if every size is in range. Otherwise the largest comes as near to 1 as it can."""
        if np.all((self.exponents >= -MAX_EXPONENT - 1) & (self.exponents <= MAX_EXPONENT)):
            return None
        least, most = int(self.exponents[0]), int(self.exponents[-1])
        if -MAX_EXPONENT // 3 <= most <= MAX_EXPONENT:
            return Scale()  # the sizes that are too small are negligible
        return Scale(exponent=min(max(-most, -MAX_EXPONENT - least), MAX_EXPONENT - most))

    def heaviest_half(self) -> tuple[int, float]:
        """The edges in the fewest top bins that hold over half of the weight, and their share."""
        weights = np.cumsum(np.ldexp(self.sums, self.exponents - self.exponents[-1])[::-1])
        bins = int(np.searchsorted(weights, weights[-1] / 2, "right")) + 1
        return int(self.arcs[-bins:].sum()) // 2, float(weights[bins - 1] / weights[-1])


@jit(allocates=False)
def _count_sizes(bits: np.ndarray, arcs: np.ndarray, sums: np.ndarray) -> None:
    for at in range(len(bits)):
        exponent = uint64(bits[at] >> _MANTISSA_BITS & 2 * _BIAS + 1)
        arcs[exponent] += 1
        sums[exponent] += 1.0 + (bits[at] & 2**_MANTISSA_BITS - 1) * 2.0**-_MANTISSA_BITS
