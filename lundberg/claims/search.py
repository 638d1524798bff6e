"""The numerical search for the largest likelihood."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from lundberg.claims.sample import Sample
from lundberg.laws.continuous import ContinuousLaw
from lundberg.numerics.arrays import Array

_IMPOSSIBLE = 1e100
_STEP = 0.3
_PROBE = 0.03
_RESTARTS = 4
_SETTLED = 1e-6


class NoFitError(Exception):
    """A family cannot be fitted to these claims; the message says why."""


@dataclass(frozen=True)
class Chart:
    """A family in coordinates that are free of units and in which the likelihood has no sharp ridge."""

    law: Callable[..., ContinuousLaw]
    starts: Sequence[Sequence[float]]
    bounds: Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Peak:
    law: ContinuousLaw
    at_boundary: bool = False


def maximise(chart: Chart, sample: Sample, *, rough: bool = False) -> Peak:
    """The likeliest law of the chart. A simplex search copes with the laws' own limits, which are not a box."""
    points = sample.condensed
    low, high = np.transpose(chart.bounds)

    def loss(point: Array) -> float:
        try:
            return min(-points.log_likelihood(chart.law(*point.tolist())) / points.size, _IMPOSSIBLE)
        except (ValueError, ArithmeticError):
            return _IMPOSSIBLE

    def descend(start: Array, step: float, width: float) -> tuple[float, Array]:
        inward = np.where(start + step > high, -step, step)
        simplex = np.vstack([start, start + np.diag(inward)])
        options = {"initial_simplex": simplex, "xatol": width, "fatol": width**2, "maxfev": 250 * len(start)}
        found = minimize(loss, start, method="Nelder-Mead", bounds=chart.bounds, options=options)
        return float(found.fun), found.x

    with np.errstate(all="ignore"):
        starts = [start for start in np.clip(chart.starts, low, high) if loss(start) < _IMPOSSIBLE]
        if not starts:
            raise NoFitError("the claims are outside the range of its parameters")
        least, best = min((descend(start, _STEP, 0.01) for start in starts), key=lambda found: found[0])
        if rough:
            return Peak(chart.law(*best.tolist()))
        # A simplex can collapse against a boundary or along a ridge; a fresh one moves on.
        for _ in range(_RESTARTS):
            before, (least, best) = least, descend(best, _STEP / 10, 1e-6)
            if before - least < _SETTLED:
                break
        probes = best + _PROBE * np.vstack([np.eye(len(best)), -np.eye(len(best))])
        blocked = (probes < low).any() or (probes > high).any() or not all(_exists(chart, points, p) for p in probes)
    return Peak(chart.law(*best.tolist()), bool(blocked))


def _exists(chart: Chart, sample: Sample, point: Array) -> bool:
    """Whether the point is a usable law, even if one whose support ends before the largest claim."""
    try:
        law = chart.law(*point.tolist())
        return law.support[1] < math.inf or sample.log_likelihood(law) > -math.inf
    except (ValueError, ArithmeticError):
        return False
