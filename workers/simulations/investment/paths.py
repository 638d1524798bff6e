"""Paths of an invested surplus: every risky share is run on the same returns and claims."""

from typing import NamedTuple, Self

import numpy as np
from numpy import uint64

from lundberg.investment.portfolio import Asset, InvestmentTerms
from lundberg.numerics.arrays import Array
from lundberg.numerics.jit import kernel
from workers.kernels.exponent import exp
from workers.kernels.generator import LANES, Bits, fill, seed_lane, uniform
from workers.kernels.sampler import Table, sample
from workers.kernels.source import Source, draw, source_of
from workers.kernels.tabulate import normal_table

# A block holds the draws of this many periods, and stays in the first-level cache while all shares pass over it.
_BLOCK_PERIODS = 16
_SPAN = _BLOCK_PERIODS * LANES
_RISKY, _SAFE, _CLAIMS = 0, _SPAN, 2 * _SPAN
_UNROLLED = 4


class Market(NamedTuple):
    """The terms as the kernels read them."""

    risky: tuple[float, float]
    """The mean and the standard deviation of the log-return."""
    safe: tuple[float, float]
    claims: Source
    claim_probability: float
    premium: float
    capital: float
    periods: int
    any_time: bool
    shares: Array
    ruin_levels: Array
    """For each share, the surplus below which it is ruined: zero, up to rounding."""
    normal: Table

    @classmethod
    def of(cls, terms: InvestmentTerms, shares: Array) -> Self:
        portfolio = terms.portfolio
        risky, safe, premium = portfolio.risky, portfolio.safe, float(portfolio.premium)
        # Held in cash, a capital of 0.3 pays three claims of 0.1, though the subtractions end just below zero.
        in_cash = ((shares == 0) | _is_cash(risky)) & ((shares == 1) | _is_cash(safe))
        rounding = (terms.periods + 4) * np.finfo(float).eps * (terms.capital + terms.periods * premium)
        return cls(
            risky=(float(risky.mean), float(risky.sd)),
            safe=(float(safe.mean), float(safe.sd)),
            claims=source_of(portfolio.claims),
            claim_probability=float(portfolio.claim_probability),
            premium=premium,
            capital=float(terms.capital),
            periods=terms.periods,
            # Without a premium ruin lasts, and the lowest surplus still shows a deficit that has since underflowed.
            any_time=terms.ruin_at == "any_time" or premium == 0,
            shares=shares,
            ruin_levels=np.where(in_cash, -rounding, 0.0),
            normal=normal_table(),
        )


def _is_cash(asset: Asset) -> bool:
    return asset.mean == 0 and asset.sd == 0


@kernel(allocates=False)
def _draw_growth(asset: tuple[float, float], normal: Table, streams: Bits, bits: Bits, out: Array) -> None:
    mean, sd = asset
    if sd == 0:
        growth = exp(mean)
        for index in range(out.size):
            out[index] = growth
        return
    fill(streams, bits)
    sample(normal, bits, out)
    for index in range(out.size):
        out[index] = exp(mean + sd * out[index])


@kernel(allocates=False)
def _draw_claims(claims: Source, probability: float, streams: Bits, bits: Bits, out: Array) -> None:
    fill(streams, bits)
    draw(claims, bits, out)
    if probability < 1:
        fill(streams, bits)
        for index in range(out.size):
            out[index] = out[index] if uniform(bits[index]) < probability else 0.0


@kernel(inline=True, allocates=False)
def _period(block: Array, at: int, share: float, premium: float, surplus: float) -> float:
    growth = share * block[uint64(_RISKY + at)] + (1.0 - share) * block[uint64(_SAFE + at)]
    return (surplus + premium) * growth - block[uint64(_CLAIMS + at)]


@kernel(allocates=False)
def advance(block: Array, periods: int, shares: Array, premium: float, state: Array) -> None:
    """Take every share through a block's first `periods` periods. A row of `state` is the surplus, then its low."""
    unrolled = periods - periods % _UNROLLED
    for row in range(shares.size):
        share, lanes = shares[row], state[row]
        for step in range(0, unrolled, _UNROLLED):
            for lane in range(LANES):
                surplus, lowest = lanes[lane], lanes[LANES + lane]
                for ahead in range(_UNROLLED):
                    surplus = _period(block, (step + ahead) * LANES + lane, share, premium, surplus)
                    lowest = surplus if surplus < lowest else lowest
                lanes[lane], lanes[LANES + lane] = surplus, lowest
        for step in range(unrolled, periods):
            for lane in range(LANES):
                surplus = _period(block, step * LANES + lane, share, premium, lanes[lane])
                lanes[lane], lanes[LANES + lane] = surplus, min(surplus, lanes[LANES + lane])


@kernel
def simulate(market: Market, seed: int, first: int, finals: Array, ruins: Array) -> None:
    """Run the paths from `first` on: fill each share's row of `finals`, and add to its count of `ruins`."""
    streams, bits = np.empty(4 * LANES, uint64), np.empty(_SPAN, uint64)
    block, state = np.empty(3 * _SPAN), np.empty((market.shares.size, 2 * LANES))
    rows, count = finals.shape
    watched = LANES if market.any_time else 0
    for start in range(0, count, LANES):
        for lane in range(LANES):
            seed_lane(streams, lane, seed, first + start + lane)
        state.fill(market.capital)
        for done in range(0, market.periods, _BLOCK_PERIODS):
            periods = min(_BLOCK_PERIODS, market.periods - done)
            size = periods * LANES
            _draw_growth(market.risky, market.normal, streams, bits[:size], block[_RISKY : _RISKY + size])
            _draw_growth(market.safe, market.normal, streams, bits[:size], block[_SAFE : _SAFE + size])
            _draw_claims(market.claims, market.claim_probability, streams, bits[:size], block[_CLAIMS : _CLAIMS + size])
            advance(block, periods, market.shares, market.premium, state)
        for row in range(rows):
            ruined, level, lanes, out = 0, market.ruin_levels[row], state[row], finals[row]
            for lane in range(min(LANES, count - start)):
                out[uint64(start + lane)] = lanes[lane]
                ruined += lanes[uint64(watched + lane)] < level
            ruins[row] += ruined
