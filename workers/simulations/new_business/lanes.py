"""One path under many policies at once: each lane of a vector loop is a policy."""

from typing import NamedTuple

import numpy as np
from numpy import int64

from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel
from workers.simulations.new_business.cells import Cells

# A ruined lane has an infinite surplus, and one that is safe for ever has at least SAFE. No event moves either back.
SAFE = 1e250
# A claim that ruins every other lane, and a sell level that only a rise of SAFE reaches.
FATAL = 1e220
_INFINITE_BITS = int(np.float64(np.inf).view(int64))


class Lanes(NamedTuple):
    """The cells, and last the baseline that never buys."""

    surplus: Array
    held: Array
    """1 while the extra business is held, else 0."""
    buy: Array
    sell: Array
    after_sale: Array


def new_lanes(cells: Cells) -> Lanes:
    buy, sell = np.append(cells.buy, 0.0), np.append(cells.sell, np.inf)
    after_sale = np.minimum(sell - np.append(cells.cost, 0.0), SAFE)
    after_sale[after_sale < 0] = np.inf
    return Lanes(np.empty(buy.size), np.empty(buy.size), buy, np.minimum(sell, FATAL), after_sale)


@kernel(allocates=False)
def start(lanes: Lanes, capital: float) -> None:
    surplus, held, buy = lanes.surplus, lanes.held, lanes.buy
    for lane in range(surplus.size):
        surplus[lane] = capital
        held[lane] = 1.0 if capital < buy[lane] else 0.0


@kernel(allocates=False)
def step(
    lanes: Lanes, rise: float, held_rise: float, share: float, claim: float, held_claim: float, buys: bool
) -> float:
    """Earn premium, sell where the level is reached, pay a claim, and buy where it `buys`.

    `share` is the part of the merged premium that is still earned after a sale. Returns the least height of a lane
    above its buy level: negative while any lane holds, and infinite once all are ruined.
    """
    surplus, held, buy, sell, after_sale = lanes
    # The minimum is taken over bit patterns, since one over floats does not vectorise without fast-math.
    least = int64(_INFINITE_BITS)
    for lane in range(surplus.size):
        low, high, restart = buy[lane], sell[lane], after_sale[lane]
        holds = held[lane] != 0.0
        x = surplus[lane] + (held_rise if holds else rise)
        sold = holds & (x >= high)
        x = restart + (x - high) * share if sold else x
        holds ^= sold
        x -= held_claim if holds else claim
        ruined = x < 0.0
        holds = (holds | (buys & (x < low))) & (not ruined)
        x = np.inf if ruined else x
        surplus[lane], held[lane] = x, 1.0 if holds else 0.0
        least = min(least, np.float64(x - (high if holds else low)).view(int64))
    return int64(least).view(np.float64)


@kernel(allocates=False)
def count_ruins(lanes: Lanes, counts: Array) -> None:
    surplus = lanes.surplus
    for lane in range(surplus.size):
        counts[lane] += 1.0 if surplus[lane] == np.inf else 0.0
