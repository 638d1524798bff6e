"""Chooses a change of measure for each capital."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from lundberg.laws import Law
from lundberg.laws.derived import NEGLIGIBLE_MASS, conditioned
from lundberg.model import Model, PeriodicArrivals
from lundberg.numerics.arrays import Array, Indices
from lundberg.ruin.adjustment import is_profitable, is_riskless, lundberg_exponent
from workers.kernels.tilt import tilted_rule
from workers.simulations.ruin.tilted.measure import Measure, measure_of

LEAST_PROBABILITY = 1e-300
_LEAST_LOG = math.log(LEAST_PROBABILITY)
# The squared distance between neighbouring measures, in standard deviations of the loss at the horizon.
_SPACING = 2.5
# Nearer than this share to the end of M's domain, a tilted tail is lost in rounding.
_MARGIN = 1e-4
_MOST_TRIALS = 300
# A horizon shorter than this share of the mean wait is too fine for a law's quadrature.
_SHORTEST = 1e-10
_FORGIVEN = 1 + 1e-12


class Group(NamedTuple):
    """Capitals that are answered from the same paths."""

    measure: Measure
    rows: Indices
    steps: float
    """The rough number of claims on a path."""
    log_forced: float
    """The log of the chance of what `first_wait` forces."""
    first_wait: Law | None
    """Before tilting, the law of a first wait that is forced to end within the horizon."""


class Plan(NamedTuple):
    """A capital in no group cannot be ruined, or only with a chance below LEAST_PROBABILITY."""

    groups: list[Group]
    log_bounds: Array
    """For each capital, the logarithm of Chernoff's bound on ruin: the unit of its weights."""
    horizon: float
    """The last time at which ruin can come; infinite for ultimate ruin."""


def ruins_between_claims(model: Model) -> bool:
    return not isinstance(model.arrivals, PeriodicArrivals) and (model.volatility > 0 or model.net.premium_rate < 0)


def plan_of(model: Model, horizon: float | None, capitals: Array) -> Plan | None:
    """None where tilting does not apply."""
    if set(model.extensions) - {"volatility"} or model.net.claims.mgf_limit == 0 or is_riskless(model):
        return None
    end = math.inf if horizon is None else _last_chance(model, horizon)
    if end == 0 or (horizon is None and not is_profitable(model)):
        return None
    first = _first_measure(model, float(capitals[-1]))
    if first is None:
        return None
    possible = capitals < _largest_loss(model, end)
    if horizon is None:
        measures, forced, exponents = [first], [0.0], -first.r * capitals[None]
    else:
        measures = _ladder(model, first, end, float(capitals[possible].max(initial=0.0)))
        forced = [_log_forced(model, measure, end) for measure in measures]
        exponents = np.array([max(measure.kappa, 0.0) * end - measure.r * capitals for measure in measures])
        exponents += np.array(forced)[:, None]
    best, log_bounds = exponents.argmin(axis=0), np.where(possible, exponents.min(axis=0), -np.inf)
    groups = []
    for index, measure in enumerate(measures):
        rows = np.flatnonzero((best == index) & (log_bounds > _LEAST_LOG))
        if rows.size:
            first_wait = conditioned(model.arrivals.wait, -math.inf, end * _FORGIVEN) if forced[index] else None
            steps = _steps(model, measure, end, float(capitals[rows[-1]]))
            groups.append(Group(measure, rows, steps, forced[index], first_wait))
    return Plan(groups, log_bounds, end)


def _last_chance(model: Model, horizon: float) -> float:
    least, most = model.arrivals.wait.support
    if least == most and not ruins_between_claims(model):
        return math.floor(horizon / least * _FORGIVEN) * least
    return horizon


def _largest_loss(model: Model, horizon: float) -> float:
    """No capital from here up can be ruined."""
    claims, premium_rate = model.net
    least = model.arrivals.wait.support[0]
    if model.volatility or horizon == math.inf or (least == 0 and claims.support[1] > 0):
        return math.inf
    count = math.floor(horizon / least * _FORGIVEN) if least else 0
    earned = premium_rate * (horizon if premium_rate < 0 else count * least)
    return (count * claims.support[1] * (1 - 1e-15) if count else 0.0) - earned


def _first_measure(model: Model, capital: float) -> Measure | None:
    """The tilt by the adjustment coefficient, or none at all for a business that does not profit."""
    if not is_profitable(model):
        return measure_of(model, 0.0)
    root, limit = lundberg_exponent(model).coefficient, model.net.claims.mgf_limit
    if root is not None and root < limit * (1 - 1e-9):
        measure = measure_of(model, root)
        if measure is None or not measure.speed > 0:
            return None
        # Rounding must not stand in for a κ of zero, which a long horizon would magnify.
        return measure._replace(kappa=0.0) if abs(measure.kappa) <= 1e-9 * abs(measure.s) else measure
    # Without a root κ stays negative, so any tilt that makes ruin certain has bounded weights.
    gap = max(1 / (4 + limit * capital), _MARGIN)
    while math.isfinite(limit) and gap >= _MARGIN:
        measure = measure_of(model, limit * (1 - gap))
        if measure and measure.speed > 0.1 * model.net.premium_rate:
            return measure
        gap /= 2
    return None


def _log_forced(model: Model, measure: Measure, horizon: float) -> float:
    """The log of the chance of any claim by the horizon, where ruin needs one and it is unlikely; else zero."""
    wait, end = model.arrivals.wait, horizon * _FORGIVEN
    if ruins_between_claims(model) or not _SHORTEST * wait.expectation < horizon < measure.wait:
        return 0.0
    if wait.cdf(end) < NEGLIGIBLE_MASS:
        return 0.0
    nodes, log_weights = wait.quadrature(high=end, tilt=measure.s)
    return min(float(logsumexp(log_weights + measure.s * nodes)) - wait.log_mgf(measure.s), 0.0)


def _reach(model: Model, measure: Measure, horizon: float) -> float:
    """Roughly the mean loss at the horizon, with any forced claim."""
    claim = (measure.speed - measure.slope) * measure.wait
    return measure.speed * horizon - math.expm1(_log_forced(model, measure, horizon)) * claim


def _ladder(model: Model, first: Measure, horizon: float, capital: float) -> list[Measure]:
    """Ever stronger tilts, up to the saddle point at which the mean loss reaches `capital` at the horizon."""
    measures, limit = [first], model.net.claims.mgf_limit * (1 - _MARGIN)
    spread = first.overshoot * math.sqrt(1 + horizon / first.wait)
    step, reach = 1 / spread if spread else 0.0, _reach(model, first, horizon)
    for _ in range(_MOST_TRIALS):
        last = measures[-1]
        step = min(step, limit - last.r, 0.75 * (model.net.claims.mgf_limit - last.r))
        if reach >= capital or last.kappa * horizon - last.r * reach < _LEAST_LOG or step <= 1e-12 * last.r:
            break
        trial = measure_of(model, last.r + step)
        farther = _reach(model, trial, horizon) if trial else math.inf
        distance = step * (farther - reach)
        if trial and distance <= _SPACING:
            measures.append(trial)
            reach = farther
        step *= min(max(math.sqrt(0.6 * _SPACING / max(distance, 1e-9)), 0.3), 2.0)
    return measures


def _steps(model: Model, measure: Measure, horizon: float, capital: float) -> float:
    steps = (capital + measure.overshoot) / measure.speed / measure.wait if measure.speed > 0 else math.inf
    if horizon < math.inf:
        nodes, weights = tilted_rule(model.arrivals.wait, measure.s)
        steps = min(steps, horizon / max(float(weights @ np.minimum(nodes, horizon)), 1e-200))
    return steps + 1
