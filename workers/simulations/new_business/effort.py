"""How long a path takes, roughly and from the request alone."""

import math
from typing import NamedTuple

import numpy as np

from lundberg.laws import Law
from lundberg.numerics.arrays import Array
from workers.simulations.new_business.cells import Cells

_NOTHING = 1e-100
# Nearer to 1 than this, a loss ratio is taken for 1: a loading of zero must not turn into a profit by rounding.
_BREAK_EVEN = 1e-13


class Book(NamedTuple):
    """One portfolio or several together, net of reinsurance."""

    claims: list[Law]
    rates: list[float]
    premium: float

    @property
    def rate(self) -> float:
        return sum(self.rates)

    @property
    def outgo(self) -> float:
        """Expected claims per unit of time."""
        return sum(rate * law.expectation for rate, law in zip(self.rates, self.claims, strict=True))

    @property
    def loss_ratio(self) -> float:
        """Outgo over premium. Below 1 it is the chance of a new minimum; from 1 up ruin is certain."""
        if self.premium <= 0:
            return 0.0 if self.premium == self.outgo == 0 else math.inf
        ratio = self.outgo / self.premium
        return 1.0 if abs(ratio - 1) < _BREAK_EVEN else ratio

    def motion(self, width: float) -> tuple[float, float]:
        """The surplus's drift and variance from one claim to the next, with claims capped at `width`."""
        edges = np.append(0.0, max(width, _NOTHING) * 2.0 ** np.arange(-80, 1))
        drift = self.premium / self.rate
        variance = drift * drift
        for rate, law in zip(self.rates, self.claims, strict=True):
            layers = np.maximum(np.diff(law.limited_mean(edges)), 0.0) * rate / self.rate
            drift -= float(layers.sum())
            variance += float(layers @ (edges[1:] + edges[:-1]))
        return drift, max(variance, _NOTHING**2)

    def crossing(self, distance: Array, width: float) -> Array:
        """Claims until the surplus has covered `distance`, or has left a band of that width."""
        drift, variance = self.motion(width)
        return 1 + distance / max(abs(drift) + variance / max(width, _NOTHING), _NOTHING)

    def minima(self, capital: float) -> float:
        """New minima until ruin or the last one."""
        ratio = self.loss_ratio
        if ratio == 0 or ratio > 1:
            return 1.0
        width = max(capital, _NOTHING)
        height = self.motion(width)[1] * self.rate / (4 * self.outgo)
        return 1 + 1 / (1 - ratio + min(height / width, 1.0) + _NOTHING)


class Effort(NamedTuple):
    """Events of one path."""

    steps: float
    """Those that are applied to every lane."""
    events: float
    pointer: str
    """The field that makes the path long."""

    def seconds(self, cells: Cells) -> float:
        return 1e-9 * (40 + 12 * self.events) + (self.steps + 2) * step_seconds(cells)


def step_seconds(cells: Cells) -> float:
    return 1e-9 * (25 + 0.4 * cells.buy.size)


def path_effort(base: Book, merged: Book, cells: Cells, capital: float, horizon: float) -> Effort:
    """For a request whose ruin is not certain in every cell."""
    if horizon < math.inf:
        events = merged.rate * horizon + 1
        settles = not cells.kept and base.loss_ratio < 1
        steps = min(events, _selling(base, merged, cells, capital).steps) if settles else events
        return Effort(steps, events, "/horizon")
    if not cells.kept:
        return _selling(base, merged, cells, capital)
    top = max(capital, float(cells.buy.max()))
    steps = base.minima(capital) + merged.minima(top)
    if base.loss_ratio <= 1:
        return Effort(steps, steps, "/capital")
    size = float(base.claims[0].limited_mean(capital + 1e6 * abs(base.premium) / base.rate))
    fall = min(base.outgo / base.rate, 2 * size + capital + _NOTHING) - base.premium / base.rate
    claims = 1 + (capital + size) / max(fall, _NOTHING) if capital + size else 1.0
    return Effort(steps + min(claims, 1 + capital / max(size, _NOTHING)), steps + claims, "/base/premium")


def _selling(base: Book, merged: Book, cells: Cells, capital: float) -> Effort:
    buying = cells.buy > 0
    minima = base.minima(capital)
    if not buying.any():
        return Effort(1.0, minima, "/capital")
    buy, sell, cost = cells.buy[buying], cells.sell[buying], cells.cost[buying]
    top = float(sell.max())
    drift, variance = merged.motion(top)
    restart = np.maximum(sell - cost, 0.0)
    with np.errstate(all="ignore"):
        # A sale that lands below the buy level is undone by the next claim, again and again until ruin or a lull.
        lull = np.exp(-np.maximum(buy - restart, 0.0) * base.rate / max(base.premium, _NOTHING))
        climb = merged.crossing(np.minimum(cost, sell), top)
        shock = sum(rate * law.tail(sell) for rate, law in zip(merged.rates, merged.claims, strict=True))
        ruin = np.exp(-2 * max(drift, 0.0) * restart / variance) + climb * shock / merged.rate
        # Until that claim comes, the extra business's claims are drawn although nobody holds it.
        idle = merged.rate / base.rate * (1 - lull)
        cycles = float(np.max(np.maximum(climb, idle) / np.maximum(np.minimum(lull + ruin, 1.0), _NOTHING)))
    # Each return below a buy level starts another spell of holding.
    returns = min(base.minima(top), 1 + math.sqrt(minima))
    first = float(merged.crossing(np.maximum(sell - min(capital, float(buy.min())), 0.0), top).max())
    steps = returns * (first + cycles)
    sizes = {"/sell": first, "/selling_cost": cycles, "/capital": minima}
    return Effort(steps, steps + minima, max(sizes, key=sizes.__getitem__))
