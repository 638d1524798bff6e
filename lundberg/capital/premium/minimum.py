"""The request for the least premium, and its answer."""

import math

import numpy as np

from lundberg.accuracy import unmet_tolerance
from lundberg.capital.premium.deviation import large_deviation_premium
from lundberg.capital.premium.search import Axis, PremiumSearch
from lundberg.errors import InputError, within
from lundberg.model import Model, PeriodicArrivals, PoissonArrivals, Premium, UnpricedModel
from lundberg.result import Notice, Result
from lundberg.ruin.solvers import ruin_curve
from lundberg.spec import LARGEST, NonNegative, Positive, Probability, Spec, Tolerance


class PremiumRequest(Spec):
    """The least premium that keeps the chance of ruin at or below a level."""

    model: UnpricedModel
    """The insurer's claims and arrivals, without a premium."""
    capital: NonNegative
    """The surplus at time zero, in the units of the claims."""
    ruin_probability: Probability
    """The largest acceptable chance of ruin: 0.005 for a 99.5% standard."""
    horizon: Positive | None = None
    """In units of time. Without it, ruin at any time counts."""
    tolerance: Tolerance | None = None
    """The relative accuracy asked for: by default 1e-6, or 1e-4 with a horizon or arrivals that are not Poisson."""


class PremiumResult(Result):
    """The least premium for a probability of ruin."""

    premium_rate: float | None
    """Money per unit of time, before any is passed to a reinsurer; null if no sufficient rate was found in time."""
    error: float | None
    """An estimate of the absolute numerical error of `premium_rate` that the true error does not exceed."""
    loading: float | None
    """The share by which the rate exceeds the expected gross claims; null if those are infinite or zero."""
    large_deviation_premium_rate: float | None
    """With a horizon: the gross money per unit of time at which Chernoff's bound on a loss by then meets the level."""


def minimum_premium(request: PremiumRequest) -> PremiumResult:
    """The least gross premium rate at which the probability of ruin does not exceed the level."""
    unpaid = _unpaid(request.model)
    axis, guess = _start(unpaid, request)
    search = PremiumSearch(
        lambda rate: ruin_curve(_priced(unpaid, rate), request.horizon),
        request.capital,
        request.ruin_probability,
        axis,
    )
    search.run(min(guess, LARGEST), request.tolerance)
    if search.low >= LARGEST:
        raise InputError("/ruin_probability", f"no premium rate up to {LARGEST:g} makes ruin this unlikely")
    found = math.isfinite(search.rate)
    expected = unpaid.claims.expectation * unpaid.arrivals.frequency
    warnings = _warnings(search, expected)
    deviation = None
    if request.horizon is not None:
        deviation, reason = large_deviation_premium(unpaid, request.horizon, request.ruin_probability)
        if deviation is None:
            detail = f"large_deviation_premium_rate is null: {reason}."
            warnings.append(Notice(code="no_large_deviation_premium", detail=detail))
    return PremiumResult(
        method=search.method,
        warnings=warnings,
        premium_rate=search.rate if found else None,
        error=search.error if found else None,
        loading=search.rate / expected - 1 if found and 1e-250 < expected < math.inf else None,
        large_deviation_premium_rate=deviation,
    )


def _with_rate(model: UnpricedModel, rate: float) -> Model:
    fields = {name: getattr(model, name) for name in UnpricedModel.model_fields}
    return Model.model_construct(**fields, premium=Premium(rate=rate))


def _unpaid(model: UnpricedModel) -> Model:
    unpaid = _with_rate(model, 0.0)
    with within("/model"):
        _ = unpaid.net, unpaid.plan
    return unpaid


def _priced(unpaid: Model, rate: float) -> Model:
    """All rates share one law of net claims, and so whatever was tabulated from it."""
    priced = _with_rate(unpaid, rate)
    vars(priced)["net"] = unpaid.net._replace(premium_rate=rate + unpaid.net.premium_rate)
    return priced


def _start(unpaid: Model, request: PremiumRequest) -> tuple[Axis, float]:
    """The scale to search on, and a first rate from a diffusion or from one large claim."""
    capital, level, horizon = request.capital, request.ruin_probability, request.horizon
    claims, net_rate = unpaid.periods(horizon)[0] if unpaid.plan and _has_period(unpaid, horizon) else unpaid.net
    arrivals, surprise = unpaid.arrivals, -math.log(level)
    frequency = arrivals.frequency
    if unpaid.volatility and not capital and not isinstance(arrivals, PeriodicArrivals):
        raise InputError("/capital", "with volatility and no capital, ruin is immediate whatever the premium")
    has_floor = horizon is None and not unpaid.interest
    if has_floor and math.isinf(claims.expectation):
        detail = "the mean net claim is infinite, so ruin is certain at any premium: give a horizon, or reinsure"
        raise InputError("/model/claims", detail)
    count = frequency * horizon if horizon else 1e3
    large = min(float(claims.tail_quantile(min(level / max(count, 1e-3), 0.5))), LARGEST)
    cap = max(capital, large) if horizon is None else large
    mean = claims.expectation if has_floor else float(claims.limited_mean(cap))
    square = claims.moment(2, high=cap) + cap**2 * float(claims.tail(cap))
    if not isinstance(arrivals, PoissonArrivals):
        square = max(square - mean**2 * max(1 - arrivals.wait.variance * frequency**2, 0.0), 1e-4 * square)
    variance = frequency * square + unpaid.volatility**2
    origin = frequency * mean - net_rate
    margin = variance * surprise / (2 * capital + math.sqrt(variance / frequency) or 1.0)
    if horizon is None:
        if has_floor:
            margin = max(margin, frequency * float(claims.stop_loss(capital + mean)) / level)
        margin = min(max(margin, 1e-9 * origin), LARGEST) or 1.0
        return Axis(origin, margin, has_floor, _smooth_from(unpaid, request)), origin + margin
    spread = max(math.sqrt(variance / horizon), 1e-9 * origin) or 1.0
    # Where ruin is likeliest at the horizon, it is about the chance of a loss above the capital by then.
    if capital < spread * horizon * math.sqrt(surprise / 2):
        margin = max(min(margin, 10 * spread * surprise), (large - capital) / horizon)
    else:
        margin = max(spread * math.sqrt(2 * surprise) * 0.9, large / horizon) - capital / horizon
    if isinstance(arrivals, PoissonArrivals) and large > capital:
        # The margins at which the expected number of single claims that ruin is above the level.
        tried = max(margin, spread) * 1.1 ** np.arange(100)
        start = capital + mean
        too_low = tried[frequency * claims.tail_integral(start, start + tried * horizon) > level * tried]
        margin = float(too_low.max(initial=margin))
    return Axis(origin - capital / horizon, spread, False, _smooth_from(unpaid, request)), max(origin + margin, 0.0)


def _smooth_from(unpaid: Model, request: PremiumRequest) -> float:
    """Kinks and jumps come from paths whose claims are all atoms, or from a net premium below zero."""
    periods = list({id(net): net for net in unpaid.plan}.values()) or [unpaid.net]
    in_atoms = max(float(net.claims.atoms.masses.sum()) for net in periods)
    is_smooth = in_atoms == 0
    if isinstance(unpaid.arrivals, PoissonArrivals):
        if request.horizon is not None:
            others = unpaid.arrivals.rate * request.horizon * (1 - in_atoms)
            is_smooth = is_smooth or others > 10 - math.log(request.ruin_probability)
        elif unpaid.interest > 0:
            is_smooth = True  # Without a horizon, atoms put their kinks at capitals that no premium moves.
        else:
            return math.inf  # Trials are so quick here that the bracket is always closed.
    # A narrow law acts like an atom.
    is_spread = all(net.claims.variance > (0.1 * net.claims.expectation) ** 2 for net in periods)
    return -min(net.premium_rate for net in periods) if is_smooth and is_spread else math.inf


def _has_period(model: Model, horizon: float | None) -> bool:
    return horizon is None or bool(model.periods(horizon))


def _warnings(search: PremiumSearch, expected: float) -> list[Notice]:
    if math.isinf(search.rate):
        return [Notice(code="premium_not_found", detail="No rate could be shown to suffice in the time allowed.")]
    warnings = unmet_tolerance(np.array([search.error <= search.tolerance * search.rate]), search.tolerance)
    if search.rate == 0:
        warnings.append(Notice(code="no_premium_needed", detail="The level is met without any premium."))
    elif search.rate + search.error < expected < math.inf:
        detail = "The premium meets the level but is below the expected claims, so the business runs at a loss."
        warnings.append(Notice(code="negative_loading", detail=detail))
    if not 1e-250 < expected < math.inf:
        detail = f"loading is null: the mean claim is {'infinite' if expected > 1 else 'zero'}."
        warnings.append(Notice(code="no_loading", detail=detail))
    return warnings
