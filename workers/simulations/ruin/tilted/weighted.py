"""Estimates from ruins whose weights are in units of their largest possible value."""

import math

import numpy as np
from scipy import special

from lundberg.numerics.arrays import Array
from workers.simulations.estimates import FEW, Estimate, proportion, ratio
from workers.simulations.ruin.estimator import Findings

# Σw and Σw², and then Σwy, Σw²y and Σw²y² for the time and for the deficit.
SUMS = 8


def sums(weights: Array, times: Array, deficits: Array) -> Array:
    """A row of sums for each row of paths."""
    columns = [weights.sum(axis=1), (weights * weights).sum(axis=1)]
    for values in (weights * times, weights * deficits):
        columns += [values.sum(axis=1), (values * weights).sum(axis=1), (values * values).sum(axis=1)]
    return np.column_stack(columns)


def effective_ruins(rows: Array) -> Array:
    """How many ruins of equal weight would be as informative."""
    return np.where(rows[..., 1] > 1e-300, rows[..., 0] ** 2 / np.maximum(rows[..., 1], 1e-300), 0.0)


def probability(row: Array, paths: int, unit: float) -> Estimate:
    total, squares = row[:2].tolist()
    value = total / paths
    # Equal weights do not show that no path in so many would have had another.
    error = max(math.sqrt(max(squares - total * value, 0.0) / max(paths - 1, 1) / paths), value / paths)
    reach = float(special.stdtrit(max(paths - 1, 1), 0.975)) * error
    low, high = max(value - reach, 0.0), value + reach
    if total == squares or effective_ruins(row) < FEW:
        # Of all weights between 0 and 1 with a given mean, those of a plain count vary the most.
        count = proportion(min(total, paths), paths)
        low, high, error = count.low, count.high, max(count.standard_error, (count.high - value) / 2)
    return Estimate(
        value=min(value * unit, 1.0),
        standard_error=error * unit,
        low=min(min(low, value) * unit, 1.0),
        high=min(max(high, value) * unit, 1.0),
    )


def findings(row: Array, paths: int, unit: float, horizon: float) -> Findings:
    count = float(effective_ruins(row))
    if count < 2:
        return Findings(probability(row, paths, unit), None, None)
    total, squares, *rest = row.tolist()
    time, deficit = (
        ratio((first, total), (second, squares), product, count, 0.0, most)
        for (first, product, second), most in ((rest[:3], horizon), (rest[3:], math.inf))
    )
    return Findings(probability(row, paths, unit), time, deficit)
