"""Builds the sampler's table for a law."""

from functools import cache

import numpy as np
from scipy import special

from lundberg.laws.base import Law
from lundberg.numerics.arrays import Array
from workers.kernels.pieces import Pieces, fit_pieces
from workers.kernels.sampler import CELLS, PLACE_BITS, ROW, TERMS, UPPER, Table

# Positive draws are clipped to this range, so that none underflows to zero and sums of their squares stay finite.
SMALLEST_DRAW = 1e-150
LARGEST_DRAW = 1e140
# Some distribution functions are differences, with noise near zero. The smallest amounts decide nothing.
_LOWER_FLOOR = 1e-12

_FIRST_CODE, _LAST_CODE = np.array([2.0**-54, 0.5]).view(np.int64) >> PLACE_BITS
_EDGES = (np.arange(_FIRST_CODE, _LAST_CODE + 1) << PLACE_BITS).view(float)
_ORDERS = np.arange(TERMS)


def tabulate(law: Law) -> Table:
    """The table of a law, with exact atoms and kinks. Raises InputError if it cannot be made accurate."""
    kinks = law.kinks[(law.kinks > SMALLEST_DRAW) & (law.kinks < LARGEST_DRAW)]
    # Each kink is a knot twice, with the probability just before it and just after it: between them lies its atom.
    amounts = np.concatenate([[0.0, SMALLEST_DRAW], kinks, [LARGEST_DRAW]]).repeat(2)
    probes = amounts * np.tile([1 - 1e-15, 1 + 1e-15], amounts.size // 2)
    probes[[0, 2, -1]] = -1.0, 0.0, np.inf

    below, above = law.cdf(probes), law.tail(probes)
    lower = np.where(below[1] >= _EDGES, 0.0, np.clip(law.quantile(_EDGES), SMALLEST_DRAW, LARGEST_DRAW))
    upper = np.where(above[1] < _EDGES, 0.0, np.clip(law.tail_quantile(_EDGES), SMALLEST_DRAW, LARGEST_DRAW))
    return _assemble(
        fit_pieces(law.cdf, *_knots(lower, below, amounts, direction=1), _LOWER_FLOOR),
        fit_pieces(law.tail, *_knots(upper, above, amounts, direction=-1)),
    )


@cache
def normal_table() -> Table:
    """The table of the standard normal law."""
    lower = fit_pieces(special.ndtr, _EDGES, special.ndtri(_EDGES))
    return _assemble(lower, lower._replace(value=-lower.value, terms=-lower.terms))


def _knots(at_edges: Array, v: Array, x: Array, direction: int) -> tuple[Array, Array]:
    """The cells' edges merged with the kinks among them."""
    inside = (v >= _EDGES[0]) & (v <= _EDGES[-1])
    v, x = np.concatenate([_EDGES, v[inside]]), np.concatenate([at_edges, x[inside]])
    # Sorted apart, so that rounding cannot make the quantile step back.
    return np.sort(v, kind="stable"), direction * np.sort(direction * x, kind="stable")


def _assemble(lower: Pieces, upper: Pieces) -> Table:
    upper = upper._replace(start=upper.start * UPPER, end=upper.end * UPPER)
    pieces = Pieces(*(np.hstack(pair) for pair in zip(lower, upper, strict=True)))
    curved = np.isnan(pieces.value)
    curve_rows = np.cumsum(curved) - curved
    start, half = pieces.start[curved], (pieces.end - pieces.start)[curved] / 2
    power = np.ldexp(1.0, -np.frexp(half)[1])
    # A centre is rounded, but by far less than the tolerance of the fit.
    curves = np.column_stack([power, (start + half) * power, pieces.terms.T / (half * power)[:, None] ** _ORDERS])

    starts = np.concatenate([_EDGES[:-1], _EDGES[:-1] * UPPER])
    codes = starts.view(np.int64) >> PLACE_BITS
    first = np.searchsorted(pieces.start, starts)
    counts = np.diff(first, append=pieces.start.size)
    rows = np.zeros((starts.size, ROW))
    rows[:, 0], rows[:, 1] = starts, pieces.value[first]
    smooth = curved[first] & (counts == 1)
    whole = curves[curve_rows[first[smooth]]]
    rows[smooth, :-1] = whole[:, 1:] * whole[:, :1] ** np.append(-1, _ORDERS)

    split = np.flatnonzero(counts > 1)
    depth = np.ceil(np.log2(counts[split])).astype(np.int64) + 1
    slots, shifts = 1 << depth, PLACE_BITS - depth
    offsets = np.cumsum(slots) - slots
    rows.view(np.int64)[split, :3] = np.column_stack([np.zeros_like(slots), offsets, shifts])
    places = (np.arange(slots.sum()) - offsets.repeat(slots)) << shifts.repeat(slots)
    guide = np.searchsorted(pieces.end, ((codes[split] << PLACE_BITS).repeat(slots) + places).view(float), "right")

    cells = np.zeros((CELLS, ROW))
    cells[codes % CELLS] = rows
    ends_and_values = np.column_stack([pieces.end, pieces.value]).ravel()
    return Table(cells.ravel(), guide.astype(np.uint32), ends_and_values, curve_rows.astype(np.uint32), curves.ravel())
