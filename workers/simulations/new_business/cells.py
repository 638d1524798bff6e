"""The policies of a grid."""

from typing import NamedTuple, Self

import numpy as np

from lundberg.errors import InputError
from lundberg.numerics.arrays import Array

MAX_CELLS = 10_000


class Cells(NamedTuple):
    """Policies sorted by cost, buy level and sell level. Every cost has the same pairs."""

    cost: Array
    buy: Array
    sell: Array
    """Infinite for business that is kept for ever."""
    pairs: int
    """Cells for each cost."""

    @classmethod
    def of(cls, costs: Array, buys: Array, sells: Array) -> Self:
        """Every distinct combination with sell ≥ buy."""
        costs, buys, sells = np.unique(costs), np.unique(buys), np.unique(sells)
        firsts = np.searchsorted(sells, buys)
        counts = sells.size - firsts
        pairs = int(counts.sum())
        if not pairs:
            raise InputError("/sell", f"every sell level is below the lowest buy level ({buys[0]:g})")
        if pairs * costs.size > MAX_CELLS:
            sizes = {"/buy": buys.size, "/sell": sells.size, "/selling_cost": costs.size}
            detail = f"the grids give {pairs * costs.size:,} cells and the most is {MAX_CELLS:,}: use coarser steps"
            raise InputError(max(sizes, key=sizes.__getitem__), detail)
        sell = np.concatenate([sells[first:] for first in firsts])
        return cls(costs.repeat(pairs), np.tile(buys.repeat(counts), costs.size), np.tile(sell, costs.size), pairs)

    @property
    def kept(self) -> bool:
        return bool(np.isinf(self.sell[0]))
