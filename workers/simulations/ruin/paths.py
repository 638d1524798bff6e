"""The kernel that follows surplus paths claim by claim.

A path's loss is its claims less its premiums; it ruins every capital that it exceeds. All lanes take a block of
steps in vector loops. Only a lane whose loss passed its lowest unruined capital is then read step by step.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel
from workers.kernels.generator import LANES, fill, fill_pair, new_streams, seed_lane
from workers.kernels.source import CONSTANT, Source, draw
from workers.simulations.ruin.tally import record


class Walk(NamedTuple):
    """A surplus process and the capitals to watch, as the kernel reads them."""

    claims: Source
    waits: Source
    premium_rate: float
    horizon: float
    drifts_down: bool
    """Whether ruin can come between claims."""
    plan_bands: Array
    """For each period of a plan, its treaty's bands; empty without a plan. With one, a wait is 1."""
    plan_premiums: Array
    capitals: Array
    """Sorted."""
    levels: Array
    """The loss that ruins each capital, and then infinity."""
    steps: int
    """Claims in a block."""


@kernel
def run_paths(walk: Walk, seed: int, first: int, stop: int, tally: Array) -> None:
    """Add the ruins of the paths from `first` up to `stop` to the tally."""
    size, levels = walk.steps * LANES, walk.levels
    streams = new_streams()
    wait_bits, claim_bits = np.zeros(size, uint64), np.zeros(size, uint64)
    waits, claims = np.empty(size), np.empty(size)
    # The state before the block, then after each of its steps.
    times, losses = np.zeros(size + LANES), np.zeros(size + LANES)
    peaks = np.empty(LANES)
    # An idle lane has no barrier to pass and no end to reach.
    barriers, ends = np.full(LANES, np.inf), np.full(LANES, np.inf)
    ruined = np.zeros(LANES, np.int64)

    running = min(LANES, stop - first)
    for lane in range(running):
        seed_lane(streams, lane, seed, first + lane)
        barriers[lane], ends[lane] = levels[0], walk.horizon
    path = first + running
    while running:
        if walk.waits.form == CONSTANT:
            fill(streams, claim_bits)
        else:
            fill_pair(streams, wait_bits, claim_bits)
        draw(walk.waits, wait_bits, waits)
        draw(walk.claims, claim_bits, claims)
        if walk.plan_premiums.size:
            _apply_plan(walk.plan_bands, walk.plan_premiums, times, claims)
        advance(waits, claims, walk.premium_rate, times, losses, peaks)

        for lane in range(LANES):
            last = uint64(size + lane)
            finished = times[last] > ends[lane]
            if peaks[lane] > barriers[lane]:
                ruined[lane] = _record_ruins(walk, times, losses, lane, ruined[lane], tally)
                barriers[lane] = levels[uint64(ruined[lane])]
                finished |= ruined[lane] == walk.capitals.size
            if not finished:
                times[lane], losses[lane] = times[last], losses[last]
            elif path < stop:
                seed_lane(streams, lane, seed, path)
                times[lane], losses[lane], ruined[lane], barriers[lane] = 0.0, 0.0, 0, levels[0]
                path += 1
            else:
                barriers[lane], ends[lane] = np.inf, np.inf
                running -= 1


@kernel
def advance(waits: Array, claims: Array, premium_rate: float, times: Array, losses: Array, peaks: Array) -> None:
    """Take a block of steps, and note each lane's highest loss in it."""
    for lane in range(LANES):
        peaks[lane] = -np.inf
    for step in range(waits.size // LANES):
        for lane in range(LANES):
            before, after = uint64(step * LANES + lane), uint64(step * LANES + lane + LANES)
            wait = waits[before]
            loss = losses[before] + (claims[before] - premium_rate * wait)
            times[after], losses[after] = times[before] + wait, loss
            peaks[lane] = loss if loss > peaks[lane] else peaks[lane]


@kernel
def _apply_plan(bands: Array, premiums: Array, times: Array, claims: Array) -> None:
    """Turn gross claims into net claims less net premiums."""
    for index in range(claims.size):
        period = uint64(min(int(times[index % LANES]) + index // LANES, premiums.size - 1))
        band = uint64(0)
        for higher in range(1, bands.shape[1]):
            band += uint64(claims[index] > bands[period, higher, 0])
        start, kept, share = bands[period, band, 0], bands[period, band, 1], bands[period, band, 2]
        claims[index] = kept + share * (claims[index] - start) - premiums[period]


@kernel(inline=True)
def _record_ruins(walk: Walk, times: Array, losses: Array, lane: int, ruined: int, tally: Array) -> int:
    """Tally one lane's ruins in the last block, and return how many capitals it has ruined so far."""
    levels = walk.levels
    for step in range(walk.steps):
        before, after = uint64(step * LANES + lane), uint64(step * LANES + lane + LANES)
        time, loss = times[after], losses[after]
        if walk.drifts_down:
            drifted = losses[before] - walk.premium_rate * (min(time, walk.horizon) - times[before])
            while drifted > levels[uint64(ruined)]:
                capital = walk.capitals[uint64(ruined)]
                delay = max(capital - losses[before], 0.0) / -walk.premium_rate
                record(tally, ruined, ruined + 1, times[before] + delay, capital)
                ruined += 1
        if time > walk.horizon:
            break
        if loss > levels[uint64(ruined)]:
            stop = _first_safe(levels, ruined + 1, loss)
            record(tally, ruined, stop, time, loss)
            ruined = stop
    return ruined


@kernel(inline=True)
def _first_safe(levels: Array, start: int, loss: float) -> int:
    """The first index from `start` whose level the loss does not exceed."""
    stride = 1
    while loss > levels[uint64(start)]:
        ahead = min(start + stride, levels.size - 1)
        if loss > levels[uint64(ahead)]:
            start, stride = ahead, 2 * stride
        else:
            start, stride = start + 1, 1 + stride // 4
    return start
