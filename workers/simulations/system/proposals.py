"""The changes of measure under which each way to fail is common."""

import math
from typing import NamedTuple

from lundberg.laws import Law
from lundberg.laws.derived import NEGLIGIBLE_MASS
from lundberg.reinsurance.system.cumulants import Payment, Wait
from lundberg.reinsurance.system.rates import Company
from lundberg.reinsurance.system.terms import SystemTerms

# Nearer than this share to the end of M's domain, a tilted tail is lost in rounding.
_MARGIN = 1e-4
# A cap this many times beyond the last claim that a float can give a chance to is no cap. Tilting the claims up
# to it would need their density where its logarithm has no digits left.
_OUT_OF_REACH = 4.0


class Party(NamedTuple):
    """A company that pays the claims in (low, high]."""

    low: float
    high: float
    capital: float
    premium_rate: float

    def can_fail(self, terms: SystemTerms) -> bool:
        step = Payment(terms.model.claims, self.low, self.high).largest
        return terms.claim_count * (step - self.premium_rate * terms.model.arrivals.wait.support[0]) > self.capital


class Tilt(NamedTuple):
    """Claims in (low, high] are tilted by r, and waits by −force. The default changes nothing."""

    low: float = 0.0
    high: float = 0.0
    r: float = 0.0
    force: float = 0.0
    growth: float = 0.0
    """The log-mgf of one step."""
    inside: float = 0.0
    """The tilted chance of a claim in (low, high]."""


class Jump(NamedTuple):
    """One of the first `window` claims is forced into (low, high], an interval with the chance `mass`."""

    low: float
    high: float
    mass: float
    window: int


def parties(terms: SystemTerms) -> tuple[Party, Party]:
    return (
        Party(-math.inf, terms.threshold, terms.insurer_capital, terms.kept_premium_rate),
        Party(terms.threshold, math.inf, terms.reinsurer_capital, terms.ceded_premium_rate),
    )


def tilts(terms: SystemTerms, party: Party) -> list[Tilt]:
    """The tilt of the company's decay rate. Where one claim can matter, also those of its smaller claims alone."""
    claims, wait = terms.model.claims, Wait(terms.model.arrivals.wait)
    reach = _OUT_OF_REACH * float(claims.tail_quantile(NEGLIGIBLE_MASS)) if claims.support[1] == math.inf else math.inf
    caps = [party.high if party.high <= reach else math.inf]
    if claims.mgf_limit == 0:
        caps += [party.capital * share for share in (1.0, 0.5, 0.2) if party.low < party.capital * share < party.high]
        caps = [cap for cap in caps if cap < reach]
    found = []
    for cap in caps:
        payment = Payment(claims, party.low, cap)
        if claims.mass(party.low, cap) < NEGLIGIBLE_MASS or not 0 < payment.mean < math.inf:
            continue
        if not math.isfinite(claims.expectation):
            payment.most_tilt = 1e13 / payment.largest
        cushion = max(party.capital, 1e-6 * payment.mean) / terms.claim_count
        start = min(0.5 / min(payment.largest, claims.expectation), payment.most_tilt / 2)
        r = Company(payment, wait, cushion, start).rate(party.premium_rate).tilt
        if payment.largest == math.inf:
            r = min(r, claims.mgf_limit * (1 - _MARGIN))
        if r > 0:
            log_mgf, force = payment.tilted(r).log_mgf, r * party.premium_rate
            outside = float(claims.cdf(party.low) + claims.tail(cap))
            inside = (math.expm1(log_mgf) + float(claims.mass(party.low, cap))) if log_mgf < 0.5 else None
            chance = 1 - outside * math.exp(-log_mgf) if inside is None else inside * math.exp(-log_mgf)
            growth = log_mgf + wait.discounted(force).log_mgf
            found.append(Tilt(party.low, cap, r, force, growth, chance if outside else 1.0))
    return found


def jumps(terms: SystemTerms, party: Party) -> list[Jump]:
    """Single large claims, on a ladder of sizes from a part of the capital to the surplus at the horizon."""
    claims, count = terms.model.claims, terms.claim_count
    profit = party.premium_rate * terms.model.arrivals.wait.expectation - _usual_payment(claims, party, count)
    last = party.capital + count * profit
    levels = [party.capital * share for share in (0.25, 0.5, 0.7, 0.85, 1.0)]
    if profit < 0 < last:
        levels += [last * share for share in (0.5, 0.8, 1.0)]
    elif claims.mgf_limit == 0 and 0 < profit < math.inf:
        first = max(party.capital, party.low, profit)
        levels += [level for power in range(1, 8) if (level := first * 2**power) < last]
    found = []
    for low in sorted({max(level, party.low) for level in levels}):
        mass = float(claims.mass(low, party.high)) if low < party.high else 0.0
        window = math.ceil(min(count, 4 * low / profit + 1)) if profit > 0 else count
        if mass > NEGLIGIBLE_MASS and mass * window < 1:
            found.append(Jump(low, party.high, mass, window))
    return found


def _usual_payment(claims: Law, party: Party, count: int) -> float:
    """The mean payment without the claims that seldom come within the horizon."""
    high = min(party.high, float(claims.tail_quantile(0.1 / count)))
    return claims.moment(1, party.low, high) if high > party.low else 0.0
