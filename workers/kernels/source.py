"""A law in the form in which kernels draw from it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from lundberg.laws import Constant, Exponential, Law
from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel
from workers.kernels.generator import Bits, exponentials
from workers.kernels.sampler import Table, sample
from workers.kernels.tabulate import tabulate

TABULATED, EXPONENTIAL, CONSTANT = range(3)


class Source(NamedTuple):
    """A table, or the mean of one of the two laws that are quicker without one. All have the same compiled type."""

    form: int
    mean: float
    table: Table


def source_of(law: Law) -> Source:
    if isinstance(law, Exponential | Constant):
        return Source(EXPONENTIAL if isinstance(law, Exponential) else CONSTANT, law.expectation, _no_table())
    return tabulated(law)


def tabulated(law: Law) -> Source:
    return Source(TABULATED, 0.0, tabulate(law))


@cache
def _no_table() -> Table:
    return Table(np.empty(0), np.empty(0, np.uint32), np.empty(0), np.empty(0, np.uint32), np.empty(0))


@kernel(allocates=False)
def draw(source: Source, bits: Bits, out: Array) -> None:
    """Turn random bits into draws."""
    if source.form == TABULATED:
        sample(source.table, bits, out)
    elif source.form == EXPONENTIAL:
        exponentials(bits, source.mean, out)
    else:
        for index in range(out.size):
            out[index] = source.mean
