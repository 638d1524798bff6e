"""Sums of the time of ruin and the deficit for every capital of a sorted grid.

One claim can ruin a long run of capitals, so the sums are kept in a binary tree over the grid and a run costs only
its logarithm. A node measures deficits from its highest capital: nothing is ever subtracted from a sum.
"""

import numpy as np
from numpy import uint64

from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel

COUNT, TIME, TIME_SQUARED, DEFICIT, DEFICIT_SQUARED = range(5)
SUMS = 5
_CAPITAL = 5
_WIDTH = 6


def new_tally(capitals: Array) -> Array:
    """An empty tree, flat: node k has the children 2k and 2k + 1, and the second half holds the leaves."""
    size = 1 << (capitals.size - 1).bit_length()
    nodes = np.zeros((2 * size, _WIDTH))
    nodes[size:, _CAPITAL] = np.pad(capitals, (0, size - capitals.size), mode="edge")
    while size := size // 2:
        nodes[size : 2 * size, _CAPITAL] = nodes[2 * size + 1 : 4 * size : 2, _CAPITAL]
    return nodes.ravel()


def totals(tally: Array, count: int) -> Array:
    """A row of sums for each of the `count` capitals."""
    nodes = tally.reshape(-1, _WIDTH)
    level = nodes[1:2]
    while 2 * len(level) < len(nodes):
        parents, level = level.repeat(2, axis=0), nodes[2 * len(level) : 4 * len(level)].copy()
        gap = parents[:, _CAPITAL] - level[:, _CAPITAL]
        level[:, :SUMS] += parents[:, :SUMS]
        level[:, DEFICIT] += gap * parents[:, COUNT]
        level[:, DEFICIT_SQUARED] += gap * (2 * parents[:, DEFICIT] + gap * parents[:, COUNT])
    return level[:count, :SUMS]


@kernel(inline=True, allocates=False)
def record(tally: Array, first: int, stop: int, time: float, loss: float) -> None:
    """Count a ruin at `time`, with `loss` less the capital as deficit, for the capitals from `first` up to `stop`."""
    leaves = tally.size // (2 * _WIDTH)
    left, right = first + leaves, stop + leaves
    while left < right:
        if left & 1:
            _add(tally, left, time, loss)
        if right & 1:
            _add(tally, right - 1, time, loss)
        left, right = (left + 1) >> 1, right >> 1


@kernel(inline=True, allocates=False)
def _add(tally: Array, node: int, time: float, loss: float) -> None:
    at = node * _WIDTH
    deficit = loss - tally[uint64(at + _CAPITAL)]
    tally[uint64(at + COUNT)] += 1.0
    tally[uint64(at + TIME)] += time
    tally[uint64(at + TIME_SQUARED)] += time * time
    tally[uint64(at + DEFICIT)] += deficit
    tally[uint64(at + DEFICIT_SQUARED)] += deficit * deficit
