"""The probability of ruin under a buy level, a sell level and a selling cost.

Survival is counted in units of φ₁(0), so that φ₁ is the merged business's scale function W. The function that a
claim lands on is W below the buy level and φ₀ from there up: the size of its jump there is the one unknown.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from lundberg.new_business.mesh import History, Ladder, March, Profile, Stretch, aligned_span, carried, joined, march_to
from lundberg.numerics.arrays import Array


class Pair(NamedTuple):
    """In money. A level that is never reached is infinite."""

    buy: float
    sell: float
    cost: float


def pair_ruin(base: Ladder, merged: Ladder, pair: Pair, capital: Array, count: int) -> Array:
    """On a mesh of `count` cells a span. The base is profitable, and a purchase can be survived."""
    buy, sell, cost = pair
    holding = march_to(buy, merged, count, min(base.scale, merged.scale))
    below, past = holding.profile(), holding.histories[-1]
    if math.isinf(sell):
        climb = holding.remainder()
    else:
        stages = len(holding.stretches)
        holding.reach(sell)
        later = holding.stretches[stages:]
        climb = float(_profile(later, merged).below(sell)) if later else 0.0
    if past.span < buy:
        past = History(buy, np.zeros(count), ())

    # Above the buy level φ₀ is one march from W, plus the jump times one from a unit jump.
    landing = sell - cost
    reach = max(float(capital.max()), landing if math.isfinite(landing) else 0.0)
    plain = March(base, count, buy, past).reach(reach)
    unit = March(base, count, aligned_span(buy, base.scale)).reach(reach - buy)
    plain_above, unit_above, plain_rest, unit_rest = (
        plain.profile(),
        unit.profile(),
        plain.remainder(),
        unit.remainder(),
    )
    plain_all, unit_all = plain_above.stretch.rises.sum() + plain_rest, 1 / (1 - base.load)
    if math.isinf(sell):
        jump = (climb - plain_all) / unit_all
    elif landing >= buy:
        jump = (climb - float(plain_above.below(landing))) / (1 + float(unit_above.below(landing - buy)))
    else:
        edge = _discounted_edge(base, holding, below, landing)
        jump = (climb + float(below.above(landing)) - edge) * math.exp(min(base.intensity * (buy - landing), 80.0))

    rest = plain_all + jump * unit_all
    total = 1 + below.stretch.rises.sum() + rest
    idle = plain_above.above(capital) + plain_rest + jump * (unit_above.above(capital - buy) + unit_rest)
    return np.asarray(np.where(capital < buy, below.above(capital) + rest, idle) / total)


def _profile(stretches: list[Stretch], ladder: Ladder) -> Profile:
    return Profile(joined(stretches), lambda low, high, _: ladder.between(low, high))


def _discounted_edge(base: Ladder, holding: March, below: Profile, landing: float) -> float:
    """∫ exp(−(λ₁/c₁)(t − landing))·(W' − g₁ ∗ dW)(t) dt up to the buy level: the edge that no claim has ended."""
    stretches = []
    for stretch, history in zip(holding.stretches, holding.histories, strict=True):
        if history.span <= below.stretch.edges[-1]:
            cells, new = base.cells(history.span, len(history.rises)), len(stretch.rises)
            kernel = cells.kernel
            smooth = carried(kernel, history.rises[:-new]) + np.convolve(kernel[:new], stretch.rises)[:new]
            stretches.append(Stretch(stretch.edges, smooth + cells.area[-new:], smooth, np.gradient(smooth)))
    edges = below.stretch.edges
    nodes = np.append(landing, edges[edges > landing])
    edge = np.diff(_profile(stretches, base).above(nodes) - below.above(nodes))
    return float(edge @ (np.exp(-base.intensity * (nodes[:-1] - landing)) * exprel(-base.intensity * np.diff(nodes))))
