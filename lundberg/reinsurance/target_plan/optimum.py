"""The cheapest plan.

In terms of the mean amounts ceded, the expected surplus is linear and each period's variance is convex, for both
treaties. So equal retentions are best, and the best one is the root of a rising slope.
"""

import math
from dataclasses import dataclass

from lundberg.errors import InputError
from lundberg.numerics.roots import positive_root
from lundberg.reinsurance.target_plan.covers import Cover

ROUNDING = 1e-14


@dataclass(frozen=True)
class Problem:
    """Amounts are per period, which is one wait and one claim."""

    cover: Cover
    premium: float
    """The mean gross premium."""
    dispersion: float
    """The squared coefficient of variation of a wait."""
    loading: float
    capital: float
    target: float
    periods: int
    weight: float
    max_miss: float

    def net_premium(self, ceded: float) -> float:
        left = self.premium - (1 + self.loading) * ceded
        return left if left > ROUNDING * self.premium else 0.0

    def drift(self, ceded: float) -> float:
        return self.premium - self.cover.mean - self.loading * ceded

    def gap(self, ceded: float) -> float:
        """How far short of the target the expected surplus ends without injections."""
        return self.target - self.capital - self.periods * self.drift(ceded)

    def variance(self, retention: float) -> float:
        return self.dispersion * self.net_premium(self.cover.ceded(retention)) ** 2 + self.cover.variance(retention)

    def close(self, gap: float) -> tuple[float, float]:
        """The best injection for a gap, and the shortfall that it leaves."""
        count = self.periods - 1
        if gap <= 0 or count == 0:
            return 0.0, min(max(gap, -self.max_miss), self.max_miss)
        shortfall = gap / (1 + self.weight * count)
        if shortfall <= self.max_miss:
            return self.weight * shortfall, shortfall
        return (gap - self.max_miss) / count, self.max_miss

    def best_retention(self) -> float:
        least, most = self._ceded_range()
        low, high = self.cover.retention(most), self.cover.retention(least)
        if low >= high or (math.isfinite(high) and self._slope(high) <= 0):
            return high
        if self._slope(low) >= 0:
            return low
        guess = self.cover.mean if math.isinf(high) else high
        rise = positive_root(lambda rise: self._slope(min(low + rise, high)), guess, high - low)
        return high if rise is None else min(low + rise, high)

    def _slope(self, retention: float) -> float:
        """A positive multiple of the cost's derivative in the retention."""
        ceded = self.cover.ceded(retention)
        gap = self.gap(ceded)
        pull = self.close(gap)[0] / self.weight if gap > 0 and self.periods > 1 else gap
        premium_relief = self.dispersion * (1 + self.loading) * self.net_premium(ceded)
        return self.cover.relief(retention) + premium_relief - self.loading * pull

    def _ceded_range(self) -> tuple[float, float]:
        """The mean amounts ceded that leave a premium and can meet `max_miss`."""
        most = self.cover.mean
        if (1 + self.loading) * most > self.premium:
            most = self.premium / (1 + self.loading)
        if math.isinf(self.max_miss):
            return 0.0, most
        self._require_reachable(most)
        if self.loading == 0:
            return 0.0, most
        gaps = -self.max_miss, self.max_miss if self.periods == 1 else math.inf
        ends = sorted((gap - self.gap(0.0)) / (self.periods * self.loading) for gap in gaps)
        return min(max(ends[0], 0.0), most), min(max(ends[1], 0.0), most)

    def _require_reachable(self, most: float) -> None:
        lowest, highest = sorted(self.capital + self.periods * self.drift(ceded) for ceded in (0.0, most))
        slack = self.max_miss + ROUNDING * (abs(self.target) + self.capital + self.periods * self.premium)
        if lowest - self.target > slack:
            cause = f"injections cannot be negative, and no affordable retention expects to end below {lowest:.9g}"
            miss = lowest - self.target
        elif self.periods == 1 and self.target - highest > slack:
            cause = f"one period has no injection, and no affordable retention expects to end above {highest:.9g}"
            miss = self.target - highest
        else:
            return
        targets = f"of at least {lowest - self.max_miss:.9g}"
        if self.periods == 1:
            targets = f"from {lowest - self.max_miss:.9g} to {highest + self.max_miss:.9g}"
        remedy = f"give a max_miss of at least {miss * (1 + 1e-8):.9g}, or a target {targets}"
        raise InputError("/max_miss", f"cannot be met: {cause}; {remedy}")
