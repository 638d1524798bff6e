"""Joins the legs into whole paths: the surplus starts afresh at each return to the clemency level."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from lundberg.numerics.arrays import Array
from workers.simulations.clemency.legs import COLUMNS
from workers.simulations.clemency.plan import Plan
from workers.simulations.estimates import Estimate

_WIDTH = 2 * COLUMNS + 1
_STEP = 1e-20


class Joined(NamedTuple):
    """The probability in units of exp(−decay), the time in mean waits and the profit, with standard errors."""

    values: list[float]
    errors: list[float]
    ruins: float
    """How many ruins of equal weight would be as informative."""

    def estimate(self, index: int, unit: float, least: float = -math.inf, most: float = math.inf) -> Estimate | None:
        """None where the figure is beyond floating point."""
        value, error = self.values[index] * unit, self.errors[index] * unit
        reach = float(special.stdtrit(max(self.ruins - 1, 1), 0.975)) * error
        if not math.isfinite(abs(value) + reach):
            return None
        value = min(max(value, least), most)
        return Estimate(value=value, standard_error=error, low=max(value - reach, least), high=min(value + reach, most))


def sums_of(first: Array, later: Array) -> Array:
    """All sums of products of 1 and the columns of the legs from the capital and from the level."""
    rows = np.column_stack([np.ones(len(first)), first, later])
    return np.einsum("pi,pj->ij", rows, rows).ravel()


@np.errstate(all="ignore")
def join(plan: Plan, sums: Array) -> Joined:
    """The estimates, with errors by the delta method."""
    table = sums.reshape(_WIDTH, _WIDTH)
    paths, means, squares = table[0, 0], table[0, 1:] / table[0, 0], table[1:, 1:]
    ruins = _effective(table, [1 + COLUMNS]) if plan.repeats else paths
    ruins = min(ruins, _effective(table, [1, 4]))
    if not ruins:
        return Joined([0.0] * 3, [0.0] * 3, 0.0)
    covariance = (squares / paths - np.outer(means, means)) / max(paths - 1, 1)
    scales = np.sqrt(np.diag(squares) / paths)
    scales[scales == 0] = 1.0
    # Complex steps give the derivatives with no cancellation.
    figures = _figures(plan, means[:, None] + 1j * _STEP * np.diag(scales))
    values, slopes = figures.real[:, 0], figures.imag / _STEP
    sizes = np.maximum(np.abs(slopes).max(axis=1), 1e-300)
    slopes = slopes / sizes[:, None] / scales
    errors = sizes * np.sqrt(np.maximum(np.einsum("fi,ij,fj->f", slopes, covariance, slopes), 0.0))
    return Joined(values.tolist(), np.maximum(errors, np.abs(values) / paths).tolist(), ruins)


def _effective(table: Array, columns: list[int]) -> float:
    squares = table[np.ix_(columns, columns)].sum()
    return float(table[0, columns].sum() ** 2 / squares) if squares > 1e-300 else 0.0


def _figures(plan: Plan, means: Array) -> Array:
    ruin, back, later_ruin, later_back = means.reshape(4, 3, -1)
    whole = ruin
    if plan.repeats:
        # A leg from the level fails to return by ruin or by escape; one minus the chance of return would cancel.
        leaving = plan.escape + math.exp(-plan.rules.clemency.r * plan.rules.level) * later_ruin[0]
        chance = later_ruin[0] / leaving
        if not plan.escape:
            unit = math.exp(-plan.rules.clemency.r * plan.rules.level)
            totals = unit * ruin[1:] + back[1:] + back[0] * (unit * later_ruin[1:] + later_back[1:]) / leaving
            return np.vstack([np.ones_like(chance), totals])
        whole = ruin + back * chance
        whole[1:] += back[0] * (later_ruin[1:] + later_back[1:] * chance) / leaving
    return np.vstack([whole[0], whole[1:] / whole[0]])
