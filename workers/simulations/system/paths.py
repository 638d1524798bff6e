"""The kernel that follows both companies until one fails, or until the last claim."""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel
from workers.kernels.generator import LANES, Bits, fill, uniform
from workers.kernels.source import Source, draw

_POOL = 8 * LANES
# Sums such as 0.1 + 0.2 must not turn a surplus of zero into ruin.
_FORGIVEN = 1 + 1e-12


class Course(NamedTuple):
    """The terms, and every proposal as a row of its fields."""

    claim_count: int
    threshold: float
    capitals: tuple[float, float]
    premium_rates: tuple[float, float]
    tilts: Array
    jumps: Array


class Draws(NamedTuple):
    """The laws under the tilt in row `tilt`."""

    tilt: int
    claims: Source
    tilted_claims: Source
    waits: Source


@kernel
def follow(course: Course, draws: Draws, streams: Bits, forced: Array, failed: Array, ratios: Array) -> None:
    """Run a path for each row of `forced`, which holds the number (0 for none) and size of a forced claim.

    `failed` gets 1 for the insurer or 2 for the reinsurer. `ratios`, zero at first, gets the log of each proposal's
    likelihood over the model's on the paths that fail.
    """
    tilts, jumps = course.tilts, course.jumps
    low, high, inside = tilts[draws.tilt, 0], tilts[draws.tilt, 1], tilts[draws.tilt, 5]
    bits, coins = np.empty(_POOL, uint64), np.empty(_POOL, uint64)
    plain, tilted, waits = np.empty(_POOL), np.empty(_POOL), np.empty(_POOL)
    at = plain_at = tilted_at = _POOL
    first_jump, least_jump = len(tilts), np.inf
    for row in range(len(jumps)):
        least_jump = min(least_jump, jumps[row, 0])
    for path in range(failed.size):
        time, kept, ceded, steps = 0.0, 0.0, 0.0, 0
        while steps < course.claim_count and not failed[path]:
            if at == _POOL:
                fill(streams, coins)
                fill(streams, bits)
                draw(draws.waits, bits, waits)
                at = 0
            steps, time, coin = steps + 1, time + waits[at], uniform(coins[at])
            at += 1
            if steps == forced[path, 0]:
                claim = forced[path, 1]
            elif coin < inside:
                if tilted_at == _POOL:
                    fill(streams, bits)
                    draw(draws.tilted_claims, bits, tilted)
                    tilted_at = 0
                claim = min(max(tilted[tilted_at], low * (1 + 4e-16)), high)
                tilted_at += 1
            else:
                # Rejection: the tilt makes this branch at least as rare as a draw that it accepts.
                while True:
                    if plain_at == _POOL:
                        fill(streams, bits)
                        draw(draws.claims, bits, plain)
                        plain_at = 0
                    claim = plain[plain_at]
                    plain_at += 1
                    if not low < claim <= high:
                        break
            for row in range(1, first_jump):
                ratios[path, row] += claim if tilts[row, 0] < claim <= tilts[row, 1] else 0.0
            if claim > least_jump:
                for row in range(len(jumps)):
                    if jumps[row, 0] < claim <= jumps[row, 1] and steps <= jumps[row, 3]:
                        ratios[path, first_jump + row] += 1
            if claim <= course.threshold:
                kept += claim
                if kept > (course.capitals[0] + course.premium_rates[0] * time) * _FORGIVEN:
                    failed[path] = 1
            else:
                ceded += claim
                if ceded > (course.capitals[1] + course.premium_rates[1] * time) * _FORGIVEN:
                    failed[path] = 2
        if failed[path]:
            for row in range(1, first_jump):
                ratios[path, row] = tilts[row, 2] * ratios[path, row] - tilts[row, 3] * time - tilts[row, 4] * steps
            for row in range(len(jumps)):
                window = jumps[row, 3]
                ratio = (ratios[path, first_jump + row] / jumps[row, 2] + max(window - steps, 0.0)) / window
                ratios[path, first_jump + row] = math.log(ratio) if ratio else -np.inf
