"""Every point where each of many smooth curves meets its own target."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_minimum

from lundberg.numerics.arrays import Array, Indices
from lundberg.reinsurance.clemency.family import root_between

Curves = Callable[[Array, Indices], Array]
"""The values at given points of the curves with given numbers; NaN where a curve is undefined."""

_ENDS = np.geomspace(1e-7, 0.02, 14)
# Where an interval is scanned: evenly, and ever more closely towards its ends.
SCAN = np.concatenate([[0.0], _ENDS, np.linspace(0.04, 0.96, 36), 1 - _ENDS[::-1], [1.0]])
_TOUCH = 1e-10


class Crossings(NamedTuple):
    curve: Indices
    point: Array
    least: Array
    """The least value of each curve; NaN if it is nowhere defined."""
    most: Array


def crossings(curves: Curves, low: Array, high: Array, target: Array) -> Crossings:
    """Sorted by curve, then by point. Turning points are located first, so that close pairs are not missed."""
    points = low[:, None] + (high - low)[:, None] * SCAN
    values = curves(points, np.broadcast_to(np.arange(len(low))[:, None], points.shape))
    _reach_borders(curves, points, values)
    _reach_turns(curves, points, values)
    order = np.argsort(points, axis=1)
    points, values = np.take_along_axis(points, order, 1), np.take_along_axis(values, order, 1)

    miss = values - target[:, None]
    touching = np.abs(miss) <= _TOUCH * np.maximum(np.abs(target), 1.0)[:, None]
    side = np.where(touching, 0.0, np.sign(miss))
    row, cell = np.nonzero(side[:, :-1] * side[:, 1:] < 0)
    roots: Array = np.empty(0)
    if row.size:
        roots = root_between(
            lambda x, row: np.arcsinh(curves(x, row) - target[row]), points[row, cell], points[row, cell + 1], row
        )
    touching[:, :-1] &= ~touching[:, 1:]
    row, roots = np.append(row, np.nonzero(touching)[0]), np.append(roots, points[touching])
    order = np.lexsort((roots, row))
    order = order[np.isfinite(roots[order])]
    return Crossings(row[order], roots[order], np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1))


def _reach_borders(curves: Curves, points: Array, values: Array) -> None:
    """Move each undefined point beside a defined one to where the curve ends."""
    defined = np.isfinite(values)
    row, cell = np.nonzero(defined[:, :-1] != defined[:, 1:])
    inner, outer = cell + ~defined[row, cell], cell + defined[row, cell]
    inside, outside, value = points[row, inner], points[row, outer], values[row, inner]
    wide = np.abs(inside - outside) > 2e-7 * inside
    for _ in range(18 if wide.any() else 0):
        middle = (inside + outside) / 2
        found = curves(middle, row)
        good = np.isfinite(found)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
        value = np.where(good, found, value)
    points[row, outer], values[row, outer] = inside, value


def _reach_turns(curves: Curves, points: Array, values: Array) -> None:
    """Move each point that is higher or lower than both its neighbours to the turning point."""
    steps = np.diff(values, axis=1)
    noise = _TOUCH * np.maximum(np.abs(values[:, 1:-1]), 1.0)
    row, cell = np.nonzero((steps[:, :-1] * steps[:, 1:] < 0) & (np.abs(steps[:, :-1] - steps[:, 1:]) > noise))
    if row.size:
        sign, bracket = np.sign(steps[row, cell + 1]), tuple(points[row, cell + shift] for shift in range(3))
        found = find_minimum(
            lambda x, row, sign: sign * curves(x, row),
            bracket,
            args=(row, sign),
            tolerances={"xrtol": 1e-6},
            maxiter=30,
        )
        better = found.f_x < sign * values[row, cell + 1]
        turn = row[better], cell[better] + 1
        points[turn], values[turn] = found.x[better], (sign * found.f_x)[better]
