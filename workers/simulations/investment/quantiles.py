"""Quantiles from counts that add up over chunks.

A pilot, the run's first paths, brackets each quantile by two order statistics. That window is cut into bins, and all
paths are counted in them. Bins are even in a key that is linear near zero and logarithmic away from it, on both sides.
"""

import math
from bisect import bisect_left

import numpy as np
from numpy import int64, uint64
from numpy.typing import NDArray
from scipy import special

from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel
from workers.kernels.bits import as_bits
from workers.simulations.estimates import Estimate

Keys = NDArray[int64]

_Z = float(special.ndtri(0.975))
# The chance that a window misses its quantile on one side. The interval is then wide, and still holds.
_MISS = 1e-6
_MOST_COUNTS = 2**18
_MOST_PILOT_VALUES = 2**22
_LEAST_PILOT, _MOST_PILOT = 2048, 2**16
# The pilot has at least this many paths beyond the outermost level, on average.
_LEAST_BEYOND = 14
_LEAST_SCALE, _MOST_SCALE = 1e-290, 1e290
# Keys drop two bits, so that the difference of any two fits in an integer.
_DROPPED = 2
_INFINITE_BITS = int(np.float64(np.inf).view(int64))


def pilot_size(paths: int, rows: int, levels: Array, affordable: int) -> int:
    """How many paths the pilot takes, of which `affordable` can be run in a moment."""
    needed = math.ceil(_LEAST_BEYOND / min(levels.min(), 1 - levels.max()))
    useful = min(paths // 32, _MOST_PILOT, _MOST_PILOT_VALUES // rows, affordable)
    return min(paths, max(_LEAST_PILOT, needed, useful))


def edge_count(paths: int, pilot: int, rows: int, levels: Array) -> int:
    """The edges in a window: enough for bins of a fifth of the final standard error, if the sums have room."""
    return min(math.ceil(64 * math.sqrt(paths / pilot)), _MOST_COUNTS // (rows * levels.size))


@kernel(inline=True)
def _key(x: float, scale: float) -> int64:
    size = int64((as_bits(abs(x) + scale) - as_bits(scale)) >> uint64(_DROPPED))
    return -size - 1 if x < 0 else size


@kernel(allocates=False)
def _keys(values: Array, scale: float, out: Keys) -> None:
    for index in range(values.size):
        out[index] = _key(values[index], scale)


def _amounts(keys: Keys, scale: float) -> Array:
    """Where each key begins."""
    origin = int(np.float64(scale).view(int64))
    infinite = (_INFINITE_BITS - origin) >> _DROPPED
    sizes = np.minimum(np.abs(keys), infinite)
    return np.copysign(np.where(sizes < infinite, ((sizes << _DROPPED) + origin).view(float) - scale, np.inf), keys)


@kernel
def _count(values: Array, scales: Array, starts: Keys, shifts: Keys, edges: int, counts: Array) -> None:
    """Count each value in the bin numbered by the edges, of all windows, at or below it. So windows may overlap."""
    keys, bins = np.empty(values.shape[1], int64), np.empty(values.shape[1], int64)
    for row in range(values.shape[0]):
        _keys(values[row], scales[row], keys)
        bins.fill(0)
        for window in range(starts.shape[1]):
            start, shift = starts[row, window], shifts[row, window]
            for index in range(keys.size):
                bins[index] += min(max(((keys[index] - start) >> shift) + 1, 0), edges)
        for index in range(bins.size):
            counts[row, uint64(bins[index])] += 1


class Bins:
    """The bins of each row of a pilot, and the quantiles that follow from counts in them."""

    def __init__(self, pilot: Array, levels: Array, edges: int) -> None:
        self._pilot, self._levels, self._edges = pilot, levels, edges
        self._sorted = np.sort(pilot)
        rows, size = pilot.shape
        ranks = np.clip(_bracket(size, levels, _MISS), 1, size) - 1
        self._scales = np.array([_scale(row, ranks) for row in self._sorted])
        ends = np.empty((rows, ranks.size), int64)
        for row in range(rows):
            _keys(self._sorted[row, ranks.ravel()], self._scales[row], ends[row])
        self._starts = ends[:, : levels.size].copy()
        # The narrowest power of two that takes the last edge beyond the window.
        self._shifts = np.frexp((ends[:, levels.size :] - self._starts) // (edges - 1))[1].astype(int64)

    def count(self, values: Array, counts: Array) -> None:
        """Add each row of `values` to its row of `counts`, which has one entry more than all windows have edges."""
        _count(values, self._scales, self._starts, self._shifts, self._edges, counts)

    def quantiles(self, counts: Array, paths: int) -> list[list[Estimate | None]]:
        """For each row and level, the estimate from the run's first `paths` paths; None where it is unbounded."""
        low, high = _bracket(paths, self._levels, 0.025)
        ranks = np.array([low, np.ceil(self._levels * paths - 1e-9).astype(int64), high])
        if paths <= self._pilot.shape[1]:
            ordered = np.pad(np.sort(self._pilot[:, :paths]), ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
            found = list(ordered[:, ranks])
        else:
            found = [self._locate(row, counts[row], ranks) for row in range(len(counts))]
        return [[_estimate(*three) for three in row.T.tolist()] for row in found]

    def _locate(self, row: int, counts: Array, ranks: Keys) -> Array:
        """Three order statistics for each level: the outer two rounded outwards to edges, the middle interpolated."""
        keys = self._starts[row, :, None] + (np.arange(self._edges) << self._shifts[row, :, None])
        edges = np.concatenate([[-np.inf], _amounts(np.sort(keys.ravel()), self._scales[row]), [np.inf]])
        totals = np.cumsum(counts)
        below, at, above = np.minimum(np.searchsorted(totals, ranks), counts.size - 1)
        left, right = edges[at], edges[at + 1]
        pilot = self._sorted[row]
        with np.errstate(all="ignore"):
            part = 1 - (totals[at] - ranks[1] + 0.5) / counts[at]
            # Where the pilot has a tie in that part of the bin, the quantile is an atom. Edges are exact to rounding.
            slack = 1e-14 * (np.abs(left) + self._scales[row])
            first, end = np.searchsorted(pilot, [left - slack, right + slack])
            place = np.clip(first + np.nan_to_num(part * (end - first)).astype(int64), 1, pilot.size - 2)
            gap = np.minimum(pilot[place] - pilot[place - 1], pilot[place + 1] - pilot[place])
            is_atom = (first <= place) & (place < end) & (gap <= 1e-7 * (right - left))
            value = np.where(is_atom, pilot[place], left + part * (right - left))
        return np.array([np.minimum(edges[below], value), value, np.maximum(edges[above + 1], value)])


def _bracket(size: int, levels: Array, miss: float) -> Keys:
    """The ranks, counted from 1, of order statistics that miss each quantile with at most that chance on each side."""

    def rank(level: float, chance: float) -> int:
        return bisect_left(range(size), chance, key=lambda below: special.betaincc(below + 1, size - below, level))

    return np.array([[rank(level, miss) for level in levels], [rank(level, 1 - miss) + 1 for level in levels]])


def _scale(ordered: Array, ranks: Keys) -> float:
    """Where keys turn from linear to logarithmic: a small size in the window nearest to zero."""
    scale = _MOST_SCALE
    for first, last in ranks.T:
        sizes = np.abs(ordered[first : last + 1])
        sizes = np.sort(sizes[sizes > 0])
        scale = min(scale, sizes[sizes.size // 4] if sizes.size else 0.0)
    return max(scale, _LEAST_SCALE)


def _estimate(low: float, value: float, high: float) -> Estimate | None:
    if not math.isfinite(high - low):
        return None
    return Estimate(value=value, standard_error=(high - low) / (2 * _Z), low=low, high=high)
