"""The periods' losses, claim less premium, and their images on a lattice."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from lundberg.budget import seconds_left
from lundberg.laws.base import Law
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded, Indices, Mask
from lundberg.ruin.walk import Steps, round_law

# Events of probability exp(−RARITY), relative to the answer, are left out.
RARITY = 25.0
# Amounts that differ by this share of their size are equal as decimals.
TIE = 1e-13


class Loss:
    """One period's claim less its premium."""

    def __init__(self, claims: Law, premium: float) -> None:
        self.claims, self.premium = claims, premium
        self.largest = claims.support[1] - premium
        if abs(self.largest) <= TIE * abs(premium):
            self.largest = 0.0
        self.atoms = claims.atoms.values - premium
        self.atoms[np.abs(self.atoms) <= TIE * abs(premium)] = 0.0
        self.discrete = bool(claims.atoms.masses.sum() > 1 - 1e-14)

    @cached_property
    def spread(self) -> float:
        """The mean absolute deviation, or with an infinite mean a like measure of the body."""
        mean = self.claims.expectation
        if math.isinf(mean):
            return float(self.claims.limited_mean(self.claims.quantile(0.75))) or abs(self.premium) or 1.0
        return max(2 * float(self.claims.stop_loss(mean)), 1e-9 * (mean + abs(self.premium)))

    @cached_property
    def least(self) -> float:
        """A loss below which the law is negligible."""
        concentrated = 20 * self.spread < self.claims.expectation < math.inf
        return (float(self.claims.quantile(1e-18)) if concentrated else self.claims.support[0]) - self.premium

    @property
    def earned(self) -> float:
        """The mean premium between two claims."""
        return self.premium

    @property
    def _gain(self) -> float:
        return -self.least

    @cached_property
    def _ripples(self) -> Array:
        """How much one period keeps of each ripple that is no longer than a gain: near 1 if most gains are alike."""
        atoms = self.claims.atoms
        return ripples(self.claims, self.earned, self._gain, 1) + atoms.masses[atoms.values > self.earned].sum()

    def cap_doubt(self, cap: Array | float, gap: Array) -> Array:
        """Over all time, how far capping losses `gap` above a capital may move its ruin, the drift being made good.

        Where the walk comes down past the capital must not depend on where it began, and like gains remember that.
        """
        rare = self.claims.tail(cap + 1e-9 * np.abs(cap) + self.premium * (1 + TIE))
        if self._gain <= 0 or not rare.any():
            return 0 * gap
        kept = min(float(self._ripples.max()), 1.0) ** (np.maximum(gap, 0.0) / self._gain)
        return rare * kept * self._gain / (2 * (self.earned - self.claims.expectation))

    def cumulant(self, tilt: float) -> float:
        """log E exp(tilt·loss)."""
        return self.claims.log_mgf(tilt) - tilt * self.premium

    def gain_cumulant(self, tilts: Array, cap: float = math.inf) -> Array:
        """log E exp(−tilt·min(loss, cap))."""
        nodes, log_weights = self.claims.quadrature(cuts=np.array([cap + self.premium] if cap < math.inf else []))
        with np.errstate(over="ignore"):
            exponent = log_weights - np.outer(tilts, np.minimum(nodes - self.premium, cap))
        peak = exponent.max(axis=1)
        return peak + np.log(np.exp(exponent - peak[:, None]).sum(axis=1))

    def ceiling(self, capital: float, count: float) -> float:
        """A loss too rare to matter, in `count` periods, beside that which ruins `capital` at once."""
        return self.negligible(float(self.claims.tail(capital + self.premium)), count)

    def negligible(self, ruin: float, count: float) -> float:
        """A loss too rare to matter, in `count` periods, beside the probability `ruin`."""
        if ruin == 0 and math.isfinite(self.largest):
            return self.largest
        return float(self.claims.tail_quantile(max(ruin * math.exp(-RARITY) / count, 1e-305))) - self.premium

    def lattice(self, step: float, cap: float) -> Steps:
        """The loss in units of `step`. Losses above `cap` are lowered to the first lattice point from there up."""
        highest = math.ceil(cap / step)
        if self.discrete:
            return round_law(
                np.minimum(snap(self.atoms / step, 1e-14 * abs(self.premium) / step), highest), self.claims.atoms.masses
            )
        lowest = min(math.floor(self.least / step), highest - 1)
        edges = self.premium + step * np.arange(lowest, highest + 1)
        rule = self.claims.quadrature(high=edges[-1], cuts=edges[:-1])
        places = np.clip((rule.nodes - self.premium) / step, lowest, highest)
        if self.atoms.size:
            places = np.where(np.isin(rule.nodes, self.claims.atoms.values), snap(places), places)
        return round_law(np.append(places, highest), np.append(rule.weights, self.claims.tail(edges[-1])))


class Losses:
    """The losses of all periods: period n has `kinds[order[n]]`. Without an order, one kind goes on for ever."""

    def __init__(self, kinds: list[Loss], order: Indices | None) -> None:
        self.kinds, self.order = kinds, order
        self.count = math.inf if order is None else len(order)
        self.discrete = all(kind.discrete for kind in kinds)
        self.spread = max(kind.spread for kind in kinds)
        self.least = min(kind.least for kind in kinds)
        self.largest = self._peak(np.array([kind.largest for kind in kinds]))
        self.atoms = np.unique(np.concatenate([kind.atoms for kind in kinds]))
        self.certain = all(kind.claims.support[0] == kind.claims.support[1] for kind in kinds)
        self.kinked = any(len(kind.claims.kinks) > 1 for kind in kinds)
        self.jumps = bool(np.any(self.atoms > 0))
        """Whether ruin jumps as a function of capital."""

    @cached_property
    def drift(self) -> float:
        """The mean loss per period."""
        means = np.array([kind.claims.expectation - kind.premium for kind in self.kinds])
        return float(means[0] if self.order is None or len(means) == 1 else means[self.order].mean())

    def _peak(self, each: Array) -> float:
        """The largest partial sum of a quantity that is given for each kind."""
        if self.order is None or len(each) == 1:
            return float(each[0] * self.count if each[0] > 0 else each[0])
        return float(np.cumsum(each[self.order]).max())

    @cached_property
    def _tilts(self) -> Array:
        return np.geomspace(1e-4 / self.count, 30, 60) / self.spread

    @cached_property
    def fall(self) -> float:
        """How far the running loss may fall below zero: a loss that exceeds the capital by this is sure ruin.

        Over all time there is no such limit; this is then the distance over which most walks forget their start.
        """
        if self.order is None:
            return 32 * abs(self.least)
        gains = np.array([kind.gain_cumulant(self._tilts) for kind in self.kinds]).T
        bound = min((max(self._peak(gain), 0.0) + RARITY) / tilt for gain, tilt in zip(gains, self._tilts, strict=True))
        return max(0.0, min(bound, self._peak(np.array([-kind.least for kind in self.kinds]))))

    @cached_property
    def _climb(self) -> tuple[float, float]:
        """For a losing business: a rare loss, and a total that all periods but one reach even if capped at it."""
        if len(self.kinds) > 1 or self.drift <= 0:
            return math.inf, -math.inf
        kind = self.kinds[0]
        rare = float(kind.claims.tail_quantile(0.01 / self.count)) - kind.premium
        return rare, -float(np.min(((self.count - 1) * kind.gain_cumulant(self._tilts, rare) + RARITY) / self._tilts))

    def ceilings(self, capital: float) -> list[float]:
        """For each kind, a loss too rare to matter to the ruin of `capital`."""
        if self.order is None or len(self.kinds) == 1:
            return [self.kinds[0].ceiling(capital, min(self.count, 1e9))]
        # A kind that comes late ruins at once only if its loss also takes all that may have been gained before.
        gains = np.array([-kind.least for kind in self.kinds])[self.order]
        before = (np.cumsum(gains) - gains)[np.unique(self.order, return_index=True)[1]]
        at_once = max(
            float(kind.claims.tail(capital + gain + kind.premium))
            for kind, gain in zip(self.kinds, before, strict=True)
        )
        return [kind.negligible(at_once, self.count) for kind in self.kinds]

    def fatal(self, capital: float) -> float:
        """A loss at which all losses may be capped without changing the ruin of `capital`."""
        if self.order is None:
            return self._lowest_cap(capital, self.fall * 2.0 ** np.arange(7))
        rare, total = self._climb
        return min(capital + self.fall, max(rare, capital - total))

    def _lowest_cap(self, capital: float, gaps: Array, eligible: Mask | bool = True) -> float:
        """Over all time, `capital` plus the first eligible gap at which a cap does no harm, or else plus the last."""
        kind = self.kinds[0]
        allowed = 1e-6 * kind.claims.stop_loss(capital + kind.earned) / -self.drift
        enough = eligible & (kind.cap_doubt(capital + gaps, gaps) <= allowed)
        return capital + float(gaps[enough.argmax() if enough.any() else -1])

    def in_doubt(self, capital: float) -> float:
        """The width of the capitals below `capital` whose ruin is not certain."""
        return max(min(capital, capital - self._climb[1]), 0.0)

    def ruin_bounds(self, capital: Array) -> Bounded:
        """Ruin by bounds alone. They close in on its last jump, at the largest total of capped losses."""
        kind, count = self.kinds[0], self.count
        if len(self.kinds) > 1 or not 0 < self.largest < math.inf or not self.jumps:
            return Bounded(np.full(len(capital), 0.5), np.full(len(capital), 0.5))
        slack = 10 * TIE * (self.largest + count * abs(kind.premium))
        # Ruin is sure if each loss exceeds its share. If only the last period can bring it, each must exceed the rest.
        share, rest = (capital + slack) / count, capital - slack - (count - 1) * kind.largest
        low, high = kind.claims.tail(np.array([share, rest]) + kind.premium)
        low, high = (low * (1 - 1e-11)) ** count, np.where(rest > 0, np.minimum(high * (1 + 1e-11), 1.0) ** count, 1.0)
        gone = high < UNDERFLOW
        return Bounded(np.where(gone, 0.0, (high + low) / 2), np.where(gone, UNDERFLOW, (high - low) / 2))

    @cached_property
    def _peak_cumulants(self) -> tuple[Array, Array]:
        """Tilts, and at each the largest cumulant of a running loss."""
        limit = min(kind.claims.mgf_limit for kind in self.kinds)
        tilts = min(0.99 * limit, 1e4 / self.spread) * 0.75 ** np.arange(48 if limit else 0)
        peaks = np.full(len(tilts), math.inf)
        for index, tilt in enumerate(tilts.tolist()):
            if seconds_left() > -1:
                peaks[index] = self._peak(np.array([kind.cumulant(tilt) for kind in self.kinds]))
        return tilts, peaks

    def most_ruin(self, capital: Array) -> Array:
        """Chernoff's bound, with a margin for rounding; 1 for heavy tails."""
        tilts, peaks = self._peak_cumulants
        return np.exp((peaks + 1 - np.outer(capital, tilts)).min(axis=1, initial=0.0))

    @cached_property
    def unit(self) -> float:
        """The largest amount of which every atom is a multiple; 0 if there is none of any use."""
        atoms = np.unique(np.abs(self.atoms[self.atoms != 0]))
        if not atoms.size:
            return 0.0
        slack = 2e-15 * (atoms[-1] + max(abs(kind.premium) for kind in self.kinds))
        parts = 1
        while parts < 1e7:
            unit = atoms[-1] / parts
            off = np.flatnonzero(np.abs(atoms - unit * np.rint(atoms / unit)) > slack)
            if not off.size:
                decimal = float(f"{unit:.8g}")
                return decimal if abs(decimal - unit) * parts <= slack else float(unit)
            more = Fraction(atoms[off[0]] / unit).limit_denominator(10**7 // parts).denominator
            if more == 1:
                break
            parts *= more
        return 0.0

    @cached_property
    def landmark(self) -> float:
        """The loss that most deserves to be a lattice point: the heaviest atom above zero, else the least loss."""
        if self.jumps:
            masses = np.concatenate([kind.claims.atoms.masses for kind in self.kinds])
            atoms = np.concatenate([kind.atoms for kind in self.kinds])
            return float(atoms[np.argmax(masses * (atoms > 0))])
        return abs(self.kinds[0].claims.support[0] - self.kinds[0].premium) or self.spread


def ripples(law: Law, high: float, length: float, reach: int) -> Array:
    """The modulus of the transform of the law up to `high`, at wavelengths from `length` down to a sixteenth of it.

    That part of the law spans `reach` such lengths, at most 15.
    """
    rule = law.quadrature(high=high, cuts=high - length / 32 * np.arange(32 * reach, 0, -1))
    bins = np.rint(np.clip((high - rule.nodes) / length, 0.0, reach) * 128).astype(np.intp)
    return np.abs(np.fft.rfft(np.bincount(bins, rule.weights), 2048))[16:256]


def snap(place: Array, slack: float = 0.0) -> Array:
    """Moves onto the integers what misses them only by rounding."""
    nearest = np.rint(place)
    return np.where(np.abs(place - nearest) <= slack + 1e-11 * np.abs(place), nearest, place)
