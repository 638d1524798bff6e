"""The kernel that follows the surplus from a start to its first spell of clemency, and through that spell.

A leg ends in ruin or back at the clemency level. Each end is sampled under the measure that suits it, so that every
weight is bounded; one path that switched tilts at the level would gain weight with each return. Time is in mean waits.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel
from workers.kernels.generator import LANES, Bits, exponentials, fill
from workers.kernels.source import Source, draw

# For ruin and then for return: the weight, and its products with the time and with the reinsurer's profit.
COLUMNS = 6
_POOL = 8 * LANES
_WAITS, _PLAIN, _NORMAL, _CLEMENCY = range(4)


class Tilt(NamedTuple):
    """A phase under its change of measure."""

    r: float
    premium: float
    rate: float
    """The rate of claims, M(r)."""
    killing: float
    """The rate at which paths are dropped where r is below Lundberg's root."""


class Rules(NamedTuple):
    normal: Tilt
    clemency: Tilt
    level: float
    slack: float
    """The rounding of a surplus, which must not take it below a level."""
    retention: float
    ceded_slope: float
    ceded_lump: float
    """Beside a kept payment y ≥ retention, the reinsurer's mean is lump + slope·(y − retention)."""


Sources = tuple[Source, Source, Source]


def follow(rules: Rules, sources: Sources, streams: Bits, start: float, count: int, repeats: int) -> Array:
    """`count` rows, each the mean of `repeats` legs. `sources` are the plain, normal and clemency claims.

    Weights are in units of exp(−r_n·(start − level)), and those of ruin also of exp(−r_c·level).
    """
    rows = np.zeros((count, COLUMNS))
    _follow(rules, sources, streams, np.empty(_POOL, uint64), np.empty((4, _POOL)), start, repeats, rows)
    return rows / repeats


@kernel(allocates=False)
def _refill(sources: Sources, streams: Bits, bits: Bits, pools: Array) -> None:
    fill(streams, bits)
    exponentials(bits, 1.0, pools[_WAITS])
    fill(streams, bits)
    draw(sources[0], bits, pools[_PLAIN])
    draw(sources[1], bits, pools[_NORMAL])
    draw(sources[2], bits, pools[_CLEMENCY])


@kernel(inline=True)
def _ceded(rules: Rules, kept: float) -> float:
    excess = kept - rules.retention
    return rules.ceded_lump + rules.ceded_slope * excess if excess >= 0 else 0.0


@kernel(allocates=False)
def _spell(
    rules: Rules, sources: Sources, streams: Bits, bits: Bits, pools: Array, at: int, surplus: float, tilted: bool
) -> tuple[int, float, float, float]:
    """Clemency until ruin or return: the next place in the pools, the last surplus, the time and the ceded claims."""
    wait, row = (1 / rules.clemency.rate, _CLEMENCY) if tilted else (1.0, _PLAIN)
    premium, time, ceded = rules.clemency.premium, 0.0, 0.0
    while surplus >= -rules.slack:
        if at == _POOL:
            _refill(sources, streams, bits, pools)
            at = 0
        span, claim = wait * pools[_WAITS, at], pools[row, at]
        at += 1
        if surplus + premium * span >= rules.level:
            return at, rules.level, time + (rules.level - surplus) / premium, ceded
        surplus, time, ceded = surplus + (premium * span - claim), time + span, ceded + _ceded(rules, claim)
    return at, surplus, time, ceded


@kernel(inline=True)
def _add(rows: Array, row: int, column: int, weight: float, time: float, profit: float) -> None:
    rows[row, column] += weight
    rows[row, column + 1] += weight * time
    rows[row, column + 2] += weight * profit


@kernel(allocates=False)
def _follow(
    rules: Rules, sources: Sources, streams: Bits, bits: Bits, pools: Array, start: float, repeats: int, rows: Array
) -> None:
    normal, clemency, level = rules.normal, rules.clemency, rules.level
    wait, fee, floor = 1 / normal.rate, clemency.premium - normal.premium, level - rules.slack
    at = _POOL
    for leg in range(rows.shape[0] * repeats):
        surplus, time, ceded, life = start, 0.0, 0.0, -1.0 if normal.killing else np.inf
        while True:
            if at == _POOL:
                _refill(sources, streams, bits, pools)
                at = 0
            span, claim, shadow = pools[_WAITS, at], pools[_NORMAL, at], pools[_CLEMENCY, at]
            at += 1
            if life < 0:
                life = span / normal.killing
                continue
            time += wait * span
            if time > life:
                break
            surplus += normal.premium * wait * span
            # The claim that opens a ruinous spell is tilted as the spell is, so each claim is tried in that form too.
            if surplus - shadow < floor:
                at, end, spent, paid = _spell(rules, sources, streams, bits, pools, at, surplus - shadow, True)
                if end < -rules.slack:
                    exponent = clemency.r * end - (clemency.r - normal.r) * (surplus - level) - clemency.killing * spent
                    profit = fee * time - ceded - _ceded(rules, shadow) - paid
                    _add(rows, leg // repeats, 0, clemency.rate * wait * math.exp(exponent), time + spent, profit)
            surplus, ceded = surplus - claim, ceded + _ceded(rules, claim)
            if surplus < floor:
                at, end, spent, paid = _spell(rules, sources, streams, bits, pools, at, surplus, False)
                if end >= -rules.slack:
                    weight = math.exp(normal.r * (surplus - level))
                    _add(rows, leg // repeats, 3, weight, time + spent, fee * time - ceded - paid)
                break
