"""A base business that makes no profit, waiting to buy extra business that it will keep for ever.

Its surplus is sure to fall below any level. With Φ its `growth`, the fall below the lowest level so far has the
density (λ/c)·E[exp(−Φ(X − y)); X > y], of mass 1, which takes the place of the ladder density.
"""

import numpy as np
from numpy.typing import ArrayLike

from lundberg.errors import InputError
from lundberg.new_business.mesh import Cells, History, Ladder, March, march_to
from lundberg.numerics.arrays import Array

# Where the quadrature is cut after each point, in units of 1/Φ.
_CUTS = np.array([3.0, 8.0, 15.0, 24.0, 36.0])


class Descent(Ladder):
    """The law of the fall from one record low of the surplus to the next."""

    def __init__(self, base: Ladder) -> None:
        super().__init__(base.claims, base.rate, base.premium_rate)
        self._base = base

    def tail(self, at: ArrayLike) -> Array:
        """The chance of a fall by more than `at`."""
        growth = self._base.growth
        if growth == 0:
            return self.claims.stop_loss(at) / self.claims.expectation
        points, position = np.unique(at, return_inverse=True)
        gaps = np.diff(points)
        cuts = np.union1d(points, points[np.append(growth * gaps > _CUTS[0], True), None] + _CUTS / growth)
        rule = self.claims.quadrature(points[0], cuts=cuts[1:])
        part = np.maximum(points.searchsorted(rule.nodes) - 1, 0)
        terms = np.bincount(part, rule.weights * -np.expm1(-growth * (rule.nodes - points[part])), len(points))
        terms = terms + np.append(self.claims.tail(points[1:]) * -np.expm1(-growth * gaps), 0.0)
        tails, kept = terms.tolist(), np.exp(-growth * gaps).tolist()
        for index in reversed(range(len(kept))):
            tails[index] += kept[index] * tails[index + 1]
        return np.asarray(np.array(tails)[position].reshape(np.shape(at)) * (self.intensity / growth))

    def between(self, low: ArrayLike, high: ArrayLike) -> Array:
        tails = self.tail(np.array([low, high]))
        return np.asarray(tails[0] - tails[1])

    def cells(self, span: float, count: int) -> Cells:
        if self._base.growth == 0:
            return self._base.cells(span, count)
        tails = self.tail(span * (np.arange(2 * count + 1) / (2 * count)))
        left, middle, right = tails[:-1:2], tails[1::2], tails[2::2]
        area, steep = left - right, self._base.growth * span / count
        # The tail z solves Φz = z' + g, which gives its mean on a cell unless that cancels.
        mean = (self._base.cells(span, count).area - area) / steep if steep > 1e-4 else (left + 4 * middle + right) / 6
        return Cells(area, mean - right)

    def excess(self, history: History) -> tuple[float, float]:
        """φ at the end of `history` less its mean after a fall, and the weight of the last cell in that."""
        span, count = history.span, len(history.rises)
        means = self.tail(span * (np.arange(1, count + 1) / count)) + self.cells(span, count).lean
        direct = sum(size * float(self.tail(span - at)) for at, size in history.jumps)
        return direct + float(means @ history.rises[::-1]), float(means[0])


class _Wait(March):
    """Survival is its own mean over a fall. Coarser cells upset that balance, and φ would then drift for ever."""

    def __init__(self, descent: Descent, count: int, start: History) -> None:
        self._descent = descent
        super().__init__(descent, count, start.span, start)

    def _settled(self, span: float, known: Array) -> Array:
        excess, nearest = self._descent.excess(History(span / 2, known, self.histories[-1].jumps))
        known[-1] -= excess / nearest
        return known


def waiting_ruin(base: Ladder, merged: Ladder, buy: float, capital: Array, count: int) -> Array:
    """On a mesh of `count` cells a span. The merged business is profitable, and the base has a positive premium."""
    descent, holding = Descent(base), march_to(buy, merged, count, min(base.scale, merged.scale))
    if abs(descent.tail(0.0) - 1) > 1e-10:
        raise InputError("/base/claims", "the tail is too heavy to solve; /v1/simulations/new-business simulates it")
    below, past, rest = holding.profile(), holding.histories[-1], holding.remainder()
    if past.span < buy:
        return np.asarray(np.where(capital < buy, below.above(capital), 0.0) * (1 - merged.load))
    # Survival just above the buy level is its mean over the first fall.
    jump = -descent.excess(past)[0]
    start = past._replace(jumps=(*past.jumps, (buy, jump)))
    idle = _Wait(descent, count, start).reach(float(capital.max())).profile()
    ruin = rest + np.where(capital < buy, below.above(capital), -jump - idle.below(capital))
    return np.asarray(ruin * (1 - merged.load))
