"""The kernel that follows surplus paths claim by claim.

A path's loss is its claims less its premiums; it ruins every capital that it exceeds. All lanes take a block of
steps in vector loops. Only a lane whose loss may have passed its lowest unruined capital is then read step by step.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from lundberg.numerics.arrays import Array, Indices
from lundberg.numerics.jit import kernel
from workers.kernels.generator import LANES, Bits, fill, fill_pair, new_streams, seed_lane
from workers.kernels.source import CONSTANT, EXPONENTIAL, Source, draw
from workers.simulations.ruin.block import Block, advance, new_block, total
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
    """Claims in a block: at most MAX_STEPS."""


class _Lanes(NamedTuple):
    """Each lane's path at the start of a block."""

    streams: Bits
    times: Array
    losses: Array
    ruined: Indices
    """How many capitals it has ruined; −1 in an idle lane."""


def run_paths(walk: Walk, seed: int, paths: range, tally: Array) -> None:
    """Add the ruins of these paths to the tally."""
    lanes = _Lanes(new_streams(), np.zeros(LANES), np.zeros(LANES), np.full(LANES, -1, np.intp))
    _run(walk, lanes, new_block(walk.steps, walk.claims, walk.waits), seed, paths.start, paths.stop, tally)


@kernel(allocates=False)
def _run(walk: Walk, lanes: _Lanes, block: Block, seed: int, first: int, stop: int, tally: Array) -> None:
    streams, times, losses, ruined = lanes
    running = min(LANES, stop - first)
    for lane in range(running):
        seed_lane(streams, lane, seed, first + lane)
        ruined[lane] = 0
    path = first + running
    while running:
        if walk.waits.form == CONSTANT:
            fill(streams, block.claim_bits)
        else:
            fill_pair(streams, block.wait_bits, block.claim_bits)
        if walk.waits.form != EXPONENTIAL:
            draw(walk.waits, block.wait_bits, block.waits[LANES:])
        if walk.claims.form != EXPONENTIAL:
            draw(walk.claims, block.claim_bits, block.claims[LANES:])
        if walk.plan_premiums.size:
            _apply_plan(walk.plan_bands, walk.plan_premiums, times, block.claims[LANES:])
        margin = advance(block, walk.claims, walk.waits, walk.premium_rate)

        for lane in range(LANES):
            if ruined[lane] < 0:
                continue
            if losses[lane] + (block.peaks[lane] + margin) > walk.levels[uint64(ruined[lane])]:
                ruined[lane] = _record_ruins(walk, lanes, block, margin, lane, tally)
            times[lane] += block.durations[lane]
            losses[lane] += block.amounts[lane] - walk.premium_rate * block.durations[lane]
            if times[lane] <= walk.horizon and ruined[lane] < walk.capitals.size:
                continue
            if path < stop:
                seed_lane(streams, lane, seed, path)
                times[lane], losses[lane], ruined[lane] = 0.0, 0.0, 0
                path += 1
            else:
                ruined[lane] = -1
                running -= 1


@kernel(allocates=False)
def _apply_plan(bands: Array, premiums: Array, times: Array, claims: Array) -> None:
    """Turn gross claims into net claims less net premiums."""
    for index in range(claims.size):
        period = uint64(min(int(times[index % LANES]) + index // LANES, premiums.size - 1))
        claims[index] = retained(bands, period, claims[index]) - premiums[period]


@kernel(inline=True, allocates=False)
def retained(bands: Array, period: uint64, claim: float) -> float:
    """The insurer's part of a gross claim in a period of a plan."""
    band = uint64(0)
    for higher in range(1, bands.shape[1]):
        band += uint64(claim > bands[period, higher, 0])
    start, kept, share = bands[period, band, 0], bands[period, band, 1], bands[period, band, 2]
    return kept + share * (claim - start)


@kernel(inline=True, allocates=False)
def _record_ruins(walk: Walk, lanes: _Lanes, block: Block, margin: float, lane: int, tally: Array) -> int:
    """Tally one lane's ruins in the last block, and return how many capitals it has ruined so far."""
    levels, rate = walk.levels, walk.premium_rate
    start, base, ruined = lanes.times[lane], lanes.losses[lane], lanes.ruined[lane]
    for step in range(walk.steps):
        before, after = uint64(step * LANES + lane), uint64(step * LANES + lane + LANES)
        if base + (block.rough[before] + margin) <= levels[uint64(ruined)]:
            continue
        elapsed = total(walk.waits, block.waits[after])
        if walk.drifts_down:
            if start + total(walk.waits, block.waits[before]) > walk.horizon:
                break
            paid = base + total(walk.claims, block.claims[before])
            while paid - rate * min(elapsed, walk.horizon - start) > levels[uint64(ruined)]:
                capital = walk.capitals[uint64(ruined)]
                record(tally, ruined, ruined + 1, start + (paid - capital) / rate, capital)
                ruined += 1
        if start + elapsed > walk.horizon:
            break
        loss = base + (total(walk.claims, block.claims[after]) - rate * elapsed)
        if loss > levels[uint64(ruined)]:
            stop = _first_safe(levels, ruined + 1, loss)
            record(tally, ruined, stop, start + elapsed, loss)
            ruined = stop
    return ruined


@kernel(inline=True, allocates=False)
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
