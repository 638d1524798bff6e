"""Where a quantile of the total lies, and the tilt that keeps its probability accurate, from Chernoff bounds."""

import math
from typing import NamedTuple

import numpy as np

from lundberg.capital.aggregate.counts import Count
from lundberg.errors import InputError
from lundberg.laws import Law
from lundberg.numerics.arrays import Array

_FARTHEST = 1e120
# The total lies below a window with exp(−_DEPTH) times the probability in question.
_DEPTH = 36.0
_MOST_TILT = 300.0
_BLOCK = 2048


class Window(NamedTuple):
    """Totals from `start` to `start + span`, on which claims can be capped at `span`.

    A `lower` window works with P(S ≤ x), the others with P(S > x), so that the small one keeps its digits.
    """

    start: float
    span: float
    tilt: float
    lower: bool


class Cumulants:
    """The logarithm of E exp(±rate·S) on a grid of rates, for claims capped at `cap`."""

    def __init__(self, claims: Law, count: Count, cap: float) -> None:
        rule = claims.quadrature(high=cap)
        self._nodes, self._weights = np.append(rule.nodes, cap), np.append(rule.weights, claims.tail(cap))
        reach = count.mean * float(self._weights @ self._nodes) * (1 + max(count.contagion, 0.0)) + cap
        reach += cap * count.mean * max(count.contagion, 0.0)
        decades = math.log10(3e4 * reach / cap)
        steps = 15 + 3 * math.ceil(decades)
        self.rates = 0.02 / reach * 10 ** (decades / steps * np.arange(steps + 1))

    def at(self, count: Count, sign: int) -> Array:
        u = np.zeros(len(self.rates))
        for first in range(0, len(self._nodes), _BLOCK):
            powers = np.multiply.outer(sign * self.rates, self._nodes[first : first + _BLOCK])
            u -= np.expm1(powers, out=powers) @ self._weights[first : first + _BLOCK]
        logs = count.log_pgf(np.minimum(u, 1 - 1e-12))
        return np.where(np.isfinite(logs), logs, np.inf)


def first_window(claims: Law, count: Count, level: float) -> tuple[float, float, float]:
    """The start and span of a window that should hold the quantile, and a guess at the quantile."""
    rare = (1 - level) / 2
    cap = float(claims.tail_quantile(min(rare / count.mean, 0.5)))
    if not cap < _FARTHEST:
        raise InputError("/level", f"the value at risk at level {level:.12g} is of the order of {_FARTHEST:g} or more")
    cumulants = Cumulants(claims, count, max(cap, 1 / _FARTHEST))
    rates = cumulants.rates
    high = float(np.min((cumulants.at(count, 1) - math.log(rare)) / rates))
    if level >= 0.5 and count.others.log_none > -_DEPTH:  # A total of zero is too likely to leave out.
        return 0.0, 1.4 * high, 0.8 * high
    falling = cumulants.at(count.others, -1)
    start, low = (float(np.max((math.log(level) - depth - falling) / rates)) for depth in (_DEPTH, 0.0))
    if level < 1e-3 and low > 0 and count.others.mean > 100:
        high = min(high, low + 2 * (low - start))
    if start < (high - start) / 4:
        start = 0.0
    guess = low if level < 0.5 and low > 0 else start + 0.8 * (high - start)
    return start, 1.4 * (high - start), guess


def saddle_tilt(claims: Law, count: Count, span: float, total: float, level: float) -> float:
    """The tilt that centres the total near `total`; none for levels that rounding cannot harm."""
    if 1e-4 < level < 1 - 1e-4:
        return 0.0
    sign = -1 if level < 0.5 else 1
    cumulants = Cumulants(claims, count, span)
    rates = cumulants.rates
    return sign * min(float(rates[np.argmin(cumulants.at(count, sign) - sign * rates * total)]), _MOST_TILT / span)
