"""Three schemes for I = ∫₀¹ f(y) dy with f = exp(−a·y − h·B_y). A path has the same B under each."""

import math
from typing import Literal

import numpy as np
from numpy import uint64
from scipy import special

from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel
from workers.kernels.exponent import exp
from workers.kernels.generator import LANES, Bits, fill_pair, new_streams, seed_lane
from workers.kernels.sampler import Table, sample
from workers.kernels.tabulate import normal_table

Scheme = Literal["trapezoid", "taylor", "ito"]

_TRAPEZOID, _TAYLOR, _ITO = range(3)
_CODES = {"trapezoid": _TRAPEZOID, "taylor": _TAYLOR, "ito": _ITO}
_BLOCK_STEPS = 8
# Where each lane's exponent, integrand and running sum start in the state.
_EXPONENT, _VALUE, _SUM = 0, LANES, 2 * LANES


def integrals(scheme: Scheme, drift: float, volatility: float, steps: int, seed: int, paths: range) -> Array:
    """The scheme's value of I on each of the paths."""
    fall, spread = drift / steps, volatility / math.sqrt(steps)
    weights: Array = np.zeros(steps)
    if scheme == "ito":
        weights = _ito_factor(drift, volatility, (np.arange(steps) + 0.5) / steps) * math.exp(-fall / 2)
    sums, ends = np.empty((2, len(paths)))
    _walk(_CODES[scheme], fall, spread, weights, normal_table(), new_streams(), seed, paths.start, sums, ends)
    if scheme != "ito":
        return sums / steps
    first, last = _ito_factor(drift, volatility, np.array([0.0, 1.0]))
    return last * ends - first + sums


def scheme_mean(scheme: Scheme, drift: float, volatility: float, steps: int) -> float:
    """The expectation of the scheme's value, in closed form."""
    growth = volatility**2 / 2 - drift
    if scheme == "ito":
        return float(special.exprel(growth))
    rate = growth / steps
    step = (1 + math.exp(rate)) / 2 if scheme == "trapezoid" else 1 + rate / 2 + (drift / steps) ** 2 / 6
    return float(step * special.exprel(growth) / special.exprel(rate))


def _ito_factor(drift: float, volatility: float, times: Array) -> Array:
    """A k with k′ + ck = 1 for c = h²/2 − a, so that Itô's formula gives I = k(1)·f(1) − k(0) + h·∫k·f dB.

    That is the constant 1/c, except near c = 0, where it would magnify the scheme's error without bound.
    """
    growth = volatility**2 / 2 - drift
    if abs(growth) >= min(1.0, max(volatility**2 / 4, 1e-3)):
        return np.full_like(times, 1 / growth)
    return times * special.exprel(-growth * times)


@kernel
def _walk(
    scheme: int,
    fall: float,
    spread: float,
    weights: Array,
    normal: Table,
    streams: Bits,
    seed: int,
    first_path: int,
    sums: Array,
    ends: Array,
) -> None:
    """Each path's sum over the steps, and its f(1). `fall` is aΔ, and `spread` is h√Δ."""
    size = _BLOCK_STEPS * LANES
    move_bits, bridge_bits = np.empty(size, uint64), np.empty(size, uint64)
    moves, bridges, state = np.empty(size), np.empty(size), np.empty(3 * LANES)
    for start in range(0, sums.size, LANES):
        for lane in range(LANES):
            seed_lane(streams, lane, seed, first_path + start + lane)
            state[_EXPONENT + lane], state[_VALUE + lane], state[_SUM + lane] = 0.0, 1.0, 0.0
        for step in range(0, weights.size, _BLOCK_STEPS):
            used = min(_BLOCK_STEPS, weights.size - step) * LANES
            fill_pair(streams, move_bits[:used], bridge_bits[:used])
            sample(normal, move_bits, moves[:used])
            if scheme == _TRAPEZOID:
                trapezoid(state, moves[:used], fall, spread)
            elif scheme == _TAYLOR:
                sample(normal, bridge_bits, bridges[:used])
                taylor(state, moves[:used], bridges, fall, spread)
            else:
                ito(state, moves[:used], weights[step:], fall, spread)
        for lane in range(min(LANES, sums.size - start)):
            sums[start + lane], ends[start + lane] = state[_SUM + lane], state[_VALUE + lane]


@kernel(inline=True, allocates=False)
def _advance(state: Array, lane: int, change: float) -> float:
    """Move a lane's exponent on, and return the integrand from before."""
    before = state[_VALUE + lane]
    state[_EXPONENT + lane] += change
    state[_VALUE + lane] = exp(state[_EXPONENT + lane])
    return before


@kernel(allocates=False)
def trapezoid(state: Array, moves: Array, fall: float, spread: float) -> None:
    """Add the mean of the integrand at each step's two ends."""
    for step in range(moves.size // LANES):
        for lane in range(LANES):
            before = _advance(state, lane, -fall - spread * moves[uint64(step * LANES + lane)])
            state[_SUM + lane] += 0.5 * (before + state[_VALUE + lane])


@kernel(allocates=False)
def taylor(state: Array, moves: Array, bridges: Array, fall: float, spread: float) -> None:
    """Add f times each step's mean of 1 + x + x²/2, x being the exponent's change within the step.

    The mean of x is drawn exactly, and that of x² is its expectation given both draws.
    """
    bridge_spread, unseen = spread / math.sqrt(12.0), spread * spread / 15
    for step in range(moves.size // LANES):
        for lane in range(LANES):
            at = uint64(step * LANES + lane)
            change, bridge = -fall - spread * moves[at], -bridge_spread * bridges[at]
            square = change * (change * (1 / 3) + bridge) + 1.2 * bridge * bridge + unseen
            before = _advance(state, lane, change)
            state[_SUM + lane] += before * (1.0 + (0.5 * (change + square) + bridge))


@kernel(allocates=False)
def ito(state: Array, moves: Array, weights: Array, fall: float, spread: float) -> None:
    """Add each step's part of h·∫k·f dB by Milstein's rule, with k and the drift taken in the middle of the step."""
    for step in range(moves.size // LANES):
        weight = weights[step]
        for lane in range(LANES):
            noise = spread * moves[uint64(step * LANES + lane)]
            before = _advance(state, lane, -fall - noise)
            state[_SUM + lane] += weight * before * (noise - 0.5 * (noise * noise - spread * spread))
