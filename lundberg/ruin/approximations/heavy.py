"""Ruin by one large claim, or by one large shared amount: the limit for large capitals under heavy tails."""

from collections import Counter

import numpy as np

from lundberg.budget import seconds_left
from lundberg.errors import within
from lundberg.laws import Law
from lundberg.numerics.arrays import Array
from lundberg.numerics.panels import gauss_rule, split
from lundberg.ruin.approximations.counts import discounted_count, shared_moment
from lundberg.ruin.approximations.setting import NotApplicableError, Setting

_LIGHT = "the net claims do not have a heavy tail"


def heavy_tail(setting: Setting, capital: Array) -> Array:
    """The asymptotic formula as it stands, which exceeds 1 at small capitals."""
    model, claims = setting.model, setting.claims
    setting.need_period()
    if model.plan:
        return _planned(setting, capital)
    if "common_shock" in model.extensions:
        return _shocked(setting, capital)
    if claims.mgf_limit > 0:
        raise NotApplicableError(_LIGHT)
    if setting.horizon is None and not model.interest and not model.interest_volatility:
        setting.need_profit()
        return setting.frequency / setting.drift * claims.stop_loss(capital)
    return _fresh(setting, capital)


def _planned(setting: Setting, capital: Array) -> Array:
    setting.allow("reinsurance_plan", "volatility")
    laws = {id(period): period.claims for period in setting.periods if period.claims.mgf_limit == 0}
    if not laws:
        raise NotApplicableError(_LIGHT)
    counts, total = Counter(map(id, setting.periods)), np.zeros(capital.shape)
    for key, law in laws.items():
        if seconds_left() < 0:
            raise NotApplicableError("the plan has more treaties than the time budget allows")
        total += counts[key] * law.tail(capital)
    return total


def _fresh(setting: Setting, capital: Array) -> Array:
    """The expected number of independent claims whose present value exceeds the capital."""
    model, claims, horizon = setting.model, setting.claims, setting.horizon
    if horizon is None and model.interest <= 0:
        raise NotApplicableError("without positive interest the formula needs a horizon")
    if claims.tail_class == "power":
        index = claims.tail_index
        force = index * model.interest - (index * model.interest_volatility) ** 2 / 2
        if horizon is None and force <= 0:
            raise NotApplicableError("the volatility of interest, and not the claims' tail, governs ultimate ruin")
        return discounted_count(model.arrivals, force, horizon) * claims.tail(capital)
    if model.interest_volatility or (model.interest and not setting.is_poisson):
        raise NotApplicableError("random interest, or interest without Poisson arrivals, needs a power tail")
    if not model.interest:
        return discounted_count(model.arrivals, 0.0, horizon) * claims.tail(capital)
    return setting.frequency * _time_above(claims, model.interest, horizon or np.inf, capital)


def _time_above(claims: Law, interest: float, horizon: float, capital: Array) -> Array:
    """∫ S(u·exp(δt))dt up to the horizon."""
    span = min(abs(interest) * horizon, 512.0)
    edges = split(2.0 ** np.arange(-10, 9, 0.5), 0.0, span, np.empty(0))
    total = np.zeros(capital.shape)
    for nodes, weights in zip(*gauss_rule(edges[:-1], edges[1:]), strict=True):
        total += claims.tail(np.outer(capital, np.exp(np.sign(interest) * nodes))) @ weights
    return total / abs(interest) + (max(horizon + span / interest, 0.0) if interest < 0 else 0.0)


def _shocked(setting: Setting, capital: Array) -> Array:
    model, claims, shock = setting.model, setting.claims, setting.model.common_shock
    assert shock is not None
    if setting.horizon is None and model.interest <= 0:
        raise NotApplicableError("with a common shock the formula needs a horizon or positive interest")
    shared: Law = claims
    if shock.claims is not None:
        with within("/model/common_shock/claims"):
            shared = model.reinsurance.retain(shock.claims) if model.reinsurance else shock.claims
    has_fresh = shock.probability < 1 and claims.mgf_limit == 0
    if shared.tail_class != "power":
        if not (shared.mgf_limit > 0 and has_fresh and claims.tail_class == "power"):
            raise NotApplicableError("with a common shock the formula needs a power tail")
        return (1 - shock.probability) * _fresh(setting, capital)
    if model.interest_volatility:
        raise NotApplicableError("the formula does not hold with both common_shock and interest_volatility")
    moment = shared_moment(model.arrivals, shock.probability, model.interest, setting.horizon, shared.tail_index)
    return moment * shared.tail(capital) + ((1 - shock.probability) * _fresh(setting, capital) if has_fresh else 0.0)
