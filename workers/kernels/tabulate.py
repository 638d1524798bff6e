"""Builds the sampler's table for a law."""

from functools import cache

import numpy as np
from scipy import special

from lundberg.laws.base import Law
from lundberg.numerics.arrays import Array, Indices
from workers.kernels.pieces import Pieces, fit_pieces
from workers.kernels.sampler import CELLS_PER_SIDE, PLACE_BITS, REACH, TERMS, Table

# Positive draws are clipped to this range, so that none underflows to zero and sums of their squares stay finite.
SMALLEST_DRAW = 1e-200
LARGEST_DRAW = 1e140

_FIRST_KEY, _LAST_KEY = np.array([2.0**-54, 0.5]).view(np.int64) >> PLACE_BITS
_KEYS = np.arange(_FIRST_KEY, _LAST_KEY + 1)
_EDGES = (_KEYS << PLACE_BITS).view(float)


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
        fit_pieces(law.cdf, *_knots(lower, below, amounts, direction=1)),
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
    cells = np.zeros((2, CELLS_PER_SIDE, TERMS))
    guides: list[Indices] = []
    for side, pieces in enumerate((lower, upper)):
        rows, guide = _cells(pieces, first_slot=sum(map(len, guides)))
        cells[side, _KEYS[:-1] % CELLS_PER_SIDE] = rows
        guides.append(guide + side * lower.start.size)
    start, end, value, terms = (np.hstack(pair) for pair in zip(lower, upper, strict=True))
    curved = np.isnan(value)
    half = (end - start)[curved] / 2
    return Table(
        cells.ravel(),
        np.concatenate(guides).astype(np.uint32),
        np.column_stack([end, value]).ravel(),
        (np.cumsum(curved) - curved).astype(np.uint32),
        np.column_stack([start[curved] + half, 1 / half, terms.T]).ravel(),
    )


def _cells(pieces: Pieces, first_slot: int) -> tuple[Array, Indices]:
    """One side's rows of cells, and the guide to the pieces of those that are split."""
    bounds = np.searchsorted(pieces.start, _EDGES)
    first, counts = bounds[:-1], np.diff(bounds)
    curved = np.isnan(pieces.value)
    rows = np.zeros((first.size, TERMS))
    rows[:, 0] = pieces.value[first]
    columns = (np.cumsum(curved) - 1)[first[curved[first]]]
    rows[curved[first]] = pieces.terms[:, columns].T / REACH ** np.arange(TERMS)

    split = np.flatnonzero(counts > 1)
    depth = np.ceil(np.log2(counts[split])).astype(np.int64) + 1
    slots = 1 << depth
    offsets = np.cumsum(slots) - slots
    rows[split, 0] = np.nan
    rows.view(np.int64)[split, 1] = first_slot + offsets
    rows.view(np.int64)[split, 2] = PLACE_BITS - depth
    places = (np.arange(slots.sum()) - offsets.repeat(slots)) << (PLACE_BITS - depth).repeat(slots)
    slot_starts = ((_KEYS[split] << PLACE_BITS).repeat(slots) + places).view(float)
    return rows, np.searchsorted(pieces.end, slot_starts, side="right")
