"""The surplus between claims, in closed form.

Where the retention is linear in the surplus so is the drift, and the surplus is an exponential of time. Such legs
are listed in the order in which they are travelled, with a clock and a discounted integral that run along the list.
"""

import math
from typing import NamedTuple

import numpy as np

from lundberg.numerics.arrays import Array, Indices
from lundberg.numerics.jit import kernel
from workers.kernels.bits import log
from workers.kernels.exponent import exp, exprel

START, END, DRIFT, END_DRIFT, SLOPE, SHARE, SHARE_SLOPE, WORTH = range(8)
RUINED = -1.0
"""In place of a share."""


class Flow(NamedTuple):
    """A policy as `glide` reads it."""

    edges: Array
    """Rising from zero. Above the last the retention is constant."""
    leg_above: Indices
    """The leg that lies just above each edge."""
    legs: Array
    """Rows of START … WORTH. A leg's worth less the next one's, discounted, is the integral along it."""
    clock: Array
    """When each leg is entered. One that takes longer than any wait counts as taking only a little longer."""


@kernel(inline=True)
def growth_integral(slope: float, time: float, rate: float) -> float:
    """The discounted integral, up to `time`, of a motion from zero whose speed is exp(slope · t)."""
    a, b = -rate * time, (slope - rate) * time
    if abs(a) + abs(b) < 2e-4:
        return time * time * (0.5 + (a + b) / 6 + (a * a + a * b + b * b) / 24)
    return time * (exprel(b) - exp(a) * exprel(slope * time)) / rate


@kernel(inline=True)
def integral(surplus: float, drift: float, slope: float, time: float, rate: float) -> float:
    """The discounted integral of the surplus over a time within one leg."""
    level = surplus * time * exprel(-rate * time)
    return level + drift * growth_integral(slope, time, rate) if drift else level


@kernel(inline=True)
def travel_time(distance: float, drift: float, end_drift: float) -> float:
    """Infinite from or to a rest point."""
    if drift == 0 or end_drift == 0:
        return math.inf
    ratio = min(max(end_drift / drift, 1e-300), 1e300)
    return distance / drift * (1.0 if ratio == 1 else log(ratio) / (ratio - 1))


@kernel(inline=True, allocates=False)
def _last_reached(levels: Array, first: int, level: float) -> int:
    count = levels.size - first
    while count > 1:
        half = count >> 1
        first += half * (levels[np.uint64(first + half)] <= level)
        count -= half
    return first


@kernel(allocates=False)
def glide(flow: Flow, surplus: float, wait: float, rate: float, bankruptcy_value: float) -> tuple[float, float, float]:
    """The surplus and the share in force after a wait, and the discounted reward, with that of any ruin on the way."""
    legs, clock = flow.legs, flow.clock
    leg = flow.leg_above[_last_reached(flow.edges, 0, surplus)]
    behind, ahead = surplus - legs[leg, START], legs[leg, END] - surplus
    # From the nearer end, so that the drift keeps its sign and its digits beside a rest point.
    if abs(behind) <= abs(ahead):
        drift = legs[leg, DRIFT] + legs[leg, SLOPE] * behind
    else:
        drift = legs[leg, END_DRIFT] - legs[leg, SLOPE] * ahead
    reward, discount = 0.0, 1.0
    time = travel_time(ahead, drift, legs[leg, END_DRIFT])
    if time < wait:
        entered = leg + 1
        reward = integral(surplus, drift, legs[leg, SLOPE], time, rate)
        leg = _last_reached(clock, entered, clock[entered] + (wait - time))
        elapsed = time + (clock[leg] - clock[entered])
        discount = exp(-rate * elapsed)
        reward += exp(-rate * time) * legs[entered, WORTH] - discount * legs[leg, WORTH]
        if legs[leg, SHARE] == RUINED:
            return 0.0, RUINED, reward + discount * bankruptcy_value
        surplus, drift, wait = legs[leg, START], legs[leg, DRIFT], max(wait - elapsed, 0.0)
    reward += discount * integral(surplus, drift, legs[leg, SLOPE], wait, rate)
    if drift:
        surplus += drift * wait * exprel(legs[leg, SLOPE] * wait)
        surplus = min(surplus, legs[leg, END]) if drift > 0 else max(surplus, legs[leg, END])
    return surplus, max(legs[leg, SHARE] + legs[leg, SHARE_SLOPE] * (surplus - legs[leg, START]), 0.0), reward
