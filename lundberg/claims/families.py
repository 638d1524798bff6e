"""The maximum-likelihood law of each family."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import exp, log
from typing import Any

import numpy as np

from lundberg import laws
from lundberg.claims.sample import Sample
from lundberg.claims.search import Chart, NoFitError, Peak, maximise

_SPLICE_LEVELS = (0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995)
_LEAST_SIDE = 15
_LEAST_DISTINCT_SIDE = 5


@dataclass(frozen=True)
class Estimate:
    """A fitted law of the recorded claims."""

    law: Any
    log_likelihood: float
    parameters: int
    at_boundary: bool = False


def _log_moments(sample: Sample) -> tuple[float, float]:
    points = sample.condensed
    return points.moments(np.log(points.values))


def _lognormal(sample: Sample) -> Chart:
    centre, spread = _log_moments(sample)

    def law(score: float, width: float) -> laws.Lognormal:
        return laws.Lognormal(meanlog=centre - score * spread * exp(width), sdlog=spread * exp(width))

    return Chart(law, [(0, min(0, log(7 / spread)))], [(-12, 12), (-8, 8)])


def _gamma(sample: Sample) -> Chart:
    mean, spread = sample.average(sample.values), min(_log_moments(sample)[1], 1)

    def law(shape: float, size: float) -> laws.Gamma:
        return laws.Gamma(shape=exp(shape), scale=mean * exp(size * spread - shape))

    return Chart(law, [(-2 * log(spread), 0)], [(log(0.01), log(1e8)), (-30, 30)])


def _weibull(sample: Sample) -> Chart:
    centre, spread = _log_moments(sample)

    def law(shape: float, hazard: float) -> laws.Weibull:
        return laws.Weibull(shape=exp(shape), scale=exp(centre - hazard / exp(shape)))

    return Chart(law, [(log(1 / spread), -0.5)], [(log(0.0500001), log(9999)), (-12, 4.5)])


def _pareto(sample: Sample) -> Chart:
    median = sample.quantile(0.5)

    def law(shape: float, size: float) -> laws.Pareto:
        return laws.Pareto(shape=exp(shape), scale=median * exp(size + shape))

    return Chart(law, [(0.7, 0)], [(log(0.100001), log(1e4)), (-12, 12)])


def _generalized_pareto(sample: Sample) -> Chart:
    unit = sample.quantile(0.5) - sample.low or sample.average(sample.values - sample.low)

    def law(shape: float, size: float) -> laws.GeneralizedPareto:
        return laws.GeneralizedPareto(shape=shape, scale=unit * exp(size), location=sample.low)

    # Below a shape of −1 the likelihood has no maximum.
    return Chart(law, [(0.3, 0)], [(-0.9, 10), (-12, 12)])


def _burr(sample: Sample) -> Chart:
    centre, spread = _log_moments(sample)

    def law(first: float, second: float, size: float) -> laws.Burr:
        scale = exp(centre + size * spread + math.log1p(exp(first)) / exp(second))
        return laws.Burr(shape1=exp(first), shape2=exp(second), scale=scale)

    starts = [(0, log(1.8 / spread), -0.4), (-1.5, log(4.5 / spread), -1)]
    return Chart(law, starts, [(log(0.010001), log(1e4)), (log(0.100001), log(9999)), (-15, 15)])


def _loggamma(sample: Sample) -> Chart:
    if sample.values[0] <= 1:
        raise NoFitError("it needs every claim to be above 1")
    centre, spread = _log_moments(sample)
    variation = min(spread / centre, 1)

    def law(shape: float, size: float) -> laws.Loggamma:
        return laws.Loggamma(shapelog=exp(shape), ratelog=exp(shape - size * variation) / centre)

    return Chart(law, [(-2 * log(variation), 0)], [(log(0.250001), log(999_999)), (-200, 30)])


def _inverse_gaussian(sample: Sample) -> Chart:
    mean = sample.average(sample.values)
    variation = max(sample.average((sample.values / mean - 1) ** 2 * (mean / sample.values)), 1e-10)

    def law(size: float, ratio: float) -> laws.InverseGaussian:
        centre = mean * exp(size * min(math.sqrt(variation), 1))
        return laws.InverseGaussian(mean=centre, shape=centre * exp(ratio))

    return Chart(law, [(0, -log(variation))], [(-15, 15), (log(1.0001e-4), log(0.999e10))])


def _truncated_normal(sample: Sample) -> Chart:
    mean, sd = sample.moments(sample.values)

    def law(score: float, width: float) -> laws.TruncatedNormal:
        return laws.TruncatedNormal(location=mean - score * sd * exp(width), scale=sd * exp(width))

    return Chart(law, [(0, 0)], [(-12, 12), (-8, 8)])


def _require(sample: Sample, parameters: int) -> None:
    if len(sample.values) < parameters or (parameters > 1 and sample.size <= parameters):
        raise NoFitError("there are too few different amounts")
    if sample.values[-1] <= (sample.values[0] if parameters > 1 else sample.low) * (1 + 1e-9):
        raise NoFitError("the amounts have next to no spread")


def _recorded(law: Any, sample: Sample) -> Any:
    return laws.Truncated(law=law, low=sample.low) if sample.low > law.support[0] else law


def _searched(family: Callable[[Sample], Chart], parameters: int, sample: Sample) -> Estimate:
    _require(sample, parameters)
    peak = maximise(family(sample), sample)
    return Estimate(_recorded(peak.law, sample), sample.log_likelihood(peak.law), parameters, peak.at_boundary)


def _excesses(sample: Sample) -> Estimate:
    """The generalized Pareto law, unless it has shrunk to a spike on the claims that equal the threshold."""
    found = _searched(_generalized_pareto, 2, sample)
    if found.at_boundary and sample.values[0] == sample.low and found.law.scale < sample.values[1] - sample.low:
        raise NoFitError("so many claims equal the threshold that the likelihood has no maximum")
    return found


def _exponential(sample: Sample) -> Estimate:
    _require(sample, 1)
    excess = sample.average(sample.values - sample.low)
    # Far out, the probability of being recorded underflows; the shifted law is the same one.
    if sample.low > 200 * excess:
        law = laws.GeneralizedPareto(shape=0.0, scale=excess, location=sample.low)
    else:
        law = _recorded(laws.Exponential(mean=excess), sample)
    return Estimate(law, -sample.size * (1 + log(excess)), 1)


def _single_pareto(sample: Sample) -> Estimate:
    parameters = 1 if sample.low else 2
    _require(sample, parameters)
    minimum = sample.low or float(sample.values[0])
    hill = 1 / sample.average(np.log(sample.values / minimum))
    law = laws.SinglePareto(shape=min(max(hill, 0.1), 1e5), minimum=minimum)
    return Estimate(law, sample.log_likelihood(law), parameters, law.shape != hill)


def _uniform(sample: Sample) -> Estimate:
    _require(sample, 2)
    low, high = sample.low or float(sample.values[0]), float(sample.values[-1])
    return Estimate(laws.Uniform(low=low, high=high), -sample.size * log(high - low), 1 if sample.low else 2)


def _splice(below: Sample, above: Sample, body: Peak) -> Estimate:
    tail, weight = _single_pareto(above), below.size / (below.size + above.size)
    law = laws.Spliced.model_validate(
        {"body": _recorded(body.law, below), "tail": tail.law, "threshold": below.high, "body_weight": weight}
    )
    sides = below.size * log(weight) + above.size * math.log1p(-weight)
    total = below.log_likelihood(body.law) + tail.log_likelihood + sides
    return Estimate(law, total, 5, body.at_boundary or tail.at_boundary)


def _spliced(sample: Sample) -> Estimate:
    """The likeliest pair of a body and a splice point. Given the point, body, tail and weight separate."""
    trials = []
    for point in sorted({sample.quantile(level) for level in _SPLICE_LEVELS}):
        sides = sample.split(point)
        if any(side.size < _LEAST_SIDE or len(side.values) < _LEAST_DISTINCT_SIDE for side in sides):
            continue
        below, above = (side.condensed for side in sides)
        for family in (_lognormal, _gamma, _weibull):
            with suppress(NoFitError, ValueError, ArithmeticError):
                body = maximise(family(below), below, rough=True)
                trials.append((_splice(below, above, body).log_likelihood, point, family))
    if not trials:
        raise NoFitError("there are too few different amounts")
    _, point, family = max(trials, key=lambda trial: trial[0])
    below, above = sample.split(point)
    return _splice(below, above, maximise(family(below), below))


FAMILIES: dict[str, Callable[[Sample], Estimate]] = {
    "exponential": _exponential,
    "single_pareto": _single_pareto,
    "lognormal": partial(_searched, _lognormal, 2),
    "gamma": partial(_searched, _gamma, 2),
    "weibull": partial(_searched, _weibull, 2),
    "pareto": partial(_searched, _pareto, 2),
    "generalized_pareto": _excesses,
    "burr": partial(_searched, _burr, 3),
    "loggamma": partial(_searched, _loggamma, 2),
    "inverse_gaussian": partial(_searched, _inverse_gaussian, 2),
    "truncated_normal": partial(_searched, _truncated_normal, 2),
    "uniform": _uniform,
    "spliced": _spliced,
}


def estimate(family: str, sample: Sample) -> Estimate:
    """The family's likeliest law, or NoFitError."""
    try:
        with np.errstate(all="ignore"):
            found = FAMILIES[family](sample)
    except (ValueError, ArithmeticError):
        found = None
    if found is None or not math.isfinite(found.log_likelihood):
        raise NoFitError("the claims are outside the range of its parameters")
    return found
