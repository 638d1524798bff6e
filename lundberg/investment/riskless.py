"""Ruin when the return is certain. With atoms in the claims, the probability is then a step function of the capital.

Discounted claims are rounded down and up to a lattice, which brackets the probability.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.signal import fftconvolve

from lundberg.budget import seconds_left
from lundberg.investment.portfolio import InvestmentTerms
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded

# A surplus this close to zero, relative to the amounts that make it, is zero: 0.3 pays three claims of 0.1.
_TIE = 1e-12
_FEW_CELLS = 48
_MAX_WORK = 4e7  # Cells times periods.


def riskless_ruin(terms: InvestmentTerms, shares: Array, tolerance: float) -> Bounded:
    """The probability at shares that hold no asset with a volatility. It is ½ ± ½ where nothing could be found."""
    forces, position = np.unique(_forces(terms, shares), return_inverse=True)
    seconds = seconds_left() / forces.size
    bounds = np.array([_bracket(terms, force, tolerance, seconds) for force in forces.tolist()])
    return Bounded(*bounds[position].T)


def prepaid(terms: InvestmentTerms, share: float) -> InvestmentTerms:
    """The same ruin at the end, at a certain return, with the present value of the premiums moved into the capital."""
    force = float(_forces(terms, np.array([share]))[0])
    if force * terms.periods < -200:
        return terms
    capital = terms.capital + terms.portfolio.premium * float(np.exp(-force * np.arange(terms.periods)).sum())
    return terms.model_copy(update={"capital": capital, "portfolio": terms.portfolio.replace(premium=0.0)})


def _forces(terms: InvestmentTerms, shares: Array) -> Array:
    risky, safe = terms.portfolio.risky.mean, terms.portfolio.safe.mean
    with np.errstate(divide="ignore"):
        return np.where(risky == safe, safe, np.logaddexp(np.log(shares) + risky, np.log1p(-shares) + safe))


def _bracket(terms: InvestmentTerms, force: float, tolerance: float, seconds: float) -> tuple[float, float]:
    """The probability and its error at the log-return `force`, refined for about `seconds` at most."""
    if force * terms.periods < -400:
        return 0.5, 0.5
    stop = seconds_left() - seconds if math.isfinite(seconds) else -math.inf
    discounts = np.exp(np.maximum(-force * np.arange(terms.periods + 1), -400))
    funds = (terms.capital + terms.portfolio.premium * np.cumsum(discounts[:-1])) * (1 + _TIE)
    if terms.ruin_at == "at_end":
        funds[:] = funds[-1]
    if np.all(np.cumsum(discounts[1:]) <= funds / terms.portfolio.claims.support[1]):
        return 0.0, 0.0
    atoms = terms.portfolio.claims.atoms.values
    unit = _common_unit(atoms) if force == 0 and atoms.any() else 0.0
    low, high, cells = 0.0, 1.0, 1024
    while cells * terms.periods <= _MAX_WORK and cells <= 2**20:
        step, started = max(float(funds[-1]) / cells, 1e-305), seconds_left()
        if unit > step / 4:
            step = unit / math.ceil(unit / step)
        bounds = [_rounded(terms, discounts[1:], funds, step, upward) for upward in (False, True)]
        if bounds[0] is None or bounds[1] is None:
            break
        low, high = max(low, bounds[0][0] - bounds[0][1]), min(high, bounds[1][0] + bounds[1][1])
        if high - low <= tolerance * (high + low) or bounds[1][0] - bounds[0][0] <= bounds[1][1]:
            break
        if math.isfinite(started) and seconds_left() - 5 * (started - seconds_left()) < stop:
            break
        cells *= 4
    return (low + high) / 2, abs(high - low) / 2 + UNDERFLOW


def _common_unit(values: Array) -> float:
    """An amount of which all the values are multiples, or 0."""
    top, parts = float(values[-1]), 1
    while parts <= 2**22:
        multiples = values / top * parts
        off = np.abs(multiples - multiples.round()) > _TIE / 10 * multiples
        if not off.any():
            return top / parts
        needed = Fraction(float(values[off.argmax()]) / top).limit_denominator(2**22).denominator
        if parts % needed == 0:
            break
        parts = math.lcm(parts, needed)
    return 0.0


def _rounded(
    terms: InvestmentTerms, discounts: Array, funds: Array, step: float, upward: bool
) -> tuple[float, float] | None:
    """Ruin with rounded claims, and its rounding error; None if time ran out."""
    law, chance = terms.portfolio.claims, terms.portfolio.claim_probability
    alive, ruin, noise = np.ones(1), 0.0, 0.0
    for discount, fund in zip(discounts, funds, strict=True):
        if seconds_left() <= 0:
            return None
        count = int(fund / step) + 1
        reach = int(min(count, law.support[1] * float(discount) / step + 2))
        # Cell k takes the claims up to k steps if they are rounded up, and those short of k + 1 steps if down.
        edges = np.arange(reach) * (1 + _TIE / 4) if upward else np.arange(1, reach + 1) * (1 - _TIE / 4)
        tails = chance * law.tail(edges * (step / discount))
        ruin += float(alive @ tails.take(count - 1 - np.arange(alive.size), mode="clip"))
        masses = -np.diff(tails, prepend=chance)
        masses[0] += 1 - chance
        after, taken = np.zeros(min(count, alive.size + reach - 1)), np.flatnonzero(masses)
        if taken.size <= _FEW_CELLS:
            for cell in taken:
                after[cell : cell + alive.size] += masses[cell] * alive[: after.size - cell]
        elif alive.size * reach <= 2e7:
            after = np.convolve(alive, masses)[:count]
        else:
            after, noise = fftconvolve(alive, masses)[:count], noise + 1e-14
        alive = after
    return ruin, noise + 1e-14 * terms.periods * ruin
