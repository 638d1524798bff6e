"""The buy and sell levels that are best for a company that starts far above both.

With W the merged scale function, q = W − g₁ ∗ W and J the jump of survival at the buy level b, ruin far away falls
with the gain ∫₀ᵇ exp(Rx)·(q(x)/(q(b) + J) − 1) dx, where R is the base's Lundberg exponent, 0 for a heavy tail.
For each buy level, the best sell level is the one with the least J.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve, lfilter

from lundberg.budget import seconds_left
from lundberg.new_business.mesh import Ladder, March
from lundberg.new_business.pair import Pair
from lundberg.numerics.arrays import Array, sums_below

_CELLS = 8192
_SCAN = 96
# A sale must improve survival by this share to be preferred to none.
_WORTH = 1e-10


class _Found(NamedTuple):
    gain: float
    pair: Pair


def best_pair(base: Ladder, merged: Ladder, cost: float | None, ends: list[float], exponent: float) -> Pair | None:
    """None if never buying is best. `cost` is None without selling; free switching stops holding at the `ends`."""
    if cost is None and not merged.profitable:
        return None
    # One mesh cannot resolve intervals of very different sizes.
    scales = [ends[-1]]
    for end in reversed(ends):
        if end < scales[-1] / 16:
            scales.append(end)
    found = [best for end in scales[:1] + scales[1:][-2:] if (best := _below(base, merged, cost, end, exponent))]
    return max(found).pair if found else None


def _below(base: Ladder, merged: Ladder, cost: float | None, end: float, exponent: float) -> _Found | None:
    """The best pair that buys no higher than about `end`. The mesh widens until it holds the sell level."""
    span = 2 * end + 2 * min(cost or 0.0, 20 * end)
    widest = 200 / merged.growth if merged.growth else math.inf
    for _ in range(4):
        found = _Search(base, merged, cost, min(span, widest), exponent).best(1.5 * end)
        sell = found.pair.sell if found else math.inf
        if cost is None or sell < 0.95 * span or span >= widest or seconds_left() < 0:
            break
        if math.isinf(sell) and span > 8 * (end + cost):
            break
        span *= 4
    return found


class _Search:
    def __init__(self, base: Ladder, merged: Ladder, cost: float | None, span: float, exponent: float) -> None:
        self._base, self._cost, self._exponent, self._step = base, cost, exponent, span / _CELLS
        holding = March(merged, _CELLS, span)
        rises, cells = holding.stretches[0].rises, base.cells(span, _CELLS)
        self._levels = holding.stretches[0].edges
        self._edge = rises - cells.area - np.convolve(cells.kernel, rises)[:_CELLS]
        self._lead = sums_below(self._edge)
        self._unit = 1 + sums_below(March(base, _CELLS, span).stretches[0].rises)
        # J without a sale is this, less q(b) − 1.
        self._kept = (1 - base.load) / (1 - merged.load) - 1 if merged.profitable else math.inf
        scale = sums_below(rises)
        self._landings = int(self._levels.searchsorted(span - cost, side="right")) if cost is not None else 0
        self._drop = np.interp(self._levels + (cost or 0.0), self._levels, scale) - scale

    def _jump(self, buy: int) -> tuple[float, float]:
        """The least J for the buy level at this node, and its sell level."""
        kept = self._kept - self._lead[buy]
        if self._cost is None or self._landings == 0:
            return kept, math.inf
        rate, later = self._base.intensity * self._step, _CELLS - buy
        means = (self._unit[:later] + self._unit[1 : later + 1]) / 2
        above = self._drop[buy:] + np.append(0.0, fftconvolve(self._edge[buy:], means)[:later])
        discounted = lfilter([-math.expm1(-rate) / rate], [1, -math.exp(-rate)], self._edge[:buy][::-1])[::-1]
        below = (self._drop[:buy] - discounted) * np.exp(np.minimum(rate * np.arange(buy, 0, -1), 80.0))
        first = int(self._levels.searchsorted(self._levels[buy] - self._cost))
        jumps = np.append(below, above / self._unit[: later + 1])[first : self._landings]
        if not len(jumps):
            return kept, math.inf
        place, least = _vertex(jumps)
        if least > kept - _WORTH * abs(1 + self._lead[buy]):
            return kept, math.inf
        return least, (first + place) * self._step + self._cost

    def best(self, highest: float) -> _Found | None:
        top = min(max(math.ceil(highest / self._step), 4), _CELLS - 2)
        weights = np.exp(np.minimum(self._exponent * self._step * (np.arange(top) + 0.5), 600.0))
        mass, lead = sums_below(weights), sums_below(weights * (self._lead[:top] + self._lead[1 : top + 1]) / 2)
        jump = cache(self._jump)

        def loss(buy: int) -> float:
            total = self._lead[buy] + jump(buy)[0]
            if math.isinf(total) or total <= -1:
                return math.inf
            return float((total * mass[buy] - lead[buy]) / (1 + total))

        nodes = np.unique(np.append(np.linspace(1, top, _SCAN), np.geomspace(1, top, 16)).astype(int)).tolist()
        while True:
            index = int(np.argmin([loss(node) for node in nodes]))
            buy, low, high = nodes[index], nodes[max(index - 1, 0)], nodes[min(index + 1, len(nodes) - 1)]
            if high - low <= 2:
                break
            nodes = sorted({buy, *np.linspace(low, high, 9).astype(int).tolist()})
        if not loss(buy) < -_WORTH * mass[buy]:
            return None
        # At the best level, survival is the same with and without the extra business: J = 0.
        level, sell = buy * self._step, jump(buy)[1]
        for node in (low, high):
            if jump(node)[0] * jump(buy)[0] < 0 and math.isfinite(jump(node)[0]):
                level += self._step * (node - buy) * jump(buy)[0] / (jump(buy)[0] - jump(node)[0])
                break
        return _Found(-loss(buy) * self._step, Pair(float(level), float(max(sell, level)), self._cost or 0.0))


def _vertex(values: Array) -> tuple[float, float]:
    """The place and value of the minimum, by a parabola through the least value and its neighbours."""
    index = int(values.argmin())
    if 0 < index < len(values) - 1:
        left, middle, right = values[index - 1 : index + 2].tolist()
        if (curvature := left - 2 * middle + right) > 0:
            shift = (left - right) / (2 * curvature)
            return index + shift, middle - curvature * shift**2 / 2
    return index, float(values[index])
