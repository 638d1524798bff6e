"""The kernel that follows the loss until it has passed every level, or until the horizon.

Paths differ widely in length, so they run one after another and take their draws from common pools.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel
from workers.kernels.generator import LANES, Bits, exponentials, fill, new_streams, seed_lane
from workers.kernels.sampler import Table, sample
from workers.kernels.source import Source, draw

_POOL = 8 * LANES


class Process(NamedTuple):
    """The loss under the measure that is simulated."""

    claims: Source
    waits: Source
    first_waits: Source
    forced: bool
    """Whether the first wait of a path is drawn from `first_waits`."""
    normal: Table
    slope: float
    volatility: float
    between: bool
    """Whether a level can be passed between claims."""
    horizon: float
    levels: Array
    """Sorted, and then infinity."""


class Passages(NamedTuple):
    """A row for each level and a column for each path."""

    times: Array
    losses: Array
    """Infinite where the level was not passed."""
    ages: Array
    """The time since the last claim; negative where a claim passed the level."""


def streams_for(seed: int, first_path: int) -> Bits:
    """Streams that no range with another first path shares."""
    streams = new_streams()
    _seed(streams, seed, first_path * LANES)
    return streams


def first_passages(process: Process, streams: Bits, paths: int) -> Passages:
    shape = (process.levels.size - 1, paths)
    passages = Passages(np.zeros(shape), np.full(shape, np.inf), np.full(shape, -1.0))
    _follow(process, streams, np.empty(_POOL, uint64), np.empty((8, _POOL)), passages)
    return passages


@kernel(allocates=False)
def _seed(streams: Bits, seed: int, first: int) -> None:
    for lane in range(LANES):
        seed_lane(streams, lane, seed, first + lane)


@kernel(allocates=False)
def _refill(source: Source, streams: Bits, bits: Bits, out: Array) -> None:
    fill(streams, bits)
    draw(source, bits, out)


@kernel(allocates=False)
def _refill_noise(normal: Table, streams: Bits, bits: Bits, normals: Array, chances: Array) -> None:
    fill(streams, bits)
    sample(normal, bits, normals)
    fill(streams, bits)
    exponentials(bits, 1.0, chances)


@kernel(inline=True)
def _crossing_share(near: float, far: float, variance: float, normal: float, chance: float) -> float:
    """When a Brownian bridge first meets a level that it does meet, as a share of its length.

    Its ends are `near` and `far` from the level. The odds of the share are inverse Gaussian with mean near/far.
    """
    if near <= 0:
        return 0.0
    noise = variance * normal * normal / (2 * near)
    root = far + noise + math.sqrt(noise * (noise + 2 * far))
    if math.exp(-chance) * (root + far) <= root:
        return near / (near + root)
    return near / (near + far * (far / root))


@kernel(allocates=False)
def _follow(process: Process, streams: Bits, bits: Bits, pools: Array, passages: Passages) -> None:
    claims, waits, normals, chances = pools[0], pools[1], pools[2], pools[3]
    spare_normals, spare_chances, next_chances, first_waits = pools[4], pools[5], pools[6], pools[7]
    times, losses, ages = passages
    levels, volatility, horizon = process.levels, process.volatility, process.horizon
    at = spare = _POOL
    for path in range(times.shape[1]):
        time, loss, passed, level = 0.0, 0.0, 0, levels[0]
        first = process.forced
        if first and path % _POOL == 0:
            _refill(process.first_waits, streams, bits, first_waits)
        while level < np.inf:
            if at == _POOL:
                _refill(process.claims, streams, bits, claims)
                _refill(process.waits, streams, bits, waits)
                if volatility:
                    _refill_noise(process.normal, streams, bits, normals, chances)
                at = 0
            step = uint64(at)
            at += 1
            wait, first = first_waits[path % _POOL] if first else waits[step], False
            span = min(wait, horizon - time) if process.between else wait
            end = loss + process.slope * span
            if volatility:
                end += volatility * math.sqrt(span) * normals[step]
            if process.between:
                age, chance = 0.0, chances[step] if volatility else 0.0
                variance = volatility * volatility * span
                while end > level or 2 * (level - loss) * (level - end) < variance * chance:
                    share = (level - loss) / (end - loss)
                    if volatility:
                        if spare == _POOL:
                            _refill_noise(process.normal, streams, bits, spare_normals, spare_chances)
                            fill(streams, bits)
                            exponentials(bits, 1.0, next_chances)
                            spare = 0
                        share = _crossing_share(
                            level - loss, abs(level - end), variance, spare_normals[spare], spare_chances[spare]
                        )
                        chance = next_chances[spare]
                        spare += 1
                    # What is left is a bridge from this level.
                    age, variance, loss = age + share * (span - age), variance * (1 - share), level
                    times[passed, path], losses[passed, path], ages[passed, path] = time + age, level, age
                    passed += 1
                    level = levels[passed]
            time += wait
            if time > horizon:
                break
            loss = end + claims[step]
            while loss > level:
                times[passed, path], losses[passed, path] = time, loss
                passed += 1
                level = levels[passed]
