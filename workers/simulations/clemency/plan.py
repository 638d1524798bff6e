"""Chooses the tilt of each phase, and counts the work."""

import math
from typing import NamedTuple

from lundberg.errors import InputError
from lundberg.laws import Law
from lundberg.reinsurance.clemency.contract import ClemencyTerms
from lundberg.reinsurance.clemency.figures import ROUNDING, exponent
from workers.kernels.tilt import tilted_rule
from workers.simulations.clemency.legs import Rules, Tilt

_EXACT = "/v1/reinsurance/clemency gives the exact ruin probability"
# Nearer than this share to the end of M's domain, a tilted tail is lost in rounding.
_MARGIN = 1e-4
_MOST_STEPS = 2e6
_MOST_REPEATS = 64


class Plan(NamedTuple):
    rules: Rules
    escape: float
    """The chance that a surplus at the clemency level never falls below it."""
    repeats: int
    """The legs from the clemency level that go with each leg from the capital."""
    steps: float
    """The rough number of claims on all those legs."""


def plan_of(terms: ClemencyTerms) -> Plan | None:
    """None where there is nothing to simulate: the insurer pays nothing, or breaks even in the normal phase."""
    kept, contract, capital = terms.kept, terms.contract, terms.capital
    whole = terms.model.gross_premium_rate / terms.model.arrivals.frequency
    premium, level, mean = contract.premium_share * whole, contract.clemency_level, kept.expectation
    if mean == 0 or abs(premium - mean) <= ROUNDING * premium:
        return None
    if kept.mgf_limit == 0:
        raise InputError("/model/claims", f"the insurer's payments have a heavy tail, which cannot be tilted; {_EXACT}")
    normal = _tilt(kept, premium, capital)
    clemency = _tilt(kept, whole, capital) if level else normal._replace(premium=whole)
    if not math.isfinite(normal.rate + clemency.rate):
        raise InputError("/model/premium", f"is too large beside the claims to simulate ruin; {_EXACT}")

    claim, overshoot = _sizes(kept, normal.r)
    fall = max(claim - premium / normal.rate, 0.0)
    killed = normal.killing / normal.rate * overshoot
    speed = max(fall, killed, 1e-12 * claim)
    if not (overshoot / speed) * (claim / speed) <= 100 * _MOST_STEPS:
        raise InputError("/contract/premium_share", f"leaves the insurer too near break-even to simulate; {_EXACT}")
    opening, reach = _sizes(kept, clemency.r)
    spells = 4 * (1 + level / opening) * (1 + min(reach, capital + overshoot) / overshoot)
    short = overshoot / speed + spells
    long = short + (capital - level) / speed
    if not long <= _MOST_STEPS:
        raise InputError("/capital", f"takes about {long:.2g} claims to lose, too many to simulate; {_EXACT}")
    repeats = min(int(long / short), _MOST_REPEATS) if level else 0
    rules = Rules(normal, clemency, float(level), 1e-13 * capital, *_cession(terms))
    return Plan(rules, 1 - mean / premium if premium > mean else 0.0, repeats, long + repeats * short)


def _tilt(kept: Law, premium: float, capital: float) -> Tilt:
    if premium <= kept.expectation * (1 + ROUNDING):
        return Tilt(0.0, float(premium), 1.0, 0.0)
    r, is_root = exponent(kept, premium)
    if is_root and r < kept.mgf_limit * (1 - _MARGIN):
        return Tilt(float(r), float(premium), float(1 + premium * r), 0.0)
    if not math.isfinite(r):
        return Tilt(0.0, float(premium), math.inf, 0.0)
    r *= 1 - max(1 / (4 + r * capital), _MARGIN)
    growth = r * kept.tail_transform(r)
    return Tilt(float(r), float(premium), float(1 + growth), float(max(premium * r - growth, 0.0)))


def _sizes(kept: Law, r: float) -> tuple[float, float]:
    """The mean of a tilted claim, and the rough size of one that passes a level."""
    nodes, weights = tilted_rule(kept, r)
    nodes, weights = nodes[weights > 0], weights[weights > 0]
    claim = float(weights @ nodes) or kept.expectation
    return claim, max(float((weights * nodes) @ (nodes / claim)), claim)


def _cession(terms: ClemencyTerms) -> tuple[float, float, float]:
    """A capped payment hides the ceded one, whose mean stands in for it: so a heavy ceded tail adds no noise."""
    share, retention = terms.contract.retained_share, float(terms.contract.retention)
    if share:
        return retention, (1 - share) / share, 0.0
    retention *= 1 - 1e-11
    reached, ceded = float(terms.model.claims.tail(retention)), terms.ceded.expectation
    return retention, 0.0, ceded / reached if reached and math.isfinite(ceded) else 0.0
