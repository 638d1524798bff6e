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
from workers.kernels.bits import MANTISSA, ONE, as_bits, as_float
from workers.kernels.generator import Bits

TERMS = 6
CELLS_PER_SIDE = 2048
# The bits of v below those that select its cell.
PLACE_BITS = 47
# Within a cell the polynomial's variable runs from −REACH to REACH.
REACH = 1 / 64

_PLACE = uint64(2**PLACE_BITS - 1)
_SIGN = uint64(2**63)
_HALF = uint64(0x3FE << 52)


class Table(NamedTuple):
    """A quantile function as `sample` reads it. Make one with `tabulate`."""

    cells: Array
    """Rows of coefficients, lowest order first, the upper side's after the lower's. A split cell has NaN, and
    then as integers its first slot in `guide` and the shift that turns a place in the cell into a slot."""
    guide: NDArray[np.uint32]
    """For equal slots of each split cell, the first piece that reaches into the slot."""
    pieces: Array
    """Rows of the v at which a piece ends and the piece's value, which is NaN unless it is constant."""
    curve_rows: NDArray[np.uint32]
    """For each piece that is not constant, its row in `curves`."""
    curves: Array
    """Rows of a centre, a factor and the coefficients of a polynomial in (v − centre) · factor."""


@kernel(inline=True)
def _polynomial(terms: Array, at: uint64, t: float) -> float:
    square = t * t
    low = terms[at] + t * terms[at + uint64(1)]
    middle = terms[at + uint64(2)] + t * terms[at + uint64(3)]
    high = terms[at + uint64(4)] + t * terms[at + uint64(5)]
    return low + square * (middle + square * high)


@kernel
def sample(table: Table, bits: Bits, out: Array) -> None:
    """Turn random bits into draws. The top bit picks the side, and the lowest 52 give v."""
    for index in range(out.size):
        v = as_float((bits[index] & MANTISSA) | _HALF) - (0.5 - 2.0**-54)
        out[index] = as_float(as_bits(v) | (bits[index] & _SIGN))
    look_up(table, out)


@kernel
def look_up(table: Table, values: Array) -> None:
    """Replace each v in [2^−54, ½) by the quantile at v, and each −v by the quantile at 1 − v."""
    cells, guide, pieces, curve_rows, curves = table
    for index in range(values.size):
        word = as_bits(values[index])
        cell = (word >> uint64(PLACE_BITS)) & uint64(CELLS_PER_SIDE - 1)
        at = (cell + (word >> uint64(63)) * uint64(CELLS_PER_SIDE)) * uint64(TERMS)
        place = word & _PLACE
        if not math.isnan(cells[at]):
            values[index] = _polynomial(cells, at, as_float(place | ONE) - (1.0 + REACH))
            continue
        v = abs(values[index])
        piece = uint64(guide[as_bits(cells[at + uint64(1)]) + (place >> as_bits(cells[at + uint64(2)]))])
        # The first step is taken without a branch, which would be hard to predict.
        piece += uint64(v >= pieces[uint64(2) * piece])
        while v >= pieces[uint64(2) * piece]:
            piece += uint64(1)
        value = pieces[uint64(2) * piece + uint64(1)]
        if math.isnan(value):
            at = uint64(curve_rows[piece]) * uint64(TERMS + 2)
            value = _polynomial(curves, at + uint64(2), (v - curves[at]) * curves[at + uint64(1)])
        values[index] = value
