"""The kernel for models with volatility, interest or a common shock: one path at a time.

A path's loss is its claims less its premiums and its Brownian gains, all discounted to time zero. The surplus is
(capital − loss) / discount, so the loss ruins every capital that it exceeds.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel
from workers.kernels.bits import log
from workers.kernels.exponent import exp, exprel
from workers.kernels.generator import seed_lane
from workers.kernels.source import Source
from workers.simulations.ruin.paths import Walk, retained
from workers.simulations.ruin.stream import Stream, new_stream, next_draw, next_uniform
from workers.simulations.ruin.tally import COUNT, DEFICIT, DEFICIT_SQUARED, SUMS, TIME, TIME_SQUARED

_CLAIM, _WAIT, _NORMAL, _SHOCK = range(4)
# Far below any capital, and far enough above zero that a discounted claim is never rounded to nothing.
_LEAST_DISCOUNT = 1e-120
# A trace has a row for each equal part of the horizon: order, time and surplus of its lowest and its highest point.
TRACE_WIDTH = 6


class Flow(NamedTuple):
    """What a model adds to its walk, in the walk's unit of time."""

    normals: Source
    shocks: Source
    shock_probability: float
    volatility: float
    interest: float
    interest_volatility: float
    continuous: bool
    """Whether ruin is checked between claims."""
    longest_step: float
    close_step: float
    """The step next to a capital, where a Brownian bridge with interest is not exact; else infinite."""


def run_flow(walk: Walk, flow: Flow, seed: int, paths: range, trace: Array | None = None) -> Array:
    """A row of sums for each capital. A `trace`, which starts as zeros, takes the surplus from the lowest capital."""
    sums, trace = np.zeros((walk.capitals.size, SUMS)), np.empty((0, TRACE_WIDTH)) if trace is None else trace
    # Batches are whole vectors, and short for short paths, which leave part of each unused.
    stream = new_stream(4, 32 if walk.steps > 8 else 8)
    _run(walk, flow, stream, seed, paths.start, paths.stop, sums, trace)
    return sums


@kernel(allocates=False)
def _run(walk: Walk, flow: Flow, stream: Stream, seed: int, first: int, stop: int, sums: Array, trace: Array) -> None:
    levels, capitals, tracing = walk.levels, walk.capitals, trace.size > 0
    creeps = flow.continuous and (flow.volatility > 0 or walk.drifts_down)
    for path in range(first, stop):
        seed_lane(stream.state, 0, seed, path)
        for pool in range(stream.left.size):
            stream.left[pool] = 0
        shock = next_draw(stream, _SHOCK, flow.shocks) if flow.shock_probability else 0.0
        time, loss, discount, ruined, claims, order = 0.0, 0.0, 1.0, 0, 0, 0
        while ruined < capitals.size:
            wait = next_draw(stream, _WAIT, walk.waits)
            arrival = time + wait
            if arrival > walk.horizon:
                if not (creeps or (tracing and flow.continuous)):
                    break
                wait = walk.horizon - time
            period = min(claims, walk.plan_premiums.size - 1)
            premium = walk.plan_premiums[period] if period >= 0 else walk.premium_rate

            while wait > 0 and ruined < capitals.size:
                step = min(wait, flow.longest_step)
                if step > flow.close_step:
                    step = min(step, _safe_step(flow, premium, (levels[ruined] - loss) / discount))
                growth, factor, annuity, variance = _accrue(flow, stream, step)
                end = loss - premium * discount * annuity
                if flow.volatility:
                    variance *= (flow.volatility * discount) * (flow.volatility * discount)
                    end += math.sqrt(variance) * next_draw(stream, _NORMAL, flow.normals)
                passed = 0.0
                while creeps and ruined < capitals.size:
                    level = levels[ruined]
                    if flow.volatility:
                        share = _crossing(flow, stream, max(level - loss, 0.0), level - end, variance * (1 - passed))
                    else:
                        share = (level - loss) / (end - loss) if end > level else -1.0
                    if share < 0:
                        break
                    loss, passed = level, passed + (1 - passed) * share
                    crossed = time + step * _elapsed(passed, 2 * growth if flow.volatility else growth)
                    _record(sums, ruined, crossed, 0.0)
                    ruined += 1
                time, wait, loss = time + step, wait - step, end
                discount = max(discount * factor, _LEAST_DISCOUNT)
                if tracing and flow.continuous and not ruined:
                    order = _draw(trace, order, time, walk.horizon, (capitals[0] - loss) / discount)
            if arrival > walk.horizon or ruined == capitals.size:
                break

            if flow.shock_probability and next_uniform(stream) < flow.shock_probability:
                claim = shock
            else:
                claim = next_draw(stream, _CLAIM, walk.claims)
            if period >= 0:
                claim = retained(walk.plan_bands, uint64(period), claim)
            time, loss, claims = arrival, loss + discount * claim, claims + 1
            while loss > levels[uint64(ruined)]:
                _record(sums, ruined, time, (loss - capitals[ruined]) / discount)
                ruined += 1
            if tracing and not ruined:
                order = _draw(trace, order, time, walk.horizon, (capitals[0] - loss) / discount)


@kernel(inline=True, allocates=False)
def _safe_step(flow: Flow, premium: float, surplus: float) -> float:
    """A step in which this surplus is five standard deviations from ruin, or else the close step."""
    root = surplus / (7 * flow.volatility)
    step = root * root
    if premium < 0:
        step = min(step, surplus / (-4 * premium))
    return max(step, flow.close_step)


@kernel(inline=True, allocates=False)
def _accrue(flow: Flow, stream: Stream, step: float) -> tuple[float, float, float, float]:
    """Over a step: the log of the accumulation, the discount, and the integrals of the discount and its square."""
    growth, bend, spread = flow.interest * step, 1.0, 0.0
    if flow.interest_volatility:
        deviation = flow.interest_volatility * math.sqrt(step)
        growth += deviation * next_draw(stream, _NORMAL, flow.normals)
        spread = deviation * deviation
        # The mean of the log's bridge over the step is normal, with variance spread / 12.
        bend = exp(deviation * 12**-0.5 * next_draw(stream, _NORMAL, flow.normals) + spread * (1 / 24))
    if not growth:
        return 0.0, 1.0, step, step
    average = exprel(-growth)
    factor = 1 - growth * average if growth < 1 else exp(-growth)
    # exprel(2x) = exprel(x) · (1 + exp(x)) / 2
    squares = step * average * (0.5 + 0.5 * factor)
    return growth, factor, step * average * bend, squares * bend * bend * (1 + spread * (1 / 12))


@kernel(inline=True, allocates=False)
def _crossing(flow: Flow, stream: Stream, before: float, after: float, variance: float) -> float:
    """The share of its variance at which a Brownian bridge first meets a level, or −1 if it never does.

    `before` and `after` are the level less the bridge's ends. The odds of the share are inverse Gaussian.
    """
    product = before * abs(after)
    if after > 0 and (product > 19 * variance or next_uniform(stream) >= exp(-2 * product / variance)):
        return -1.0
    if before == 0:
        return 0.0
    normal = next_draw(stream, _NORMAL, flow.normals)
    half = variance * normal * normal / 2
    root = product + half + math.sqrt(half) * math.sqrt(half + 2 * product)
    if next_uniform(stream) * (root + product) <= root:
        return before * before / (before * before + root)
    return root / (root + after * after)


@kernel
def _elapsed(share: float, decay: float) -> float:
    """The s in [0, 1] up to which exp(−decay · s) has that share of its integral."""
    if abs(decay) < 1e-7:
        return share
    return min(-log(max(1 - share * decay * exprel(-decay), 1e-300)) / decay, 1.0)


@kernel(inline=True, allocates=False)
def _record(sums: Array, capital: int, time: float, deficit: float) -> None:
    row = uint64(capital)
    sums[row, COUNT] += 1.0
    sums[row, TIME] += time
    sums[row, TIME_SQUARED] += time * time
    sums[row, DEFICIT] += deficit
    sums[row, DEFICIT_SQUARED] += deficit * deficit


@kernel(allocates=False)
def _draw(trace: Array, order: int, time: float, horizon: float, surplus: float) -> int:
    """Keep a point if it is an extreme of its part of the horizon. The last row keeps the latest point."""
    parts = trace.shape[0] - 1
    row = min(int(time / horizon * parts), parts - 1)
    empty = trace[row, 0] == 0
    if empty or surplus < trace[row, 2]:
        trace[row, 0], trace[row, 1], trace[row, 2] = order + 1, time, surplus
    if empty or surplus > trace[row, 5]:
        trace[row, 3], trace[row, 4], trace[row, 5] = order + 1, time, surplus
    trace[parts, 0], trace[parts, 1], trace[parts, 2] = order + 1, time, surplus
    return order + 1
