"""Ultimate ruin under Poisson arrivals when the surplus earns interest, or the premium steps at a level."""

import math

import numpy as np

from lundberg.errors import InputError
from lundberg.laws import Law
from lundberg.model import Model, PoissonArrivals
from lundberg.numerics.arrays import Array, Bounded
from lundberg.ruin.curve import FlatCurve, RuinCurve
from lundberg.ruin.ultimate import ultimate_curve
from lundberg.ruin.varying.compounding import Compounding, least_present_value
from lundberg.ruin.varying.curve import DelayedCurve, VaryingCurve, aligned, typical_claim
from lundberg.ruin.varying.two_step import stepped_curve

# Beyond this λ/δ, rounding hides the balance between premium, interest and claims.
_MOST_CLAIMS = 1e20
# The share of a typical claim within which the mesh does not approach a surplus that earns nothing.
_NEAREST = 2.0**-44


def interest_curve(model: Model) -> RuinCurve:
    """For a model with `interest`, and perhaps `volatility`. Pointers in errors start at /model."""
    for name in model.extensions:
        if name not in ("interest", "volatility"):
            raise InputError(f"/model/{name}", f"no solver takes interest with {name}; use /v1/simulations/ruin")
    if not isinstance(model.arrivals, PoissonArrivals):
        raise InputError("/model/interest", "interest needs Poisson arrivals here; use /v1/simulations/ruin")
    (claims, premium_rate), interest = model.net, model.interest
    if not model.volatility and claims.tail(0.0) == 0:
        if premium_rate >= 0:
            return _impossible()
        if interest > 0:
            return DelayedCurve(_impossible(), -premium_rate / interest)
    if interest < 0:
        return _certain("Negative interest keeps the surplus from growing")
    with np.errstate(over="ignore", under="ignore"):
        return _compounding_curve(claims, model.arrivals.rate, premium_rate, interest, model.volatility**2 / 2)


def two_step_curve(claims: Law, rate: float, level: float, premium_below: float, premium_above: float) -> RuinCurve:
    """The premium rate is `premium_below` while the surplus is under `level`, and `premium_above` from there on.

    The only pointer in errors is /level.
    """
    if level <= 0:
        level, premium_below = 0.0, premium_above
    if claims.tail(0.0) == 0:
        if premium_below >= 0:
            return _impossible()
        if premium_above >= 0:
            return DelayedCurve(_impossible(), level)
    if premium_above <= rate * claims.expectation * (1 + 1e-13):
        return _certain("The net premium on a large surplus does not exceed the expected net claims")
    if premium_below == premium_above:
        return ultimate_curve(claims, rate, premium_above)
    if premium_below <= 0:
        return DelayedCurve(ultimate_curve(claims, rate, premium_above), level)
    with np.errstate(over="ignore", under="ignore"):
        return stepped_curve(claims, rate, level, premium_below, premium_above)


def _impossible() -> RuinCurve:
    return FlatCurve(0.0, "ruin_impossible", "There are no net claims, and the surplus cannot fall below zero.")


def _certain(cause: str) -> RuinCurve:
    return FlatCurve(1.0, "ruin_certain", f"{cause}, so ruin is certain in the long run.")


def _compounding_curve(claims: Law, rate: float, premium_rate: float, interest: float, diffusion: float) -> RuinCurve:
    frequency, expected = rate * float(claims.tail(0.0)), rate * claims.expectation
    spread = math.sqrt(diffusion / interest)
    typical = typical_claim(claims) if frequency else spread
    origin, income, blur = 0.0, premium_rate, 0.0
    if premium_rate < expected:
        least = least_present_value(claims, rate / interest, spread**2, typical)
        if not diffusion and premium_rate <= 0 and least < _NEAREST * typical:
            least = blur = _NEAREST * typical
        if interest * least > premium_rate:
            origin, income = least - premium_rate / interest, interest * least
    if frequency > _MOST_CLAIMS * interest and math.isfinite(expected) and premium_rate < expected * (1 + 1e-10):
        return _Unresolved(origin * (1 - 1e-12))
    dynamics = compounding(claims, rate, income, interest, diffusion, typical)
    if blur:
        return _Unearning(dynamics, -premium_rate / interest, blur, typical)
    return VaryingCurve(dynamics, origin, origin + typical)


def compounding(
    claims: Law, rate: float, income: float, interest: float, diffusion: float, typical: float
) -> Compounding:
    """The surplus from where it earns `income`, which must be positive unless there is diffusion."""
    frequency = rate * float(claims.tail(0.0))
    # The first span is the shortest distance over which the density can change.
    if diffusion:
        span = min(typical, 2 * diffusion / (abs(income) + math.sqrt(diffusion * (frequency + interest))))
    else:
        span = min(typical, income / (frequency + interest))
    values, masses = claims.atoms
    # Spans that do not follow the premium let a search over premiums share the tail's moments.
    span = aligned(span, float(values[np.argmax(masses * values)]) if (values > 0).any() else 1.0)
    return Compounding(claims, rate, span, diffusion, income, interest)


class _Unearning(VaryingCurve):
    """Interest only just pays a premium of zero or less at `level`. The mesh begins `gap` above that."""

    def __init__(self, dynamics: Compounding, level: float, gap: float, typical: float) -> None:
        super().__init__(dynamics, level + gap, level + typical)
        self._level, self._gap = level, gap

    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        value, error = super().evaluate(np.maximum(capital, self._origin), tolerance)
        share = 4 * self._gap / np.maximum(capital - self._level, self._gap)
        error = error + np.where(share < 1, share * np.minimum(value, 1 - value), 1 - value)
        above = capital > self._level
        return Bounded(np.where(above, value, 1.0), np.where(above, np.minimum(error, 1.0), 0.0))


class _Unresolved(RuinCurve):
    """Interest so slight that only the capitals up to `limit`, at which ruin is certain, can be answered."""

    method = "galerkin"
    default_tolerance = 1e-6

    def __init__(self, limit: float) -> None:
        self._limit, self.scale = limit, limit or 1.0

    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        if (capital >= self._limit).any():
            detail = "with no safety loading, interest below 1e-20 of the claim rate is lost in rounding; leave it out"
            raise InputError("/model/interest", detail)
        return Bounded(np.ones(capital.shape), np.full(capital.shape, 1e-13))
