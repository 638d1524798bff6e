"""The diffusion's retention where it lies strictly between 0 and 1.

With y = 1/V', the clock t = log(y₁/y) runs from 0 at full retention towards zero surplus, and the equation is linear:
da/dt = c − (1 + h)a, where c = 2(λ − μ)/λ, h = m(1 − y/r) and m = 2rσ²/λ². Along it dx = −σ²a/λ·dt and
V − x/r = λ(a − c)/(2ry), which falls; the surplus is zero where that reaches P. All of it is free of units.
"""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.optimize import brentq

from lundberg.numerics.arrays import Array

_STEP = 0.015  # as a share of the time in which the solution changes by a factor e
_BLOCK = 400
_CHEAP_DEPTH = 100.0  # cheap reinsurance is followed down to a = exp(−100), and by a power law from there

# Radau IIA of order 5. It is L-stable: the equation is stiff when m is large.
_ROOT = math.sqrt(6)
_RADAU = np.array(
    [
        [(88 - 7 * _ROOT) / 360, (296 - 169 * _ROOT) / 1800, (-2 + 3 * _ROOT) / 225],
        [(296 + 169 * _ROOT) / 1800, (88 + 7 * _ROOT) / 360, (-2 - 3 * _ROOT) / 225],
        [(16 - _ROOT) / 36, (16 + _ROOT) / 36, 1 / 9],
    ]
)


class _Equation(NamedTuple):
    cost: float
    """c."""
    first_gap: float
    """a − c at t = 0. The gap is integrated beside a, because subtracting would lose it when m is small."""
    first_pull: float
    """h at t = 0."""
    added_pull: float
    """What h gains as t grows."""

    def pull(self, time: float) -> float:
        return self.first_pull - self.added_pull * math.expm1(-time)

    def march(self, times: Array, share: float, gap: float) -> tuple[Array, Array, Array]:
        """a and a − c at `times`, from their first values, and the integral of a over each step."""
        steps = np.diff(times)[:, None]
        pull = self.first_pull - self.added_pull * np.expm1(-times[:-1, None] - steps * _RADAU.sum(axis=1))
        matrix = np.eye(3) + _RADAU * (steps * (1 + pull))[:, None, :]
        sources = [np.ones_like(pull), self.cost * steps * _RADAU.sum(axis=1), -self.cost * (steps * pull) @ _RADAU.T]
        kept, share_added, gap_added = np.linalg.solve(matrix, np.stack(sources, axis=-1)).transpose(2, 0, 1)
        shares, gaps = _recur(share, kept[:, -1], share_added[:, -1]), _recur(gap, kept[:, -1], gap_added[:, -1])
        return shares, gaps, (steps * (shares[:-1, None] * kept + share_added)) @ _RADAU[-1]

    def clock(self, target: float) -> tuple[Array, bool]:
        """Times up to where (a − c)·exp(t) falls to `target`, and whether it does: if c = 0 they may end before."""
        onset = 1 / (1 + self.first_pull + math.sqrt(self.added_pull))
        transient = 30 + math.log1p((1 + self.pull(math.inf)) / self.cost) if self.cost else _CHEAP_DEPTH
        times, depth, share, gap = [0.0], 0.0, 1.0, self.first_gap
        while self.cost or depth < transient:
            first = len(times) - 1
            for _ in range(_BLOCK):
                rate = 1 + self.pull(times[-1]) if depth < transient or not self.cost else 1.0
                step = _STEP / max(rate, 1 / (times[-1] + onset))
                times.append(times[-1] + step)
                depth += rate * step
            block = np.array(times[first:])
            shares, gaps, _areas = self.march(block, share, gap)
            if (passed := np.flatnonzero(gaps[1:] <= target * np.exp(-block[1:]))).size:
                last = int(passed[0])
                part = self._crossing(block[last], block[last + 1], gaps[last], target)
                count = first + last + part
                return np.interp(np.linspace(0, count, int(count) + 8), np.arange(len(times)), times), True
            share, gap = shares[-1], gaps[-1]
        return np.array(times), False

    def _crossing(self, start: float, stop: float, gap: float, target: float) -> float:
        """The part of a step after which the target is met."""

        def miss(part: float) -> float:
            time = start + part * (stop - start)
            return float(self.march(np.array([start, time]), 0.0, gap)[1][-1] - target * math.exp(-time))

        if miss(0) <= 0:
            return 1e-15
        return 1.0 if miss(1) >= 0 else max(float(brentq(miss, 0, 1, xtol=1e-15, disp=False)), 1e-15)


def _recur(first: float, factors: Array, terms: Array) -> Array:
    pairs = zip(factors.tolist(), terms.tolist(), strict=True)
    return np.array(list(accumulate(pairs, lambda last, pair: pair[0] * last + pair[1], initial=float(first))))


class PartialRetention:
    """The retention and the value from zero surplus up to `end`, where the retention reaches 1."""

    def __init__(
        self, drift: float, price: float, volatility: float, rate: float, ruin_value: float, top: float, rest: float
    ) -> None:
        """`price` is λ; `top` is y₁/r and `rest` is 1 − y₁/r, each to full precision."""
        noise = 2 * rate * (volatility / price) ** 2
        equation = _Equation(2 * (price - drift) / price, (2 * drift - price) / price, noise * rest, noise * top)
        length, worth = volatility**2 / price, price / (2 * rate**2 * top)
        times, reached = equation.clock(ruin_value / worth if equation.cost or ruin_value > 0 else -1.0)
        shares, gaps, areas = (column[::-1] for column in equation.march(times, 1.0, equation.first_gap))
        growth = np.exp(times[::-1])
        bonus = worth * gaps * growth
        self._rate, self._floor = rate, 0.0
        self._zero_value = ruin_value if equation.cost else max(ruin_value, 0.0)
        if reached:
            bonus[0] = ruin_value
        else:
            # Below the table h is constant: a is linear in the surplus, and V − x/r a power of a.
            pull = equation.pull(times[-1])
            self._power, self._floor_share, self._floor_bonus = pull / (1 + pull), shares[0], bonus[0]
            self._zero_ratio = min(self._zero_value / bonus[0], 1.0) ** (1 / self._power)
            self._floor = length * shares[0] * (1 - self._zero_ratio) / (1 + pull)
        surplus = self._floor + length * np.concatenate([[0], np.cumsum(areas)])
        values = surplus / rate + bonus
        self.end, self.end_value = float(surplus[-1]), float(values[-1])

        knots = surplus / self.end
        apart = np.append(np.diff(knots) > 1e-9 * knots[1:], True)
        slopes = growth * (self.end / (rate * top))
        self._unit = max(np.abs(values).max(), slopes[-1])
        self._shares = CubicSpline(knots[apart], shares[apart])
        self._values = CubicHermiteSpline(knots[apart], values[apart] / self._unit, slopes[apart] / self._unit)

    def retention(self, capital: Array) -> Array:
        share: Array = np.clip(self._shares(np.maximum(capital, self._floor) / self.end), 0, 1)
        if (low := capital < self._floor).any():
            share[low] = self._floor_share * self._ratio(capital[low])
        return share

    def value(self, capital: Array) -> Array:
        value: Array = self._unit * self._values(np.maximum(capital, self._floor) / self.end)
        if (low := capital < self._floor).any():
            value[low] = capital[low] / self._rate + self._floor_bonus * self._ratio(capital[low]) ** self._power
        return np.where(capital > 0, np.maximum(value, self._zero_value), self._zero_value)

    def _ratio(self, capital: Array) -> Array:
        return self._zero_ratio + (1 - self._zero_ratio) * capital / self._floor
