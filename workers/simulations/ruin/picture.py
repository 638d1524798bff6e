"""A few surplus paths, thinned for drawing."""

import math
from typing import NamedTuple

import numpy as np

from lundberg.model import Model, PeriodicArrivals
from lundberg.numerics.arrays import Array
from lundberg.result import Notice, Record
from workers.simulations.ruin.course import MAX_LOG_DISCOUNT, Course, log_discount_reach
from workers.simulations.ruin.flow import TRACE_WIDTH, run_flow
from workers.simulations.ruin.tally import COUNT, DEFICIT, TIME

# A path keeps its lowest and its highest point in each of this many equal parts of the time shown.
_PARTS = 200
_MAX_STEPS = 1e7
# The expected claims in a picture of ultimate ruin.
_FEWEST_CLAIMS, _MOST_CLAIMS = 100, 10_000


class SamplePath(Record):
    """One path of the surplus, to its ruin or to the end of the time shown. Join the points by straight lines."""

    time: list[float]
    """In units of time, never falling; the points before and after a claim have the same time."""
    surplus: list[float]
    """The surplus at each time, in money."""
    ruined: bool
    """Whether the last point is ruin."""


class Picture(NamedTuple):
    paths: list[SamplePath]
    warnings: list[Notice]


def picture(model: Model, horizon: float | None, capital: float, seed: int, count: int) -> Picture:
    """Paths under the model's own law, whatever the estimator. The time shown is cut to bound the work."""
    if not count:
        return Picture([], [])
    span = horizon or _telling_span(model, capital)
    course = Course(model, span)
    while course.step_count * count > _MAX_STEPS or log_discount_reach(model, span) > MAX_LOG_DISCOUNT:
        span /= max(2.0, math.sqrt(course.step_count * count / _MAX_STEPS))
        course = Course(model, span)
    warnings = []
    if span != horizon:
        cause = "to bound the work" if horizon else "as there is no horizon"
        detail = f"the sample paths end at time {span:.6g}, {cause}; the estimates do not"
        warnings.append(Notice(code="sample_paths_cut", detail=detail))
    if not course.horizon:
        return Picture([SamplePath(time=[0.0], surplus=[capital], ruined=False)] * count, warnings)

    walk, flow = course.walk(np.array([capital])), course.flow()
    if not (course.periodic or course.is_plain):
        flow = flow._replace(longest_step=min(flow.longest_step, span / (2 * _PARTS)))
    paths = []
    for path in range(count):
        trace = np.zeros((_PARTS + 1, TRACE_WIDTH))
        (sums,) = run_flow(walk, flow, seed, range(path, path + 1), trace)
        paths.append(_path(trace, sums, capital, course.time_unit, span))
    return Picture(paths, warnings)


def _telling_span(model: Model, capital: float) -> float:
    """Twice the time in which the mean surplus moves by the capital, within limits."""
    drift = abs(model.net.premium_rate / model.arrivals.frequency - model.net.claims.expectation)
    claims = min(max(2 * capital / drift if drift else math.inf, _FEWEST_CLAIMS), _MOST_CLAIMS)
    return (round(claims) if isinstance(model.arrivals, PeriodicArrivals) else claims) / model.arrivals.frequency


def _path(trace: Array, sums: Array, capital: float, time_unit: float, span: float) -> SamplePath:
    points = np.unique(trace.reshape(-1, 3), axis=0)
    points = np.vstack([[0.0, capital], points[points[:, 0] > 0, 1:]])
    if sums[COUNT]:
        points = np.vstack([points, [sums[TIME], 0.0 - sums[DEFICIT]]])
    time = np.minimum(np.maximum.accumulate(points[:, 0]) * time_unit, span)
    return SamplePath(time=time.tolist(), surplus=points[:, 1].tolist(), ruined=bool(sums[COUNT]))
