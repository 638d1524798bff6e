"""Richardson extrapolation over meshes, with an error that does not rely on their order of convergence."""

import time
from collections.abc import Callable

import numpy as np

from lundberg.budget import seconds_left
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded

_LEVELS = 4
_MOST_CELLS = 2**14
# No mesh is begun that is expected to take longer.
_MOST_SECONDS = 1.5


def refined(solve: Callable[[int], Array], tolerance: float, rounding: float, count: int = 64) -> Bounded:
    """Probabilities from `solve(cells)`, doubling the cells from `count` on. `rounding` is a relative error."""
    values: list[Array] = []
    while True:
        start = time.process_time()
        values.append(solve(count))
        expected = 3 * (time.process_time() - start)
        if len(values) >= _LEVELS:
            found = _extrapolated(np.array(values[-_LEVELS:]), rounding)
            done = found.meets(max(tolerance, 2 * rounding)).all()
            if done or count >= _MOST_CELLS or expected > min(seconds_left(), _MOST_SECONDS):
                return found
        count *= 2


def _extrapolated(values: Array, rounding: float) -> Bounded:
    logs = np.log(np.maximum(values, 1e-300))
    steps = np.diff(logs, axis=0)
    limits = logs[1:] + steps / 3
    earlier, latest = np.diff(limits, axis=0)
    # Extrapolated values whose changes shrink about sixteenfold are left with a fifteenth of the last change.
    fourth_order = np.abs(earlier - 15 * latest) <= 4 * np.abs(latest)
    spread = np.where(fourth_order, 0.8 * np.abs(latest), np.maximum(2 * np.abs(latest), np.abs(earlier) / 3))
    # Unless the steps shrink fourfold, the extrapolation itself is in doubt.
    orderly = np.abs(steps[-2] - 4 * steps[-1]) <= 0.3 * np.abs(steps[-1])
    spread += np.where(orderly, 0.0, np.abs(steps[-1]))
    # Errors of different orders can cancel by chance.
    spread += np.minimum(0.03 * np.abs(steps[-1]), 3e-8)
    value = np.exp(np.minimum(limits[-1], 0.0))
    error = np.minimum(value * (np.expm1(np.minimum(spread, 700.0)) + rounding), 1.0)
    # Logarithms say nothing of a value that some mesh put below zero.
    error = np.where(values.min(axis=0) < 0, np.minimum(error + 2 * np.abs(values).max(axis=0), 1.0), error)
    return Bounded(np.where(value > UNDERFLOW, value, 0.0), np.maximum(error, UNDERFLOW))
