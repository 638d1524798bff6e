"""Seal's formulas as finite sums, exact for claims on a lattice.

ψ(u, T) = P(S_T > u + cT) + Σ P(S_t = j)·φ(T − t), over the times t at which u + ct is a lattice point j.
S_t is the total of the claims by t, and φ(t) = E(1 − S_t/ct)⁺ the chance to survive from no capital.
"""

import math
from fractions import Fraction

import numpy as np
from scipy import special

from lundberg.budget import seconds_left
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded
from lundberg.ruin.finite.business import Business

_MOST_POINTS = 4096
_MOST_WORK = 2e7


class LatticeSums:
    """For a business whose claims are whole multiples of `span`; `masses[k]` belongs to k spans, and not to 0."""

    def __init__(self, span: float, masses: Array, count: float, income: float) -> None:
        self._span, self._masses, self._count, self._income = span, masses, count, income / span

    @classmethod
    def of(cls, business: Business) -> "LatticeSums | None":
        """None unless the claims lie on a lattice of modest size."""
        values, masses = business.claims.atoms
        values, masses = values[values > 0], masses[values > 0]
        if not 0 < values.size <= _MOST_POINTS or masses.sum() < (1 - 1e-14) * business.claims.tail(0.0):
            return None
        points = 1
        for share in values / values[-1]:
            points = math.lcm(points, Fraction(share).limit_denominator(_MOST_POINTS).denominator)
            if points > _MOST_POINTS or abs(share * points - round(share * points)) > 1e-14 * share * points:
                return None
        span = values[-1] / points
        spread = np.bincount(np.rint(values / span).astype(np.intp), masses / masses.sum()).astype(float)
        return cls(span, spread, business.count * masses.sum(), business.income)

    def is_quick(self, capitals: int) -> bool:
        """Whether the sums for so many capitals cost no more than a few Fourier inversions."""
        terms = 10 if self._masses.size == 2 else self._count + 15 * math.sqrt(self._count) + 60
        return capitals * ((self._income + 1) * terms + 2000) < _MOST_WORK / 8

    def solve(self, capital: Array) -> Bounded:
        """As many capitals as the limits on work and time allow; the others get an infinite error."""
        value, error = np.zeros_like(capital), np.full_like(capital, np.inf)
        starts = capital / self._span
        # A total that equals the funds but for rounding does not ruin.
        ends = np.floor((starts + self._income) * (1 + 1e-14))
        single = self._masses.size == 2
        numbers = int(min(ends.max(), self._count + 15 * math.sqrt(self._count) + 60)) + 1
        if not single and numbers * (ends.max() + 1) * max(self._masses.size / 20, 4) > _MOST_WORK:
            return Bounded(value, error)
        tables = None if single else self._tables(numbers, int(ends.max()) + 1)
        affordable = int(_MOST_WORK / ((self._income + 1) * (10 if single else numbers)))
        for index in range(min(capital.size, affordable)):
            if seconds_left() < 0:
                break
            start, end = starts[index], ends[index]
            points = np.arange(math.floor(start) + 1.0, end + 1) if self._income else np.empty(0)
            earned = points - start
            left = np.maximum(self._income - earned, 1e-300)
            if tables is None:
                value[index], omitted = self._single_sum(end, points, earned, left), 0.0
            else:
                omitted = float(special.pdtrc(numbers - 1, self._count))
                value[index] = self._general_sum(tables, end, points, earned, left) + omitted
                omitted *= end >= numbers
            error[index] = (1e-12 + 1e-14 * end * math.log(end + 2)) * value[index] + omitted + UNDERFLOW
        return Bounded(np.minimum(value, 1.0), error)

    def _single_sum(self, end: float, points: Array, earned: Array, left: Array) -> float:
        """Claims of one size, whose total is Poisson."""
        pace = self._count / (self._income or 1.0)
        whole = np.floor(left)
        survival = special.pdtr(whole, pace * left) * (1 - pace) + pace * _poisson(whole, pace * left)
        return float(special.pdtrc(end, self._count) + _poisson(points, pace * earned) @ np.maximum(survival, 0.0))

    def _general_sum(self, tables: Array, end: float, points: Array, earned: Array, left: Array) -> float:
        masses, above, below, partial_mean = tables
        numbers = np.arange(masses.shape[0], dtype=float)[:, None]
        pace = self._count / (self._income or 1.0)
        whole = left.astype(np.intp)
        crossing = (_poisson(numbers, pace * earned) * masses[:, points.astype(np.intp)]).sum(axis=0)
        survival = (_poisson(numbers, pace * left) * (below[:, whole] - partial_mean[:, whole] / left)).sum(axis=0)
        return float(_poisson(numbers[:, 0], np.array(self._count)) @ above[:, int(end)] + crossing @ survival)

    def _tables(self, numbers: int, points: int) -> Array:
        """For the total of n claims and each point j: P(= j), P(> j), P(≤ j) and E[total; total ≤ j]."""
        masses, above = np.zeros((2, numbers, points))
        masses[0, 0] = 1.0
        for number in range(1, numbers):
            total = np.convolve(masses[number - 1], self._masses)
            masses[number] = total[:points]
            above[number] = above[number - 1, -1] + np.cumsum(total[::-1])[::-1][1 : points + 1]
        return np.array([masses, above, masses.cumsum(axis=1), (masses * np.arange(points)).cumsum(axis=1)])


def _poisson(number: Array, mean: Array) -> Array:
    mass: Array = np.exp(number * np.log(np.maximum(mean, 1e-308)) - mean - special.gammaln(number + 1))
    return mass
