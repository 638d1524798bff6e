"""Running totals of claims and waits over a block of steps, in vector loops.

A sum of exponential draws is the logarithm of a product of uniforms, so for that law a block keeps the running
product. Its bits give the logarithm to within 0.03, which is enough to show that most steps ruin nothing; the true
logarithm is taken only for the other steps and at the end of the block.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel
from workers.kernels.bits import ONE, as_bits, as_float, log
from workers.kernels.generator import LANES, Bits, uniform
from workers.kernels.source import EXPONENTIAL, Source

# A product of this many uniforms cannot underflow.
MAX_STEPS = 16

# −log p is within _SPREAD of _OFFSET + _SLOPE · g, where g is 1 + (the bits of p) / 2^64.
_SLOPE = -4096 * math.log(2)
_OFFSET = (4096 + 1023 - 0.043) * math.log(2)
_SPREAD = 0.044 * math.log(2)


class Block(NamedTuple):
    """Work space. Arrays over steps have the entry `step * LANES + lane`."""

    claim_bits: Bits
    wait_bits: Bits
    claims: Array
    """A row for the start and one for each step: the draws going into `advance`, what `total` reads coming out."""
    waits: Array
    rough: Array
    """For each step, the rise in the loss since the start is at most this plus the margin."""
    peaks: Array
    """Each lane's largest entry in `rough`."""
    amounts: Array
    """Each lane's claims over the whole block."""
    durations: Array


def new_block(steps: int, claims: Source, waits: Source) -> Block:
    size = steps * LANES
    return Block(
        np.zeros(size, uint64),
        np.zeros(size, uint64),
        np.full(size + LANES, float(claims.form == EXPONENTIAL)),
        np.full(size + LANES, float(waits.form == EXPONENTIAL)),
        np.empty(size),
        *np.empty((3, LANES)),
    )


@kernel(inline=True, allocates=False)
def total(source: Source, running: float) -> float:
    """The sum of draws that an entry of a block stands for."""
    return -source.mean * log(running) if source.form == EXPONENTIAL else running


@kernel(allocates=False)
def advance(block: Block, claims: Source, waits: Source, premium_rate: float) -> float:
    """Take the block's steps, and return the margin of `rough`."""
    claim_product, wait_product = claims.form == EXPONENTIAL, waits.form == EXPONENTIAL
    claim_weight, wait_weight, margin = 1.0, -premium_rate, 0.0
    if claim_product:
        margin += claims.mean * (_OFFSET + _SPREAD)
        claim_weight *= claims.mean * _SLOPE
    if wait_product:
        margin += waits.mean * (wait_weight * _OFFSET + abs(wait_weight) * _SPREAD)
        wait_weight *= waits.mean * _SLOPE

    # Constant flags give each case a vector loop of its own.
    if claim_product and wait_product:
        _accumulate(block, True, True, claim_weight, wait_weight)
    elif claim_product:
        _accumulate(block, True, False, claim_weight, wait_weight)
    elif wait_product:
        _accumulate(block, False, True, claim_weight, wait_weight)
    else:
        _accumulate(block, False, False, claim_weight, wait_weight)
    _totals(claims, block.claims[block.rough.size :], block.amounts)
    _totals(waits, block.waits[block.rough.size :], block.durations)
    return margin


@kernel(inline=True, allocates=False)
def _accumulate(block: Block, claim_product: bool, wait_product: bool, claim_weight: float, wait_weight: float) -> None:
    peaks = block.peaks
    for lane in range(LANES):
        peaks[lane] = -np.inf
    for step in range(block.rough.size // LANES):
        for lane in range(LANES):
            at = uint64(step * LANES + lane)
            claimed = _step(block.claims, block.claim_bits, at, claim_product)
            waited = _step(block.waits, block.wait_bits, at, wait_product)
            rise = claim_weight * claimed + wait_weight * waited
            block.rough[at] = rise
            peaks[lane] = rise if rise > peaks[lane] else peaks[lane]


@kernel(inline=True, allocates=False)
def _step(running: Array, bits: Bits, at: uint64, product: bool) -> float:
    after = at + uint64(LANES)
    value = running[at] * uniform(bits[at]) if product else running[at] + running[after]
    running[after] = value
    return as_float((as_bits(value) >> uint64(12)) | ONE) if product else value


@kernel(inline=True, allocates=False)
def _totals(source: Source, running: Array, out: Array) -> None:
    for lane in range(LANES):
        out[lane] = total(source, running[lane])
