"""One path's random numbers, taken one at a time. Draws from a law are made in small batches and kept in a pool."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from lundberg.numerics.arrays import Array, Indices
from lundberg.numerics.jit import kernel
from workers.kernels.generator import LANES, Bits, new_streams, next_bits, uniform
from workers.kernels.source import Source, draw


class Stream(NamedTuple):
    """The first lane of the generator, with a pool for each law."""

    state: Bits
    bits: Bits
    pools: Array
    left: Indices
    """How many draws each pool still holds; a new path sets it to zero."""


def new_stream(pools: int, batch: int) -> Stream:
    return Stream(new_streams(), np.zeros(batch, uint64), np.zeros((pools, batch)), np.zeros(pools, np.intp))


@kernel(inline=True, allocates=False)
def _next_bits(state: Bits) -> uint64:
    bits, a, b, c, d = next_bits(state[0], state[LANES], state[2 * LANES], state[3 * LANES])
    state[0], state[LANES], state[2 * LANES], state[3 * LANES] = a, b, c, d
    return bits


@kernel(inline=True, allocates=False)
def next_uniform(stream: Stream) -> float:
    return uniform(_next_bits(stream.state))


@kernel(allocates=False)
def _refill(state: Bits, bits: Bits, source: Source, out: Array) -> None:
    for index in range(bits.size):
        bits[index] = _next_bits(state)
    draw(source, bits, out)


@kernel(inline=True, allocates=False)
def next_draw(stream: Stream, pool: int, source: Source) -> float:
    """A draw from the law that this pool always serves."""
    if stream.left[pool] == 0:
        _refill(stream.state, stream.bits, source, stream.pools[pool])
        stream.left[pool] = stream.bits.size
    stream.left[pool] -= 1
    return stream.pools[pool, uint64(stream.left[pool])]
