"""The kernel that follows every capital and policy along the same claims.

A path has no horizon. Once its discount factor d is below ROULETTE it goes on with probability d/ROULETTE and the
weight ROULETTE, which ends it without bias.
"""

import math
from typing import NamedTuple

import numpy as np

from lundberg.numerics.arrays import Array, Indices
from lundberg.numerics.jit import kernel
from workers.kernels.exponent import exp, exprel
from workers.kernels.generator import LANES, Bits, exponentials, fill, fill_pair, new_streams, seed_lane, uniform
from workers.kernels.source import Source, draw
from workers.simulations.dynamic_reinsurance.flow import RUINED, Flow, glide, growth_integral, integral

ROULETTE = 1e-3
LIFETIME = 1 - math.log(ROULETTE)
"""The mean length of a path that is not ruined, times the discount rate."""

SUMS = 6
VALUE, VALUE_SQUARED, GAIN, GAIN_SQUARED, RUINS, DEPARTURES = range(SUMS)
CONSTANT = -1
"""In place of a flow."""


class Cells(NamedTuple):
    """One entry for each capital and policy. A capital's entries are adjacent, and the first has no reinsurance."""

    per_capital: int
    capitals: Array
    flows: Indices
    floors: Array
    """From this surplus up the share and the drift are constant."""
    shares: Array
    drifts: Array


class Walk(NamedTuple):
    """The controlled surplus as the kernel reads it."""

    claims: Source
    mean_wait: float
    longest_wait: float
    discount_rate: float
    bankruptcy_value: float
    flows: tuple[Flow, Flow]
    cells: Cells


class _Block(NamedTuple):
    """The next LANES claims of one path, and the waits before them."""

    streams: Bits
    wait_bits: Bits
    claim_bits: Bits
    waits: Array
    claims: Array
    discounts: Array
    levels: Array
    """The discounted integral over the wait of a surplus of 1."""
    growths: Array
    """The same of a surplus that rises from zero at the rate 1."""
    weights: Array
    """At the start of each wait."""


def run_paths(walk: Walk, seed: int, paths: range, centres: Array, units: Array) -> Array:
    """A row of sums for each cell, of (reward − centre)/unit and of its excess over that without reinsurance."""
    bits, count = np.empty((2, LANES), np.uint64), walk.cells.capitals.size
    block = _Block(new_streams(), bits[0], bits[1], *np.empty((6, LANES)))
    sums = np.zeros((count, SUMS))
    _run(walk, block, seed, paths.start, paths.stop, np.empty(count), np.empty(count), centres, units, sums)
    return sums


@kernel(allocates=False)
def _run(
    walk: Walk,
    block: _Block,
    seed: int,
    first: int,
    stop: int,
    surpluses: Array,
    rewards: Array,
    centres: Array,
    units: Array,
    sums: Array,
) -> None:
    cells = walk.cells
    for path in range(first, stop):
        for lane in range(LANES):
            seed_lane(block.streams, lane, seed, path * LANES + lane)
        fill(block.streams, block.wait_bits)
        discount, last_discount = 1.0, ROULETTE * uniform(block.wait_bits[0])
        for cell in range(rewards.size):
            surpluses[cell], rewards[cell] = cells.capitals[cell], 0.0
        solvent = rewards.size
        while solvent and discount > last_discount:
            steps, discount = _draw_block(walk, block, discount, last_discount)
            for cell in range(rewards.size):
                if surpluses[cell] != RUINED:
                    surpluses[cell], reward = _follow(walk, block, steps, cell, surpluses[cell])
                    rewards[cell] += reward
                    solvent -= surpluses[cell] == RUINED
        for base in range(0, rewards.size, cells.per_capital):
            for cell in range(base, base + cells.per_capital):
                value = (rewards[cell] - centres[cell]) / units[cell]
                gain = ((rewards[cell] - rewards[base]) - (centres[cell] - centres[base])) / units[cell]
                sums[cell, VALUE] += value
                sums[cell, VALUE_SQUARED] += value * value
                sums[cell, GAIN] += gain
                sums[cell, GAIN_SQUARED] += gain * gain
                sums[cell, RUINS] += surpluses[cell] == RUINED
                sums[cell, DEPARTURES] += rewards[cell] != rewards[base]


@kernel(allocates=False)
def _draw_block(walk: Walk, block: _Block, discount: float, last_discount: float) -> tuple[int, float]:
    """How many of the block's claims belong to the path, and the discount factor after them."""
    waits, rate = block.waits, walk.discount_rate
    fill_pair(block.streams, block.wait_bits, block.claim_bits)
    exponentials(block.wait_bits, walk.mean_wait, waits)
    draw(walk.claims, block.claim_bits, block.claims)
    for step in range(waits.size):
        waits[step] = min(waits[step], walk.longest_wait)
    for step in range(waits.size):
        wait = waits[step]
        block.discounts[step], block.levels[step] = exp(-rate * wait), wait * exprel(-rate * wait)
        block.growths[step] = growth_integral(0.0, wait, rate)
    for step in range(LANES):
        block.weights[step] = max(discount, ROULETTE)
        discount *= block.discounts[step]
        if discount <= last_discount:
            return step + 1, discount
    return LANES, discount


@kernel(inline=True, allocates=False)
def _follow(walk: Walk, block: _Block, steps: int, cell: int, surplus: float) -> tuple[float, float]:
    """One cell's surplus after the block, or RUINED, and its reward."""
    cells, rate, bankruptcy_value = walk.cells, walk.discount_rate, walk.bankruptcy_value
    flow, floor, top_share, drift = cells.flows[cell], cells.floors[cell], cells.shares[cell], cells.drifts[cell]
    total = 0.0
    for step in range(steps):
        weight, before = block.weights[step], surplus + drift * block.waits[step]
        if surplus >= floor and before >= floor:
            share, reward = top_share, surplus * block.levels[step] + drift * block.growths[step]
        elif flow == CONSTANT:
            time = -surplus / drift
            share, reward = RUINED, integral(surplus, drift, 0.0, time, rate) + exp(-rate * time) * bankruptcy_value
        else:
            before, share, reward = glide(walk.flows[flow], surplus, block.waits[step], rate, bankruptcy_value)
        total += weight * reward
        if share == RUINED:
            return RUINED, total
        surplus = before - share * block.claims[step]
        if surplus < 0:
            # Rounding must not turn a surplus of zero into ruin.
            if surplus < -1e-12 * before:
                return RUINED, total + weight * block.discounts[step] * bankruptcy_value
            surplus = 0.0
    return surplus, total
