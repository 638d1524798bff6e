"""The best ceded premium at each threshold, and searches along that curve."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from lundberg.laws.discrete import DiscreteFormulas
from lundberg.numerics.arrays import Array
from lundberg.reinsurance.system.blocks import LEAST_ATOMS, Blocks
from lundberg.reinsurance.system.cumulants import Payment, Wait
from lundberg.reinsurance.system.rates import Company, newton_root
from lundberg.reinsurance.system.terms import Companies

_SCAN = 16
_PEAKS = 3


class Split(NamedTuple):
    threshold: float
    ceded_premium_rate: float
    rate: float


class SplitCurve:
    """The insurer's rate falls, and the reinsurer's rises, in both the threshold and the ceded premium."""

    def __init__(self, companies: Companies) -> None:
        self.wait = Wait(companies.model.arrivals.wait)
        self._claims, self._gross = companies.model.claims, companies.model.gross_premium_rate
        self._cushions = [
            one / companies.claim_count for one in (companies.insurer_capital, companies.reinsurer_capital)
        ]
        self._discrete = isinstance(self._claims, DiscreteFormulas)
        self._blocks = Blocks(self._claims) if self._discrete and len(self._claims.kinks) >= LEAST_ATOMS else None
        self._last: list[Company] = []
        self._last_premium = 0.0
        self._known: dict[float, Split] = {}

    @cached_property
    def farthest(self) -> float:
        """The largest threshold searched."""
        end = self._claims.support[1]
        return end if end < math.inf else float(self._claims.tail_quantile(1e-100))

    @cached_property
    def lower(self) -> float:
        """Below it the reinsurer is the weaker even with the whole premium. Infinite if it always is."""
        return self._balance(self._gross)

    @cached_property
    def upper(self) -> float:
        """From it up the insurer is the weaker even with the whole premium. Infinite if it never is."""
        return max(self._balance(0.0), self.lower)

    def at(self, threshold: float) -> Split:
        """The best split with this threshold."""
        same = self._least_alike(threshold)
        if same not in self._known:
            self._known[same] = self._solve(same)
        return self._known[same]._replace(threshold=threshold)

    def best(self) -> Split:
        """The rate rises up to `lower` and falls from `upper`, but may have several peaks between them."""
        start, end = min(self.lower, self.farthest), min(self.upper, self.farthest)
        tails = np.linspace(float(self._claims.tail(start)), float(self._claims.tail(end)), _SCAN // 2)[1:-1]
        scan = [np.linspace(start, end, _SCAN), np.clip(self._claims.tail_quantile(tails), start, end)]
        if start < end:
            scan.append(np.geomspace(max(start, end / 1e4), end, _SCAN // 2)[1:-1])
        thresholds = np.unique([self._least_alike(x) for x in np.concatenate([*scan, self._kinks(start, end)])])
        rates = np.array([self.at(threshold).rate for threshold in thresholds.tolist()])
        padded = np.pad(rates, 1, constant_values=-1)
        peaks = np.flatnonzero((rates >= padded[:-2]) & (rates >= padded[2:]) & (rates > 0) & (rates < math.inf))
        for peak in peaks[np.argsort(-rates[peaks])][:_PEAKS]:
            self._climb(float(thresholds[max(peak - 1, 0)]), float(thresholds[min(peak + 1, len(rates) - 1)]))
        # The insurer's rate may drop by a jump at `lower`, or just above zero if it has no capital.
        self.at(0.0)
        if (before := self._solve(self._least_alike(start * (1 - 1e-11)))).rate > self.at(start).rate * (1 + 1e-9):
            self._known[before.threshold] = before
        top = max(split.rate for split in self._known.values())
        return min(split for split in self._known.values() if split.rate >= top * (1 - 1e-11))

    def last_meeting(self, target: float) -> Split | None:
        """The largest threshold that meets a target which `best` has met; None if there is no largest."""
        if self.at(self.farthest).rate >= target:
            return self.at(self.farthest) if self._claims.support[1] < math.inf else None
        low = max(split for split in self._known.values() if split.rate >= target).threshold
        high = min(threshold for threshold in self._known if threshold > low)
        _crossing(lambda threshold: -_lead(self.at(threshold).rate, target, tie=1e-300), low, high)
        return max(split for split in self._known.values() if split.rate >= target)

    def _least_alike(self, threshold: float) -> float:
        """Thresholds between two atoms of a discrete law all split the claims alike."""
        if not self._discrete:
            return float(threshold)
        passed = self._claims.atoms.values.searchsorted(threshold, side="right")
        return float(self._claims.atoms.values[passed - 1]) if passed else 0.0

    def _kinks(self, start: float, end: float) -> Array:
        """Up to a few dozen kinks between two thresholds, and a point just below those that are atoms."""
        kinks = self._claims.kinks[(self._claims.kinks >= start) & (self._claims.kinks <= end)]
        if len(kinks) > 2 * _SCAN:
            kinks = kinks[np.linspace(0, len(kinks) - 1, _SCAN).astype(int)]
        atoms = kinks if self._discrete else kinks[np.isin(kinks, self._claims.atoms.values)]
        return np.append(kinks, np.nextafter(atoms, 0))

    def _climb(self, low: float, high: float) -> None:
        """Visit the peak between two thresholds."""
        if low < high and not self._discrete:
            minimize_scalar(
                lambda share: -min(self.at(low + float(share) * (high - low)).rate, 1e150),
                bounds=(0, 1),
                method="bounded",
                options={"xatol": 1e-6},
            )
        while len(kinks := self._kinks(low, high)):
            for kink in kinks.tolist():
                self.at(kink)
            visited = sorted(threshold for threshold in self._known if low <= threshold <= high)
            peak = max(visited, key=lambda threshold: self._known[threshold].rate)
            # Two neighbours on each side, since kinks are visited in pairs.
            place = visited.index(peak)
            narrower = visited[max(place - 2, 0)], visited[min(place + 2, len(visited) - 1)]
            if narrower == (low, high):
                break
            low, high = narrower

    def _companies(self, threshold: float) -> list[Company]:
        payments = (
            Payment(self._claims, *ends, self._blocks) for ends in ((-math.inf, threshold), (threshold, math.inf))
        )
        tilts = [company.tilt for company in self._last] or [0.0, 0.0]
        self._last = [
            Company(payment, self.wait, cushion, tilt)
            for payment, cushion, tilt in zip(payments, self._cushions, tilts, strict=True)
        ]
        return self._last

    def _balance(self, ceded: float) -> float:
        """The least threshold at which the reinsurer is as safe as the insurer."""
        known: dict[float, float] = {}

        def lead(threshold: float) -> float:
            if (same := self._least_alike(threshold)) not in known:
                insurer, reinsurer = self._companies(same)
                known[same] = _lead(reinsurer.rate(ceded).value, insurer.rate(self._gross - ceded).value, tie=1.0)
            return known[same]

        high = min(self._claims.expectation, self.farthest)
        for low in (0.0, 1e-30 * high):
            if lead(low) > 0:
                return low
        while lead(high) < 0:
            if high == self.farthest:
                return math.inf
            low, high = high, min(2 * high or self.farthest, self.farthest)
        root = _crossing(lead, low, high)
        atoms = self._claims.atoms.values
        near = [atom for atom in atoms[np.abs(atoms - root) <= 1e-10 * root].tolist() if lead(atom) > 0]
        return near[0] if near else min(threshold for threshold, value in known.items() if value > 0)

    def _solve(self, threshold: float) -> Split:
        lower, upper = self.lower, self.upper
        insurer, reinsurer = self._companies(threshold)
        tried: list[Split] = []

        def rising(ceded: float) -> tuple[float, float]:
            kept, passed = insurer.rate(self._gross - ceded), reinsurer.rate(ceded)
            tried.append(Split(threshold, ceded, min(kept.value, passed.value)))
            gap = 0.0 if kept.value == passed.value else passed.value - kept.value
            return gap, kept.premium_slope + passed.premium_slope

        if threshold < lower and threshold <= self.farthest:
            rising(self._gross)
        elif threshold >= upper or self._gross == 0:
            rising(0.0)
        else:
            self._last_premium = newton_root(rising, self._last_premium, self._gross, 1e-14 * self._gross)
            if not 1e-10 < self._last_premium / self._gross < 1 - 1e-10:
                rising(self._gross * round(self._last_premium / self._gross))
                self._last_premium = 0.0
        # A rate can jump to infinity, so the last point may be on the wrong side of the crossing.
        top = max(split.rate for split in tried)
        return next(split for split in reversed(tried) if split.rate >= top * (1 - 1e-10))


def _lead(first: float, second: float, tie: float) -> float:
    """How far one rate is ahead of another, between −1 and 1 even if they are infinite."""
    if first == second:
        return tie if first in (0, math.inf) else 1e-300
    return 1 - second / first if first > second else first / second - 1


def _crossing(rising: Callable[[float], float], low: float, high: float) -> float:
    return float(brentq(rising, low, high, xtol=1e-300, rtol=1e-12, maxiter=300, disp=False))
