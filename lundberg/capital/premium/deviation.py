"""The large-deviation premium: the c with T·I(c) = −ln α, which is the least of (κ(r) − ln α/T)/r over r > 0."""

import math
from collections import Counter
from collections.abc import Callable

from scipy.optimize import minimize_scalar

from lundberg.laws import Law
from lundberg.model import Model, PeriodicArrivals, PoissonArrivals
from lundberg.numerics.roots import positive_root


def large_deviation_premium(model: Model, horizon: float, level: float) -> tuple[float | None, str]:
    """The gross rate, or None and the reason. The model's own premium plays no part."""
    if model.interest or model.interest_volatility:
        return None, "it is defined for a surplus that earns no interest"
    if isinstance(model.arrivals, PeriodicArrivals):
        horizon = model.arrivals.periods(horizon) * model.arrivals.interval
        if not horizon:
            return None, "no period ends within the horizon"
    periods = model.periods(horizon) if model.plan else [model.net]
    counts = Counter(map(id, periods))
    mix = [(net, counts[key] / len(periods)) for key, net in {id(net): net for net in periods}.items()]
    limit = min(net.claims.mgf_limit for net, _ in mix)
    if limit == 0:
        return None, "the net claims have a heavy tail, with no exponential moment"
    ceded = sum(share * (model.gross_premium_rate - net.premium_rate) for net, share in mix)
    mean = sum(share * net.claims.expectation for net, share in mix)
    cost = -math.log(level) / horizon
    if not mean:
        return ceded + model.volatility * math.sqrt(2 * cost), ""

    def rate(r: float) -> float:
        growth = sum(share * _cumulant(model, net.claims, r) for net, share in mix)
        return (growth + cost) / r + model.volatility**2 * r / 2

    guess = min(math.sqrt(cost / model.arrivals.frequency), 1.0) / mean
    least = _least(rate, min(guess, limit / 2), limit)
    return (ceded + least, "") if math.isfinite(least) else (None, "it is too large for floating point")


def _cumulant(model: Model, claims: Law, r: float) -> float:
    """κ(r): the long-run log-mgf of the claims, per unit of time."""
    arrivals = model.arrivals
    if isinstance(arrivals, PoissonArrivals):
        return arrivals.rate * r * claims.tail_transform(r)
    growth = claims.log_mgf(r)
    if isinstance(arrivals, PeriodicArrivals) or not 0 < growth < math.inf:
        return growth * arrivals.frequency
    return positive_root(lambda s: -arrivals.wait.log_mgf(-s) - growth, growth * arrivals.frequency) or math.inf


def _least(function: Callable[[float], float], r: float, limit: float) -> float:
    """The infimum on (0, limit] of a function that falls and then rises or overflows, or falls all the way."""
    value = function(r)
    while r > 1e-250 and ((lower := function(r / 2)) < value or value == math.inf):
        r, value = r / 2, lower
    while (higher := function(top := min(2 * r, limit))) < value * (1 - 1e-12):
        r, value = top, higher
    if value == math.inf:
        return value
    found = minimize_scalar(
        lambda x: min(function(x * r) / value, 1e3), bounds=(0.5, top / r), method="bounded", options={"xatol": 1e-7}
    )
    return min(value, higher, value * float(found.fun))
