"""The kernel that follows weighted paths to a horizon.

A path takes its claims and waits from one of a few tilts, and at most one claim, the jump, from far in the tail. Its
weight is the reciprocal of the whole mixture's likelihood ratio, stopped at each capital's ruin.
"""

import math
from typing import NamedTuple

import numpy as np

from lundberg.numerics.arrays import Array, Indices
from lundberg.numerics.jit import kernel
from workers.simulations.ruin.heavy.cells import POOL, Proposal, refill

SUMS = 8
_HUGE = 1e150


class Walk(NamedTuple):
    """A surplus process, its sorted capitals and the mixture, as the kernel reads them."""

    premium_rate: float
    interest: float
    horizon: float
    shared_probability: float
    capitals: Array
    levels: Array
    """The discounted loss that ruins each capital, and then infinity."""
    shares: Array
    """The chance of each tilt."""
    calm_shares: Array
    """For each tilt, the chance that a path's jump is called off."""
    claim_ratios: Array
    """Likelihood ratios by cell and tilt."""
    wait_ratios: Array
    jump_ratios: Array
    jump_chances: Array
    """For each step, the chance that it is the jump. The last entry, zero, serves all later steps."""
    later_chances: Array
    """For each step, the chance that the jump comes later or never."""


class Starts(NamedTuple):
    """What is drawn for each path before it starts."""

    jump_steps: Indices
    jump_cells: Indices
    jumps: Array
    shared: Array
    first_waits: Array
    """Empty, or waits that end within the horizon."""
    weights: Array
    """The weight of the shared amount and the first wait."""


@kernel
def follow(
    walk: Walk, claims: Proposal, waits: Proposal, starts: Starts, random: np.random.Generator, sums: Array
) -> None:
    """Add each ruin to its capital's row: w, w², and then wx, w²x and (wx)² for the time and for the deficit."""
    rate, interest, horizon, shared_probability, capitals, levels, shares, calm_shares = walk[:8]
    claim_ratios, wait_ratios, jump_ratios, jump_chances, later_chances = walk[8:]
    jump_steps, jump_cells, jumps, shared, first_waits, weights = starts
    claim_cells, wait_cells = np.empty(POOL, np.int64), np.empty(POOL, np.int64)
    amounts, gaps, used = np.empty(POOL), np.empty(POOL), POOL
    # Each tilt's likelihood ratio, given that the jump is still to come, and summed over the steps it may have taken.
    before, after = np.empty(shares.size), np.empty(shares.size)
    for path in range(jumps.size):
        for tilt in range(shares.size):
            before[tilt], after[tilt] = shares[tilt], 0.0
        time = paid = 0.0
        step = ruined = 0
        while ruined < capitals.size:
            if used == POOL:
                refill(claims, random, claim_cells, amounts)
                refill(waits, random, wait_cells, gaps)
                used = 0
            cell, claim, wait_cell = claim_cells[used], amounts[used], wait_cells[used]
            forced = step == 0 and first_waits.size > 0
            time += first_waits[path] if forced else gaps[used]
            used += 1
            if time > horizon:
                break
            at = min(step, jump_chances.size - 1)
            fresh = shared_probability == 0 or random.random() >= shared_probability
            if not fresh:
                claim = shared[path]
            elif step == jump_steps[path]:
                cell, claim = jump_cells[path], jumps[path]
            step += 1
            jumped = jump_chances[at] * (jump_ratios[cell] if fresh else 1.0)
            for tilt in range(shares.size):
                plain = claim_ratios[cell, tilt] if fresh else 1.0
                waited = 1.0 if forced else wait_ratios[wait_cell, tilt]
                after[tilt] = min((after[tilt] * plain + before[tilt] * jumped) * waited, _HUGE)
                before[tilt] = min(before[tilt] * plain * waited, _HUGE)

            discount, annuity = 1.0, time
            if interest != 0:
                discount = math.exp(-interest * time)
                annuity = (1 - discount if abs(interest * time) > 0.01 else -math.expm1(-interest * time)) / interest
            paid += claim * discount
            loss = paid - rate * annuity
            if loss > levels[ruined]:
                likelihood = 0.0
                for tilt in range(shares.size):
                    calm = calm_shares[tilt]
                    likelihood += calm * before[tilt] + (1 - calm) * (before[tilt] * later_chances[at] + after[tilt])
                weight = weights[path] / likelihood
                while loss > levels[ruined]:
                    timed, short = weight * time, weight * min((loss - capitals[ruined]) / discount, 1e140)
                    terms = (weight, weight**2, timed, weight * timed, timed**2, short, weight * short, short**2)
                    for column in range(SUMS):
                        sums[ruined, column] += terms[column]
                    ruined += 1
