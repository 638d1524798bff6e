"""The policies of a grid."""

from typing import NamedTuple, Self

import numpy as np

from lundberg.errors import InputError
from lundberg.limits import Limits, require
from lundberg.numerics.arrays import Array


class Cells(NamedTuple):
    """Policies sorted by cost, buy level and sell level. Every cost has the same pairs."""

    cost: Array
    buy: Array
    sell: Array
    """Infinite for business that is kept for ever."""
    pairs: int
    """Cells for each cost."""

    @classmethod
    def of(cls, costs: Array, buys: Array, sells: Array, limits: Limits | None = None) -> Self:
        """Every distinct combination with sell ≥ buy."""
        costs, buys, sells = np.unique(costs), np.unique(buys), np.unique(sells)
        firsts = np.searchsorted(sells, buys)
        counts = sells.size - firsts
        pairs = int(counts.sum())
        if not pairs:
            raise InputError("/sell", f"every sell level is below the lowest buy level ({buys[0]:g})")
        sizes = {"/buy": buys.size, "/sell": sells.size, "/selling_cost": costs.size}
        detail = f"the grids give {pairs * costs.size:,} cells: use coarser steps, as the most is {{most}}"
        require(limits, "max_policy_cells", pairs * costs.size, max(sizes, key=sizes.__getitem__), detail)
        sell = np.concatenate([sells[first:] for first in firsts])
        return cls(costs.repeat(pairs), np.tile(buys.repeat(counts), costs.size), np.tile(sell, costs.size), pairs)

    @property
    def kept(self) -> bool:
        return bool(np.isinf(self.sell[0]))
