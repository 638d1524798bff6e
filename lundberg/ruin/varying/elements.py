"""Orthonormal Legendre polynomials on a cell, and a claim tail in terms of them."""

import numpy as np
from numpy.polynomial import legendre

from lundberg.laws import Law
from lundberg.numerics.arrays import Array, sums_above

MODES = 8
# A product of two modes, integrated along a diagonal of a pair of cells, has this many.
_TAIL_MODES = 2 * MODES
_FEWEST_SHARED = 32
_nodes, _weights = legendre.leggauss(_TAIL_MODES)
_NODES, _WEIGHTS = (_nodes + 1) / 2, _weights / 2
_NORMS = np.sqrt(2 * np.arange(_TAIL_MODES) + 1.0)
_SLOPES = np.pad(2 * legendre.legder(np.diag(_NORMS)) / _NORMS[:-1, None], ((0, 1), (0, 0)))


def modes(place: Array, count: int = MODES) -> Array:
    """The polynomials at places from 0 to 1, along a new last axis."""
    return np.asarray(legendre.legvander(2 * place - 1, count - 1) * _NORMS[:count], dtype=float)


# The integral of mode k from 0 to t is −t(1 − t) times its slope, over k(k + 1): exact for a tiny t too.
_INTEGRALS = -_SLOPES / np.maximum(np.arange(_TAIL_MODES) * np.arange(1, _TAIL_MODES + 1), 1)


def integrals_above(place: Array) -> Array:
    """The integral of each mode from `place` to 1."""
    result = -place[..., None] * (modes(place) @ _INTEGRALS[:MODES, :MODES])
    result[..., 0] = 1.0
    return result * (1 - place)[..., None]


_PROJECT = modes(_NODES, _TAIL_MODES).T * _WEIGHTS


def _overlaps() -> Array:
    """For cells at a lag, what each mode of the tail adds to each pair of modes: at that lag, and at one less."""
    lag = _NODES[:, None]
    ahead, behind = lag + (1 - lag) * _NODES, lag * _NODES
    same = np.einsum("lq,lqi,lqk->lik", (1 - lag) * _WEIGHTS, modes(ahead), modes(ahead - lag))
    before = np.einsum("lq,lqi,lqk->lik", lag * _WEIGHTS, modes(behind), modes(behind + 1 - lag))
    return np.stack([_PROJECT @ part.reshape(_TAIL_MODES, -1) for part in (same, before)])


_SAME, _BEFORE = _overlaps()
_HALVES = [_PROJECT @ modes((_NODES + side) / 2, _TAIL_MODES) for side in (0, 1)]
_LAST = _PROJECT @ integrals_above(1 - _NODES)
LEFT, RIGHT = modes(np.array([0.0, 1.0]))
PLACE = (_PROJECT[:MODES] * (_NODES - 0.5)) @ modes(_NODES)
"""Multiplies by the distance from the middle of the cell."""
UPWIND = np.outer(RIGHT, RIGHT) - _SLOPES[:MODES, :MODES].T
"""Differentiates, but for what flows in at the left edge."""


def coarsened(moments: Array) -> Array:
    """Integrals against the modes, one row a cell, on cells twice as wide."""
    count = moments.shape[1]
    return moments[::2] @ _HALVES[0][:count, :count] + moments[1::2] @ _HALVES[1][:count, :count]


def convolution_blocks(tail: Array) -> Array:
    """What the modes of a cell add, through the tail, to those of the cell each number of cells on."""
    blocks = tail @ _SAME
    blocks[1:] += tail[:-1] @ _BEFORE
    return blocks.reshape(-1, MODES, MODES)


def overshoot(tail: Array, rises: Array) -> float:
    """The integral over z of the tail at z times the rise over the last z of the span."""
    backwards = rises[::-1]
    later = np.cumsum(backwards[:, 0]) - backwards[:, 0]
    return float(tail[:, 0] @ later + ((tail @ _LAST) * backwards).sum())


class TailMoments:
    """The integrals of a law's tail against the modes, exact even where a cell is wider than most claims."""

    def __init__(self, claims: Law) -> None:
        self._claims = claims

    def __call__(self, span: float, cells: int) -> Array:
        """One row for each cell of [0, span]; `cells` is a power of two."""
        known, key = self._claims.tables, ("tail_moments", span, cells)
        if key not in known:
            known[key] = coarsened(self(span, 2 * cells)) if cells < _FEWEST_SHARED else self._computed(span, cells)
        return known[key]

    def _computed(self, span: float, cells: int) -> Array:
        step = span / cells
        rule = self._claims.quadrature(high=span, cuts=step * np.arange(1, cells))
        place = rule.nodes / step
        cell = np.minimum(place.astype(np.intp), cells - 1)
        place, weights = place - cell, rule.weights
        terms = modes(place, _TAIL_MODES).T * (weights * place * (1 - place))
        moments = np.array([np.bincount(cell, row, cells) for row in terms], dtype=float).T @ _INTEGRALS
        beyond = sums_above(np.bincount(cell, weights, cells).astype(float))[1:] + self._claims.tail(span)
        moments[:, 0] = beyond + np.bincount(cell, weights * place, cells)
        return step * moments
