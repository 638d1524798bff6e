"""Any pair of laws: the lattices of periodic ruin, with a random premium between claims."""

import math
from functools import cached_property, lru_cache

import numpy as np

from lundberg.laws import Law
from lundberg.model import Model
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded, ComplexArray
from lundberg.ruin.adjustment import lundberg_exponent
from lundberg.ruin.periodic.band import MOST_CELLS, Band, Reading
from lundberg.ruin.periodic.curve import Goal, PeriodicCurve
from lundberg.ruin.periodic.losses import RARITY, TIE, Loss, Losses, ripples
from lundberg.ruin.walk import Exceedance, Steps, TooLargeError, ultimate_maximum

# In mean premiums of one wait.
_WIDEST_GAP = 1500.0


class Difference(Steps):
    """One lattice law less another, as far as `ultimate_maximum` needs it.

    They are convolved only once tilted, so that both tails stay accurate.
    """

    def __init__(self, up: Steps, down: Steps) -> None:
        self.up, self.down = up, down
        self.lowest, self.highest = up.lowest - down.highest, up.highest - down.lowest

    @property
    def mean(self) -> float:
        return self.up.mean - self.down.mean

    def cumulant(self, tilt: float) -> float:
        return self.up.cumulant(tilt) + self.down.cumulant(-tilt)

    def spectrum(self, tilt: float, length: int) -> ComplexArray:
        return self.up.spectrum(tilt, length) * self.down.spectrum(-tilt, length).conj()


class RenewalLoss(Loss):
    """A claim less the premium earned while waiting for it.

    Both are measured from `premium`, which is placed so that the heaviest atom of either is a lattice point.
    """

    def __init__(self, claims: Law, wait: Law, premium_rate: float) -> None:
        self.wait, self.premium_rate = wait, premium_rate
        own, waits = claims.atoms, wait.atoms
        origin = premium_rate * wait.support[0]
        if waits.masses.size:
            origin = premium_rate * float(waits.values[waits.masses.argmax()])
        elif own.masses.size:
            origin = float(own.values[own.masses.argmax()])
        super().__init__(claims, origin)
        self._claim, self._time = Loss(claims, origin), Loss(wait, origin / premium_rate)
        self.largest = claims.support[1] - premium_rate * wait.support[0]
        self.discrete = self._claim.discrete and self._time.discrete
        # Every difference of atoms is a sum of these, which is all that a common lattice needs.
        both = own.masses.size and waits.masses.size
        self.atoms = np.append(self._claim.atoms, -premium_rate * self._time.atoms) if both else np.empty(0)
        self.spread = math.hypot(self._claim.spread, premium_rate * self._time.spread)
        narrow = (self._claim, 1.0), (self._time, premium_rate)
        self.detail = min((part.spread * unit for part, unit in narrow if not part.discrete), default=self.spread)
        """The spread of the narrower law that has a density."""
        self.least = min(self._claim.least + origin - 2 * self.earned, -self.spread)
        self._longest = lru_cache(maxsize=4)(self._longest_wait)

    @property
    def earned(self) -> float:
        return self.premium_rate * self.wait.expectation

    @property
    def _gain(self) -> float:
        return self.earned

    @cached_property
    def _ripples(self) -> Array:
        mean = self.wait.expectation
        return super()._ripples * (ripples(self.wait, 4 * mean, mean, 4) + self.wait.tail(4 * mean))

    def cumulant(self, tilt: float) -> float:
        return self.claims.log_mgf(tilt) + self.wait.log_mgf(-tilt * self.premium_rate)

    def ceiling(self, capital: float, count: float) -> float:
        rare = float(self.claims.tail(capital + 2 * self.earned)) * math.exp(-RARITY) / count
        if rare == 0 and math.isfinite(self.largest):
            return self.claims.support[1] - self.premium
        return float(self.claims.tail_quantile(max(rare, 1e-305))) - self.premium

    def _longest_wait(self, cap: float) -> float:
        """A wait so long, or so rare, that all longer ones may be cut to it when claims are cut to `cap`."""
        wait, drift = self.wait, self.earned - self.claims.expectation
        rule = self.claims.quadrature(high=cap, cuts=cap * np.linspace(0, 1, 17)[1:-1])
        sizes, masses = np.append(rule.nodes, cap), np.append(rule.weights, self.claims.tail(cap))
        waits = wait.quadrature(cuts=wait.expectation * 4.0 ** np.arange(-2, 12))
        # A rate no higher than the adjustment coefficient of the capped claims.
        rate = min(1 / self.spread, 600 / cap)
        while rate * self.spread > 1e-9:
            gain = float(waits.weights @ np.exp(-rate * self.premium_rate * waits.nodes))
            if gain * float(masses @ np.exp(rate * sizes)) < 1:
                break
            rate /= 2
        lengths = wait.expectation * 1.25 ** np.arange(1, 160)
        effect = wait.tail(lengths) * np.exp(-rate * self.premium_rate * lengths)
        return float(lengths[np.argmax(effect <= 1e-12 * min(rate * drift, 1.0))])

    @cached_property
    def _variance(self) -> float:
        return self.claims.variance + self.premium_rate**2 * self.wait.variance

    def distortion(self, step: float) -> float:
        """The share of a light tail's rate of decay that a lattice may miss erratically, which no extrapolation mends.

        Atoms between lattice points change the variance; all else changes only higher moments.
        """
        if self.claims.mgf_limit == 0:
            return 0.0
        between = 0.0
        for part, unit in (self._claim, step), (self._time, step / self.premium_rate):
            place = part.atoms / unit
            between += float(part.claims.atoms.masses @ (np.abs(place - np.rint(place)) > 1e-6))
        width = min(step / self.spread, 1.0)
        return 0.15 * between * min(step**2 / max(self._variance, 1e-300), 1.0) + 0.02 * width**3 * (width < 0.25)

    def lattice(self, step: float, cap: float) -> Difference:
        longest = self._longest(2.0 ** math.ceil(math.log2(max(cap + self.premium, self.spread))))
        depth = min(longest, self.wait.support[1]) - self._time.premium
        if (depth - self._time.least) * self.premium_rate > 2 * MOST_CELLS * step:
            raise TooLargeError
        return Difference(self._claim.lattice(step, cap), self._time.lattice(step / self.premium_rate, depth))


class RenewalLosses(Losses):
    def __init__(self, loss: RenewalLoss) -> None:
        super().__init__([loss], None)
        self.loss, self.certain = loss, False
        self.drift = loss.claims.expectation - loss.earned
        self.kinked = self.kinked or len(loss.wait.kinks) > 1
        claims, waits = loss.claims.atoms.values, loss.wait.atoms.values
        self.jumps = bool(loss.atoms.size and claims[-1] > loss.premium_rate * waits[0] * (1 + TIE))
        self.landmark = (self.unit if self.unit * 64 > self.spread else 0.0) or self.spread

    def fatal(self, capital: float) -> float:
        """A cap on claims so far above `capital` that one wait's premium seldom spans the gap."""
        loss = self.loss
        gaps = np.geomspace(32 * loss.earned, _WIDEST_GAP * loss.earned + 4 * capital, 24)
        long_waits = loss.premium_rate * loss.wait.stop_loss(gaps / (2 * loss.premium_rate)) / -self.drift
        enough = long_waits * loss.claims.stop_loss(capital + gaps) <= 1e-6 * loss.claims.stop_loss(capital)
        return self._lowest_cap(capital, gaps, enough)


class RenewalBand(Band):
    losses: RenewalLosses

    def read(self, capital: Array) -> Reading:
        (value, error), noisy = reading = super().read(capital)
        if self.exact or not self._levels:
            return reading
        loss = self.losses.loss
        # Until the coarsest lattice resolves both laws, the levels may agree by chance.
        error = error * (4 if self._levels[0].step > loss.detail / 2 else 1.5)
        error = error + value * -np.log(np.maximum(value, UNDERFLOW)) * loss.distortion(self._levels[-1].step)
        return Reading(Bounded(value, np.minimum(error, np.maximum(value, 1 - value))), noisy)

    def _ultimate(self, law: Steps, step: float, size: int, work: float) -> Exceedance:
        """Survival is that of the walk with capped claims times the ratio of the drifts, as with a fixed premium.

        That takes the cap to be further from the capital than one wait's premium; the error counts longer waits.
        """
        assert isinstance(law, Difference)
        loss, drift = self.losses.loss, -self.losses.drift
        # Rounding must not leave an atom on the last lattice point above the cap.
        cap = loss.premium * (1 + TIE) + (law.up.highest + 1e-6) * step
        excess = float(loss.claims.stop_loss(cap))
        lost = excess / (drift + excess)
        capped = ultimate_maximum(law, size, work / 2)
        gap = np.maximum(cap - step * np.arange(size), 0.0)
        long_waits = loss.premium_rate * loss.wait.stop_loss(gap / (2 * loss.premium_rate)) / drift
        doubt = np.minimum(lost + float(loss.claims.tail(cap)) * gap / drift, 1.0) * np.minimum(long_waits, 1.0)
        error = capped.error + doubt / 2 + loss.cap_doubt(law.up.highest * step, gap)
        return Exceedance(lost + (1 - lost) * capped.value, error)


class RenewalCurve(PeriodicCurve):
    band_type: type[Band] = RenewalBand

    def __init__(self, model: Model) -> None:
        (claims, premium_rate), wait = model.net, model.arrivals.wait
        shortest, longest = wait.support
        if shortest == longest:
            self.band_type = Band
            super().__init__(Losses([Loss(claims, premium_rate * shortest)], None))
        else:
            super().__init__(RenewalLosses(RenewalLoss(claims, wait, premium_rate)))
        self._model = model

    @cached_property
    def _adjustment(self) -> float:
        return lundberg_exponent(self._model).bound or 0.0

    def _solve(self, capital: Array, tolerance: float, goal: Goal) -> Bounded:
        """Capitals at which Lundberg's bound underflows need no lattice."""
        found = Bounded(np.zeros(len(capital)), np.full(len(capital), UNDERFLOW))
        decay = self._adjustment if capital.max() > 200 * self.scale else 0.0
        if (near := decay * capital < -math.log(UNDERFLOW)).any():
            found.value[near], found.error[near] = super()._solve(capital[near], tolerance, goal)
        return found
