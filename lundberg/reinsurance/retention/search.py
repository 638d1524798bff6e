"""The global minimum of a cost over retentions: a scan, then a refinement of each dip in it."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from lundberg.budget import seconds_left

_GOLDEN = (3 - math.sqrt(5)) / 2
_MOST_DIPS = 4
_MOST_STEPS = 60
# How far into the last cell to look before accepting an end of the range.
_INSIDE = 1e-3


class Sample(NamedTuple):
    """A cost, which is infinite where the objective is undefined, with its absolute error."""

    cost: float
    error: float = 0.0
    note: str = ""
    """The code of the warning that goes with it."""

    def is_above(self, other: "Sample") -> bool:
        return self.cost - self.error > other.cost + other.error


class Landscape:
    """The costs seen so far. An infinite retention stands for no reinsurance."""

    def __init__(self, cost: Callable[[float], Sample], ideal: float) -> None:
        self._cost, self._ideal = cost, ideal
        self.samples: dict[float, Sample] = {}

    def at(self, retention: float) -> Sample:
        if retention not in self.samples:
            self.samples[retention] = self._cost(retention)
        return self.samples[retention]

    def scan(self, retentions: Iterable[float]) -> None:
        for retention in retentions:
            if seconds_left() > 0:
                self.at(retention)

    @property
    def best(self) -> float:
        """Of equal costs an exact one wins, and then the largest retention, which is the cheapest."""
        return min(self.samples, key=lambda x: (self.samples[x].cost, self.samples[x].error > 0, -x))

    def refine(self, precision: float, tolerance: float) -> None:
        """Locate the minimum to the relative `precision`, and its cost to the relative `tolerance`."""
        places = sorted(self.samples)
        costs = [math.inf, *(self.samples[x].cost for x in places), math.inf]
        dips = [x for i, x in enumerate(places) if costs[i] >= costs[i + 1] < costs[i + 2] and x < math.inf]
        for dip in sorted(dips, key=lambda x: self.samples[x].cost)[:_MOST_DIPS]:
            if self.samples[self.best].cost == self._ideal:
                break
            here, (left, right) = self.samples[dip], self._neighbours(dip)
            rise = max(self.samples[left].cost, self.samples[right].cost) - here.cost
            if dip == self.best or here.cost - 2 * rise < self.samples[self.best].cost - here.error:
                self._descend(dip, precision, tolerance)
        if self.samples[self.best].cost == self._ideal:
            self._widen(precision)

    def shortfall(self, x: float) -> float:
        """How far the cost can dip below that at `x` between its neighbours, if convex on either side of a jump."""
        left, right = self._neighbours(x)
        cost, deepest = self.samples[x].cost, 0.0
        for near, opposite, side in ((left, right, 0), (right, left, 1)):
            if near != x and math.isfinite(near) and math.isfinite(cost):
                beyond = self._neighbours(near)[side]
                reach = max(self._extended(opposite, x, near), self._extended(beyond, near, x))
                deepest = max(deepest, cost - reach if math.isfinite(reach) else 0.0)
        return deepest

    def uncertainty(self, x: float) -> float:
        """The distance from `x` within which lie all retentions whose cost is not surely higher."""
        here = self.samples[x]
        ties = [y for y, sample in self.samples.items() if not sample.is_above(here)]
        return max(x - self._neighbours(min(ties))[0], self._neighbours(max(ties))[1] - x)

    def narrow(self, x: float) -> None:
        """Sample either side of `x` about where a parabola rises clear of the errors."""
        here = self.samples[x]
        higher = sorted(y for y, sample in self.samples.items() if sample.is_above(here) and y < math.inf)
        for y in [y for y in higher if y < x][-1:] + [y for y in higher if y > x][:1]:
            rise = self.samples[y].cost - here.cost
            if math.isfinite(rise) and 0 < (share := math.sqrt(6 * here.error / rise)) < 0.3:
                self.scan([x + share * (y - x)])

    def _neighbours(self, x: float) -> tuple[float, float]:
        return max((y for y in self.samples if y < x), default=x), min((y for y in self.samples if y > x), default=x)

    def _extended(self, start: float, through: float, to: float) -> float:
        """The chord through two samples, at `to`; −∞ if there is no such chord."""
        first, second = self.samples[start].cost, self.samples[through].cost
        if start == through or not math.isfinite(start + first + second):
            return -math.inf
        return second + (second - first) * ((to - through) / (through - start))

    def _descend(self, x: float, precision: float, tolerance: float) -> None:
        """Brent's steps, begun from the scan's samples."""
        moves = [math.inf, math.inf]
        while len(moves) < _MOST_STEPS and seconds_left() > 0 and self.samples[x].cost > self._ideal:
            here, (left, right) = self.samples[x], self._neighbours(x)
            far = left if x - left > right - x else right
            least = precision * x / 2
            if right == math.inf:
                if not self.samples[right].is_above(here) or x > 1e49:
                    return
                trial = 4 * x
            elif x in (left, right):
                if len(moves) > 2:
                    return
                trial = x + _INSIDE * (far - x)
            else:
                if abs(far - x) <= 2 * least:
                    if self.shortfall(x) <= max(tolerance * abs(here.cost) / 2, here.error) or precision < 1e-12:
                        return
                    precision /= 4
                    continue
                trial = self._vertex(left, right)
                if abs(trial - x) < least:
                    trial = x + math.copysign(least, far - x)
                    trial = trial if moves[-2] > 1.01 * least else x + _GOLDEN * (far - x)
                elif not (left < trial < right and abs(trial - x) < moves[-2] / 2):
                    trial = x + _GOLDEN * (far - x)
            moves.append(abs(trial - x) if right < math.inf and left < x < right else math.inf)
            if self.at(trial).cost < here.cost:
                x = trial

    def _vertex(self, left: float, right: float) -> float:
        """Of the parabola through the three lowest samples around a bracket; infinite if it has no minimum."""
        low, high = self._neighbours(left)[0], self._neighbours(right)[1]
        near = sorted((sample.cost, x) for x, sample in self.samples.items() if low <= x <= high and x < math.inf)
        (lowest, x), (second, y), (third, z) = near[:3]
        slope = (second - lowest) / (y - x)
        bend = ((third - lowest) / (z - x) - slope) / (z - y)
        return (x + y) / 2 - slope / (2 * bend) if 0 < bend < math.inf else math.inf

    def _widen(self, precision: float) -> None:
        """Find the largest retention at which the cost is still ideal."""
        for step in range(_MOST_STEPS):
            x = self.best
            right = self._neighbours(x)[1]
            if x == math.inf or x > 1e49 or right - x <= precision * x or (step and not x) or seconds_left() <= 0:
                return
            self.at(4 * x if right == math.inf else (x + right) / 2 if x else _INSIDE * right)
