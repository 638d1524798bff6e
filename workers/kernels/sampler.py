"""Draws from any law, by looking its quantile function up in a table.

A uniform u is folded to v = min(u, 1 − u), so that both tails keep their relative resolution. The side, and the
exponent and top five mantissa bits of v, select a cell, which holds a polynomial of degree five. A cell that one
polynomial cannot serve (it holds an atom's edge, a kink or a sharp bend) is split into pieces with exact ends.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel
from workers.kernels.bits import MANTISSA, as_bits, as_float
from workers.kernels.generator import Bits

TERMS = 6
ROW = 8
CELLS = 4096
# The bits of v below those that select its cell.
PLACE_BITS = 47
# A key is v on the lower side and UPPER · v on the upper, so that one field of its bits selects the cell.
UPPER = 2.0**64
UPPER_BIT = uint64(64 << 52)

_PLACE = uint64(2**PLACE_BITS - 1)
_HALF = uint64(0x3FE << 52)


class Table(NamedTuple):
    """A quantile function as `sample` reads it. Make one with `tabulate`."""

    cells: Array
    """Rows of a centre and the coefficients, lowest order first, of a polynomial in key − centre. A split cell has
    zero, and then as integers its first slot in `guide` and the shift that turns a place in the cell into a slot."""
    guide: NDArray[np.uint32]
    """For equal slots of each split cell, the first piece that reaches into the slot."""
    pieces: Array
    """Rows of the key at which a piece ends and the piece's value, which is NaN unless it is constant."""
    curve_rows: NDArray[np.uint32]
    """For each piece that is not constant, its row in `curves`."""
    curves: Array
    """Rows of a power of two, a centre and the coefficients of a polynomial in key · power − centre."""


@kernel(inline=True, allocates=False)
def _polynomial(rows: Array, at: uint64, x: float) -> float:
    t = x - rows[at]
    value = rows[at + uint64(TERMS)]
    for order in range(TERMS - 1, 0, -1):
        value = value * t + rows[at + uint64(order)]
    return value


@kernel(allocates=False)
def sample(table: Table, bits: Bits, out: Array) -> None:
    """Turn random bits into draws. The lowest 52 bits give v, and bit 58 picks the upper side."""
    for index in range(out.size):
        v = as_float((bits[index] & MANTISSA) | _HALF) - (0.5 - 2.0**-54)
        out[index] = as_float(as_bits(v) + (bits[index] & UPPER_BIT))
    look_up(table, out)


@kernel(allocates=False)
def look_up(table: Table, keys: Array) -> None:
    """Replace each key v in [2^−54, ½) by the quantile at v, and each key UPPER · v by the quantile at 1 − v."""
    cells, guide, pieces, curve_rows, curves = table
    words, cell_words = keys.view(uint64), cells.view(uint64)
    for index in range(keys.size):
        key, word = keys[index], words[index]
        at = ((word >> uint64(PLACE_BITS)) & uint64(CELLS - 1)) * uint64(ROW)
        if cell_words[at]:
            keys[index] = _polynomial(cells, at, key)
            continue
        piece = uint64(guide[cell_words[at + uint64(1)] + ((word & _PLACE) >> cell_words[at + uint64(2)])])
        # The first step is taken without a branch, which would be hard to predict.
        piece += uint64(key >= pieces[uint64(2) * piece])
        while key >= pieces[uint64(2) * piece]:
            piece += uint64(1)
        value = pieces[uint64(2) * piece + uint64(1)]
        if math.isnan(value):
            at = uint64(curve_rows[piece]) * uint64(ROW)
            value = _polynomial(curves, at + uint64(1), key * curves[at])
        keys[index] = value
