"""The law of I = ∫₀¹ exp(−a·y − h·B_y) dy, from its parabolic equation.

Reversed in time, the logarithm of the integral up to t is the diffusion dZ = (exp(−Z) − a)dt + h·dB. Its forward
equation is solved for the quantile q(t, w) at the normal score w:

    q_t = exp(−q) − a + h²/2 · (q_ww/q_w² + w/q_w).

One grid of scores then suits every a and h and keeps relative accuracy in the tail, and both its ends are outflows.
The unknown is the shape (q − m)/(h√t), m being the solution for h = 0, and time is logarithmic.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.interpolate import PchipInterpolator
from scipy.linalg.lapack import dgtsv

from lundberg.numerics.arrays import Array

_SCORES = np.linspace(-6.0, 10.0, 481)
_GAP = float(_SCORES[1] - _SCORES[0])
_LOG_STEP = 0.06
# The integral starts as normal, at a time when h²t and |a|t are this small.
_START = 3e-3
# The backward differences of order four, and the extrapolation of the same states, the oldest first.
_PAST, _IMPLICIT = np.array([-3, 16, -36, 48]) / 25, 12 / 25
_AHEAD = np.array([-1.0, 4.0, -6.0, 4.0])
# Above this volatility the integral is its integrand's peak, times a factor that hardly matters.
_PEAKED = 200.0
_LEAST_VOLATILITY = 1e-100


def exceedance(drift: float, volatility: float, log_level: ArrayLike) -> Array:
    """P(log I > log_level), for a = `drift` and h = `volatility`. It may be 0 where it is below 1e-20."""
    level = np.asarray(log_level, dtype=float)
    if volatility < _LEAST_VOLATILITY:
        return np.asarray(log_exprel(-drift) > level, dtype=float)
    if drift > 10 * volatility + 40:
        return _perpetuity(drift, volatility, level)
    # By Jensen's inequality on the last 1/|a| of the time.
    if drift < -1 and -drift - 1 - math.log(-drift) - 9 * volatility > level.max():
        return np.ones_like(level)
    if volatility > _PEAKED:
        return _peak(drift, volatility, level)
    shape = _shape(drift, volatility)
    wanted = (level - log_exprel(-drift)) / volatility
    score = PchipInterpolator(shape, _SCORES)(np.clip(wanted, shape[0], shape[-1]))
    return np.where(wanted <= shape[0], 1.0, np.where(wanted >= shape[-1], 0.0, special.ndtr(-score)))


def log_exprel(x: float) -> float:
    """log((exp(x) − 1)/x): the logarithm of the integral of exp(x·y) from 0 to 1."""
    return max(x, 0.0) + math.log(special.exprel(-abs(x)))


def _perpetuity(drift: float, volatility: float, level: Array) -> Array:
    """Dufresne's law of the integral up to infinity: 2/h² over a gamma variable of shape 2a/h²."""
    order = 2 * drift / volatility**2
    if order > 1e12:
        return special.ndtr(-(level + math.log(drift)) * math.sqrt(order))
    log_bound = math.log(2) - 2 * math.log(volatility) - level
    leading = np.exp(order * np.minimum(log_bound, 0.0) - special.gammaln(1 + order))
    return np.where(log_bound < -600, leading, special.gammainc(order, np.exp(np.minimum(log_bound, 600))))


def _peak(drift: float, volatility: float, level: Array) -> Array:
    """The chance that the exponent's maximum passes the height that corresponds to the level."""
    log_bound = np.clip(math.log(2) - 2 * math.log(volatility) - level, -1e100, 600)
    bound = np.exp(np.maximum(log_bound, -40))
    height = (special.exp1(bound) + np.maximum(-40 - log_bound, 0.0)) / volatility
    pull = drift / volatility
    reflected = np.exp(np.minimum(special.log_ndtr(pull - height) - 2 * pull * height, 0.0))
    return np.minimum(special.ndtr(-pull - height) + reflected, 1.0)


def _shape(drift: float, volatility: float) -> Array:
    """(q − m)/h at time 1, at each of the scores."""
    span = math.log(max(1.0, abs(drift), volatility**2) / _START)
    past = np.tile(_SCORES / math.sqrt(3), (4, 1))
    log_gaps = np.log(np.diff(past))
    for steps_left in range(math.ceil(span / _LOG_STEP), -1, -1):
        time = math.exp(-steps_left * _LOG_STEP)
        # Extrapolated through its gaps, the guess rises as a quantile must.
        guess = np.cumsum(np.concatenate([[_AHEAD @ past[:, 0]], np.exp(_AHEAD @ log_gaps)]))
        shape = _step(guess, _PAST @ past, volatility * math.sqrt(time), -log_exprel(-drift * time))
        past[:-1], log_gaps[:-1] = past[1:], log_gaps[1:]
        past[-1], log_gaps[-1] = shape, np.log(shape[1:] - shape[:-1])
    return past[-1]


def _step(shape: Array, known: Array, spread: float, log_pull: float) -> Array:
    """One implicit step by Newton's method, from a guess. `spread` is h√t, and `log_pull` is log t − m."""
    weight = _IMPLICIT * _LOG_STEP
    for _ in range(30):
        gaps = shape[1:] - shape[:-1]
        # Repeating the end gaps sets q_ww to zero there.
        padded = np.concatenate([gaps[:1], gaps, gaps[-1:]])
        below, above = padded[:-1], padded[1:]
        # (q_ww/q_w² + w/q_w)/2 as a flux: each side's gap has a positive share, which keeps the gaps open.
        left, right = (0.5 + _GAP / 4 * _SCORES) / below, (0.5 - _GAP / 4 * _SCORES) / above
        fall = -spread * shape
        pull = np.exp(np.minimum(log_pull + fall, 200))
        source = special.exprel(-np.abs(fall)) * shape * np.maximum(pull, math.exp(log_pull))
        residual = known - shape + weight * (left - right - source - shape / 2)
        left, right = weight * left / below, weight * right / above
        left[0], right[0], left[-1], right[-1] = 0.0, right[0] - left[0], left[-1] - right[-1], 0.0
        diagonal = (1 + weight / 2) + weight * pull + left + right
        change = dgtsv(-left[1:], diagonal, -right[:-1], residual)[3]
        size = float(np.abs((change[1:] - change[:-1]) / gaps).max())
        shape = shape + change / max(1.0, 2 * size)
        if size < 1e-3:
            break
    return shape
