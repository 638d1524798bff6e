"""Random bits for paths that run side by side: one xoshiro256++ stream in each lane.

A block of draws is a flat array whose entry `step * LANES + lane` belongs to that lane's stream.
"""

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel
from workers.kernels.bits import ONE, as_float, log

Bits = NDArray[uint64]

LANES = 64
_GOLDEN = uint64(0x9E3779B97F4A7C15)


def new_streams() -> Bits:
    """The state of all lanes. Each needs `seed_lane` before its draws mean anything."""
    return np.ones(4 * LANES, dtype=uint64)


@kernel(inline=True)
def _mix(z: uint64) -> uint64:
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@kernel(inline=True, allocates=False)
def seed_lane(streams: Bits, lane: int, seed: int, path: int) -> None:
    """Start a path's stream from its own four outputs of the SplitMix64 sequence that the seed selects."""
    counter = _mix(uint64(seed) + _GOLDEN) + uint64(4) * uint64(path) * _GOLDEN
    for word in range(4):
        counter += _GOLDEN
        streams[uint64(word * LANES + lane)] = _mix(counter)


@kernel(inline=True)
def _rotate(x: uint64, by: int) -> uint64:
    return (x << uint64(by)) | (x >> uint64(64 - by))


@kernel(inline=True)
def next_bits(a: uint64, b: uint64, c: uint64, d: uint64) -> tuple[uint64, uint64, uint64, uint64, uint64]:
    output = _rotate(a + d, 23) + a
    c ^= a
    d ^= b
    return output, a ^ d, b ^ c, c ^ (b << uint64(17)), _rotate(d, 45)


@kernel(allocates=False)
def fill(streams: Bits, out: Bits) -> None:
    """A block of draws."""
    for step in range(out.size // LANES):
        for lane in range(LANES):
            a, b, c, d = streams[lane], streams[LANES + lane], streams[2 * LANES + lane], streams[3 * LANES + lane]
            out[uint64(step * LANES + lane)], a, b, c, d = next_bits(a, b, c, d)
            streams[lane], streams[LANES + lane], streams[2 * LANES + lane], streams[3 * LANES + lane] = a, b, c, d


@kernel(allocates=False)
def fill_pair(streams: Bits, first: Bits, second: Bits) -> None:
    """Two blocks of equal size, drawn alternately, with half the memory traffic of two calls of `fill`."""
    for step in range(first.size // LANES):
        for lane in range(LANES):
            a, b, c, d = streams[lane], streams[LANES + lane], streams[2 * LANES + lane], streams[3 * LANES + lane]
            first[uint64(step * LANES + lane)], a, b, c, d = next_bits(a, b, c, d)
            second[uint64(step * LANES + lane)], a, b, c, d = next_bits(a, b, c, d)
            streams[lane], streams[LANES + lane], streams[2 * LANES + lane], streams[3 * LANES + lane] = a, b, c, d


@kernel(inline=True)
def uniform(bits: uint64) -> float:
    """The midpoint of one of 2^52 equal parts of (0, 1), so never 0 or 1."""
    return as_float((bits >> uint64(12)) | ONE) - (1.0 - 2.0**-53)


@kernel(allocates=False)
def exponentials(bits: Bits, mean: float, out: Array) -> None:
    """Turn random bits into exponential draws."""
    for index in range(out.size):
        out[index] = -mean * log(uniform(bits[index]))
