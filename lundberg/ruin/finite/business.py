"""The risk process with the horizon as its unit of time, and its exponential bounds."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, optimize

from lundberg.laws.base import Law
from lundberg.numerics.arrays import UNDERFLOW, Array
from lundberg.ruin.finite.grain import Grain

# Capping claims puts a jump in the curve. These factors keep it clear of the capitals and of the horizon.
_CAPITAL_CLEARANCE, _INCOME_CLEARANCE = 1.2, 1.7
_LARGEST_EXPONENT = 650.0
_MOST_NODES = 8192


@dataclass(frozen=True)
class Business:
    claims: Law
    count: float
    """The expected number of claims."""
    income: float
    """The premium received, ≥ 0."""

    @cached_property
    def resonances(self) -> tuple[Array, Array]:
        """Frequencies at which the total of the claims may be nearly periodic, and the strength of each.

        Claims near a lattice put a ripple on the curve, which a coarser inversion neither resolves nor notices.
        The strength is an upper bound on the modulus of the total's characteristic function at its peak.
        """
        positive = float(self.claims.tail(0.0))
        step = float(self.claims.tail_quantile(positive / 4)) / 256
        cells, size = np.arange(4096), 2**16
        masses = self.claims.mass(np.maximum(cells - 0.5, 0) * step, (cells + 0.5) * step)
        angles = 2 * np.pi / size * np.arange(size // 16 + 2)
        damping = np.maximum(masses.sum() - fft.rfft(masses, size)[: angles.size].real, 0.0)
        inner = damping[1:-1]
        peaks = 1 + np.flatnonzero((inner < damping[:-2]) & (inner <= damping[2:]) & (inner < positive / 2))
        # The root of the damping obeys the triangle inequality, which bounds the effect of both grids.
        slack = (angles[peaks] * math.sqrt(positive) / 2 + np.pi / size * math.sqrt(masses @ cells**2)) / math.sqrt(2)
        least = np.maximum(np.sqrt(damping[peaks]) - slack, 0.0) ** 2
        return angles[peaks] / step, np.exp(-self.count * least) - math.exp(-self.count * positive)

    @cached_property
    def _grain(self) -> Grain:
        return Grain(self.claims, self.count, self.income)

    def hidden_period(self, frequency: float) -> float:
        """The largest period times strength among the resonances above `frequency`, plus that of finer steps."""
        frequencies, strengths = self.resonances
        longest = np.max(2 * np.pi * strengths / frequencies, where=frequencies > frequency, initial=0.0)
        return float(longest) + self._grain.hidden_period(frequency)


class CappedBusiness:
    """The business with its claims capped, which changes ruin up to `top` by about the share `neglect`.

    Capped claims have every exponential moment, so heavy tails can be tilted like light ones.
    """

    def __init__(self, business: Business, top: float, neglect: float) -> None:
        self.claims, self.count, self.income = business.claims, business.count, business.income
        self.cap, self.cap_error = self._choose_cap(top, neglect)
        cuts = self.cap * np.union1d(np.linspace(0, 1, 33)[1:-1], 0.25 ** np.arange(3, 24))
        self._nodes, self._weights = _thinned(*self.rule(self.cap, cuts))

    def rule(self, end: float, cuts: Array) -> tuple[Array, Array]:
        """Nodes and weights for min(X, end)."""
        rule = self.claims.quadrature(high=end, cuts=cuts)
        return np.append(rule.nodes, end), np.append(rule.weights, self.claims.tail(end))

    def exponent(self, z: ArrayLike) -> Array:
        """κ(z) = log E exp(z·(income − total of the claims)), for real z."""
        at = np.asarray(z, dtype=float)
        with np.errstate(over="ignore"):
            return self.income * at + self.count * (np.expm1(np.multiply.outer(-at, self._nodes)) @ self._weights)

    def root(self, level: float) -> float:
        """The positive z with κ(z) = level > 0."""
        low, high = math.log(level / self.income) - 1, math.log((level + self.count) / self.income) + 1
        return math.exp(optimize.brentq(lambda y: self.exponent(math.exp(y)) - level, low, high, xtol=1e-13))

    def tilts(self, top: float) -> tuple[Array, Array]:
        """Rising tilts θ, with growths γ, such that ψ(u) ≤ exp(γ − θu); dense around the best for `top`."""
        tilts = np.append(0.0, np.geomspace(min(0.01 / top, 1 / self.cap), _LARGEST_EXPONENT / self.cap, 48))
        growths = np.maximum(self.exponent(-tilts), 0.0)
        for _ in range(2):
            best = int(np.argmin(growths - tilts * top))
            closer = np.linspace(tilts[max(best - 2, 0)], tilts[min(best + 1, tilts.size - 1)], 20)[1:-1]
            tilts, first = np.unique(np.append(tilts, closer), return_index=True)
            growths = np.append(growths, np.maximum(self.exponent(-closer), 0.0))[first]
        return tilts, growths

    def _choose_cap(self, top: float, neglect: float) -> tuple[float, float]:
        """The cap, and a bound on the probability that it takes from ruin."""
        fatal = _CAPITAL_CLEARANCE * top + _INCOME_CLEARANCE * self.income
        largest = self.claims.support[1]
        if largest <= fatal:
            return largest, 0.0
        sizes = np.geomspace(min(top, float(self.claims.tail_quantile(self.claims.tail(0.0) / 2))), fatal, 200)
        larger = self.count * self.claims.tail(sizes)
        # A claim above a size ruins for as long as the usual profit has not made up the gap.
        profit = self.income - self.count * float(self.claims.limited_mean(top))
        exposure = np.clip(sizes - top, 0, profit) / profit if profit > 0 else sizes >= top + profit
        likely_ruin = -math.expm1(-float(np.max(larger * exposure)))
        rare = np.flatnonzero(larger[:-1] <= max(neglect * likely_ruin, UNDERFLOW / 100))
        return (float(sizes[rare[0]]), float(larger[rare[0]])) if rare.size else (fatal, 0.0)


def _thinned(nodes: Array, weights: Array) -> tuple[Array, Array]:
    """A long rule as two nodes for each narrow bin, which keep the bin's mass, mean and variance."""
    keep = (nodes > 0) & (weights > 0)
    nodes, weights = nodes[keep], weights[keep]
    if nodes.size <= _MOST_NODES:
        return nodes, weights
    largest = nodes.max()
    share = nodes / largest
    bins = (512 * (1 - share) - 16 * np.log(share)).astype(np.intp)
    mass = np.bincount(bins, weights)
    used = mass > 0
    mass[~used] = 1.0
    mean = np.bincount(bins, weights * share) / mass
    spread = np.sqrt(np.bincount(bins, weights * (share - mean[bins]) ** 2) / mass)
    return largest * np.append((mean - spread)[used], (mean + spread)[used]), np.tile(mass[used] / 2, 2)
