"""Ratios of a scale function, and the level at which a ratio takes a given value."""

import math
from typing import NamedTuple

import numpy as np

from lundberg.budget import seconds_left
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded
from lundberg.ruin.target.scale import Scale

_ROUGH = 0.03
_FARTHEST = math.log(1e100)
_NEAREST = math.log(1e-300)


class Logs(NamedTuple):
    """Logarithms, with bounds on them."""

    value: Array
    low: Array
    high: Array


def _logs(scale: Scale, capital: Array, tolerance: float) -> Logs:
    value, error = scale.level(capital, tolerance)
    return Logs(np.log(value), np.log(np.maximum(value - error, 0.0)), np.log(value + error))


def _log_ratio(scale: Scale, start: Logs, end: Logs, climb: Array) -> Logs:
    """log W(u)/W(b), where b − u is the climb."""
    decay = scale.growth * climb
    slack = decay * (1e-15 + scale.drift_error * np.exp(end.high))
    return Logs(
        start.value - end.value - decay, start.low - end.high - decay - slack, start.high - end.low - decay + slack
    )


def reach_probability(scale: Scale, capital: Array, target: float, tolerance: float) -> Bounded:
    """For capitals below the target. NaN where nothing is known."""
    found = _logs(scale, np.append(capital, target), tolerance)
    start, end = Logs(*(part[:-1] for part in found)), Logs(*(part[-1:] for part in found))
    value, low, high = (np.exp(np.minimum(part, 0.0)) for part in _log_ratio(scale, start, end, target - capital))
    error = np.maximum(np.maximum(high - value, value - low), UNDERFLOW)
    return Bounded(np.where(high - low < 0.99, np.where(value > UNDERFLOW, value, 0.0), np.nan), error)


def highest_target(scale: Scale, capital: Array, probability: float, tolerance: float) -> Bounded:
    """Infinite where every level is reached that surely. The error is infinite where it cannot be bounded."""
    wanted = math.log(probability)
    start = _logs(scale, capital, tolerance)
    ceiling = math.log(scale.ceiling) + wanted
    target = np.full(capital.shape, np.inf)
    error = np.where(start.low >= ceiling, 0.0, np.inf)
    target[np.isinf(start.low)] = np.nan
    finite = (start.value < ceiling) & np.isfinite(start.low)
    if finite.any():
        start, capital = Logs(*(part[finite] for part in start)), capital[finite]
        guess = np.maximum(capital, scale.curve.scale)
        if scale.growth:
            guess = np.minimum(guess, -1.001 * wanted / scale.growth)
        # A rough search first, so that the curve is solved finely only where the roots are.
        rough = _climb(scale, capital, start, wanted, _ROUGH, guess, 1.5)
        climb = _climb(scale, capital, start, wanted, tolerance, np.where(rough > 0, rough, guess), 1e-3)
        target[finite] = capital + climb
        error[finite] = _enclosure(scale, capital, start, target[finite], wanted, tolerance)
    return Bounded(target, error)


def _climb(
    scale: Scale, capital: Array, start: Logs, wanted: float, tolerance: float, guess: Array, stride: float
) -> Array:
    """Brackets the logarithm of b − u with growing strides, then closes in by the Illinois method."""
    trial = np.log(guess)
    below, above = np.full(capital.shape, -np.inf), np.full(capital.shape, np.inf)
    short, over, side = np.zeros((3, len(capital)))
    active = np.arange(len(capital))
    for _ in range(100):
        climb = np.exp(trial[active])
        level = np.log(scale.level(capital[active] + climb, tolerance).value)
        excess = level + scale.growth * climb + wanted - start.value[active]
        high, low = active[excess > 0], active[~(excess > 0)]
        short[high[side[high] > 0]] /= 2
        over[low[side[low] < 0]] /= 2
        above[high], over[high], side[high] = trial[high], excess[excess > 0], 1
        below[low], short[low], side[low] = trial[low], excess[~(excess > 0)], -1
        secant = below + (above - below) * np.nan_to_num(short / (short - over), nan=0.5)
        stepped = np.where(np.isinf(above), below + stride, np.where(np.isinf(below), above - stride, secant))
        stepped = np.clip(stepped[active], _NEAREST, _FARTHEST)
        moving = np.abs(stepped - trial[active]) > 0.03 * tolerance
        trial[active] = stepped
        active, stride = active[moving], min(8 * stride, 1 + 1.25 * stride)
        if not len(active) or seconds_left() < 0:
            break
    return np.where(trial < _FARTHEST, np.exp(trial), np.nan)


def _enclosure(scale: Scale, capital: Array, start: Logs, target: Array, wanted: float, tolerance: float) -> Array:
    """A distance either side of the target at which the probability is surely above, and below, the wanted one."""
    error = np.full(target.shape, np.inf)
    active, share = np.flatnonzero(np.isfinite(target)), max(tolerance, 1e-15)
    while len(active) and share < 10:
        twice, gap = np.tile(active, 2), share * target[active]
        levels = np.maximum(target[twice] + np.append(-gap, gap), capital[twice])
        origin, climb = Logs(*(part[twice] for part in start)), levels - capital[twice]
        ratio = _log_ratio(scale, origin, _logs(scale, levels, tolerance), climb)
        sure = ((ratio.low >= wanted) | (climb == 0))[: len(active)] & (ratio.high <= wanted)[len(active) :]
        error[active[sure]] = gap[sure]
        active, share = active[~sure], 4 * share
    return error
