"""The least capital at which a ruin curve is down to a given level."""

import numpy as np

from lundberg.budget import seconds_left
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded, Mask
from lundberg.ruin.curve import RuinCurve

MOST_CAPITAL = 1e60
_ROUGH_TOLERANCE = 1e-2
_ACROSS = np.linspace(0, 1, 9)
_AROUND = np.array([-3e-2, -1e-3, 1e-3, 3e-2])


def least_capital(curve: RuinCurve, levels: Array, tolerance: float) -> Bounded:
    """For each level, the least capital with a ruin probability at or below it; infinite if none is found.

    The truth lies between a capital whose probability is above the level even less its error, and one whose
    probability is at or below it even plus its error. The reported error spans both, so it holds at jumps too.
    """
    low, capital, high, elasticity = _bracket(curve, levels, max(tolerance, _ROUGH_TOLERANCE))
    waiting = np.flatnonzero((high > 0) & np.isfinite(high))
    accuracy = np.inf
    while len(waiting) and seconds_left() > 0:
        width, guess = (high - low)[waiting, None], capital[waiting, None]
        trials = np.hstack(
            [
                low[waiting, None] + width * _ACROSS,
                guess + width * _AROUND,
                guess * (1 + tolerance * np.array([-0.4, 0.4])),
            ]
        )
        trials = np.sort(np.clip(trials, low[waiting, None], high[waiting, None]))
        # Where the curve is flat, an accurate capital needs a still more accurate probability.
        before, accuracy = accuracy, min(accuracy, max(tolerance * min(elasticity[waiting].min() / 3, 1.0), 1e-12))
        value, error = (part.reshape(trials.shape) for part in curve.compare(trials.ravel(), levels, accuracy))
        below, capital[waiting], above, elasticity[waiting] = _cross(trials, value, error, levels[waiting])
        low[waiting], high[waiting] = np.maximum(low[waiting], below), np.minimum(high[waiting], above)
        capital = np.clip(capital, low, high)
        closing = ((high - low)[waiting] < 0.7 * width[:, 0]) | (accuracy < 0.7 * before)
        waiting = waiting[closing & ~is_settled(_bounded(low, capital, high), curve, tolerance)[waiting]]
    return _bounded(low, capital, high)


def is_settled(capital: Bounded, curve: RuinCurve, tolerance: float) -> Mask:
    """Where the tolerance is met. A capital of next to nothing is measured against the curve's scale."""
    return capital.error <= tolerance * np.maximum(capital.value, 1e-3 * curve.scale)


def _bounded(low: Array, capital: Array, high: Array) -> Bounded:
    found = np.isfinite(high)
    capital = np.where(found, capital, 0.0)
    return Bounded(np.where(found, capital, np.inf), np.maximum(capital - low, high - capital))


def _bracket(curve: RuinCurve, levels: Array, accuracy: float) -> tuple[Array, Array, Array, Array]:
    trials = np.append(0.0, curve.scale * 2.0 ** np.arange(-2, 3))
    value, error = curve.compare(trials, levels, accuracy)
    growth = 2.0
    while (value + error).min() > levels.min() and trials[-1] < MOST_CAPITAL and seconds_left() > 0:
        further = np.minimum(trials[-1] * growth ** np.arange(1, 3), MOST_CAPITAL)
        more = curve.compare(further, levels, accuracy)
        trials, value, error = np.append(trials, further), np.append(value, more.value), np.append(error, more.error)
        growth = min(1.5 * growth, 8.0)
    shape = (len(levels), len(trials))
    return _cross(np.broadcast_to(trials, shape), np.broadcast_to(value, shape), np.broadcast_to(error, shape), levels)


def _cross(trials: Array, value: Array, error: Array, levels: Array) -> tuple[Array, Array, Array, Array]:
    """From rising trials, a row for each level: the sure bounds, the estimate, and −dlog ψ/dlog u there."""
    level, rows = levels[:, None], np.arange(len(levels))
    low = np.where(value - error > level, trials, 0.0).max(axis=1)
    high = np.where(value + error <= level, trials, np.inf).min(axis=1)
    low = np.minimum(low, high)
    reached = (value <= level) & (trials >= low[:, None])
    right = np.where(reached.any(axis=1), reached.argmax(axis=1), trials.shape[1] - 1)
    left = np.maximum(right - 1, 0)
    logs = np.log(np.maximum(value, UNDERFLOW))
    drop, gap = logs[rows, left] - logs[rows, right], trials[rows, right] - trials[rows, left]
    share = np.clip((logs[rows, left] - np.log(levels)) / np.maximum(drop, 1e-300), 0.0, 1.0)
    # Just before a jump the level is not yet met, however near the capital is.
    share[drop * trials[rows, right] > 100 * gap * (1 - np.log(levels))] = 1.0
    capital = trials[rows, left] + share * gap
    elasticity = np.where((drop > 0) & (gap > 0), drop * capital / np.maximum(gap, 1e-300), 1e-3)
    return low, capital, high, np.maximum(elasticity, 1e-4)
