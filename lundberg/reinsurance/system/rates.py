"""The large-deviation rates of one company's ruin."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lundberg.budget import seconds_left
from lundberg.errors import InputError
from lundberg.reinsurance.system.cumulants import Payment, Wait
from lundberg.reinsurance.system.terms import Companies

# Past these, rounding in the exponent swamps an unbounded tilted law.
_MOST_RATE = 1e9
_MOST_LOG_MGF = 1e12
# A search ends here, with a rate of zero, if the capital is within rounding of the expected loss.
_LEAST_TILT = 1e-200


class Rate(NamedTuple):
    value: float
    tilt: float = 0.0
    ruin_at: float = 1.0
    """The share of the claims after which the likeliest ruin comes."""
    premium_slope: float = 0.0
    """The derivative of `value` in the company's premium rate."""


def require_light_tail(companies: Companies) -> None:
    if companies.model.claims.mgf_limit == 0:
        detail = "the claims are heavy-tailed, so failure has no exponential decay rate"
        raise InputError("/model/claims", f"{detail}; /v1/simulations/system gives the failure probability itself")


def newton_root(rising: Callable[[float], tuple[float, float]], guess: float, limit: float, floor: float = 0) -> float:
    """The root in (floor, limit) of a function given with its slope, or else a point next to the nearer end.

    The point returned is the last one evaluated. The function may jump or be infinite.
    """
    low, high, point = 0.0, limit, guess if 0 < guess < limit else limit / 2
    moves = [math.inf, math.inf]
    for _ in range(600):
        value, slope = rising(point)
        low, high = (point, high) if value < 0 else (low, point)
        step = -value / slope if 0 < slope < math.inf else math.nan
        if value == 0 or abs(step) <= 1e-12 * point or high - low <= 1e-12 * high or high <= floor:
            break
        target = point + step
        if not (low < target < min(high, 8 * point) and abs(step) < moves[0] / 2):
            if high == limit:
                target = min(4 * low, limit - (limit - low) / 4)
            else:
                target = math.sqrt(low) * math.sqrt(high) if low else high / 4
        point, moves = target, [moves[1], abs(target - point)]
    return point


class Company:
    """A payment per claim, set against a capital per claim. Each search starts from the tilt that the last found."""

    def __init__(self, payment: Payment, wait: Wait, cushion: float, tilt: float = 0.0) -> None:
        self._payment, self._wait, self._cushion = payment, wait, cushion
        self.tilt, self.unlimited = tilt, payment.unlimited

    def expected_loss(self, premium_rate: float) -> float:
        """Per claim."""
        return self._payment.mean - premium_rate * self._wait.mean

    def rate(self, premium_rate: float, *, terminal: bool = False) -> Rate:
        """The supremum of rs − max(k(r), 0), which covers early ruin; if `terminal`, that of rs − k(r)."""
        payment, cushion = self._payment, self._cushion
        if cushion >= payment.largest - premium_rate * self._wait.shortest:
            return Rate(math.inf)
        if cushion <= self.expected_loss(premium_rate):
            return Rate(0.0, ruin_at=cushion and cushion / self.expected_loss(premium_rate))
        if cushion == 0 and not terminal:
            return Rate(0.0, ruin_at=0.0)
        found = Rate(0.0)

        def rising(tilt: float) -> tuple[float, float]:
            nonlocal found
            if seconds_left() < 0:
                raise InputError(
                    "/model/claims", "the time for one call ran out: use fewer thresholds or a simpler law"
                )
            paid, waited = payment.tilted(tilt), self._wait.discounted(premium_rate * tilt)
            growth, drift = paid.log_mgf + waited.log_mgf, paid.mean - premium_rate * waited.mean
            value = tilt * cushion - (growth if terminal else max(growth, 0.0))
            if payment.unlimited and value > _MOST_RATE:
                found = Rate(math.inf)
                return 0.0, 1.0
            if payment.unlimited and paid.log_mgf > _MOST_LOG_MGF and growth < 0:
                raise InputError("/model/premium", "is too large beside these claims for a rate to be computed")
            if not terminal and growth / tilt < drift - cushion:
                share = cushion / max(drift, cushion)
                found = Rate(tilt * cushion, tilt, share, share * tilt * waited.mean)
                return growth / tilt, (drift - growth / tilt) / tilt
            found = Rate(max(value, 0.0), tilt, 1.0, tilt * waited.mean)
            return drift - cushion, paid.variance + premium_rate * premium_rate * waited.variance

        with np.errstate(all="ignore"):
            self.tilt = newton_root(rising, self.tilt or payment.first_tilt, payment.most_tilt, _LEAST_TILT)
        return found
