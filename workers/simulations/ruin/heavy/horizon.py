"""Rare ruin within a horizon under heavy tails: importance sampling that twists the hazard of one claim."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lundberg.errors import within
from lundberg.laws import Exponential
from lundberg.model import Model, PoissonArrivals, Premium
from lundberg.numerics.arrays import Array
from lundberg.result import Notice
from workers.kernels.sampler import Table
from workers.kernels.tabulate import tabulate
from workers.simulations.estimates import Estimate, mean, ratio
from workers.simulations.ruin.estimator import Estimator, Findings
from workers.simulations.ruin.heavy import cells
from workers.simulations.ruin.heavy.cells import MASSES, MIDDLES, TABLED, Proposal
from workers.simulations.ruin.heavy.evidence import guarded, is_thin, thin_warnings
from workers.simulations.ruin.heavy.paths import SUMS, Starts, Walk, follow

MAX_CLAIMS = 1e6
# Above this probability, counting ruined paths is as quick.
RARE = 1e-3
_JUMP_SHARE = 0.75
# The share of tilted paths that go without a jump whatever their draw: they are there for ruin by many claims.
_CALM_SHARE = 0.4
_SHOCK_SHARE = 0.6
_BATCH = 1 << 15
_EPSILON = float(np.finfo(float).eps)


class HazardTwisting(Estimator):
    """Any arrivals, with a treaty, fixed interest and a common shock at most."""

    method = "hazard_twisting"

    def __init__(self, model: Model, horizon: float | None, capitals: Array) -> None:
        super().__init__(model, horizon, capitals)
        assert horizon is not None
        self._horizon, self._wait = horizon, model.arrivals.wait
        self._claims, self._premium = model.net
        shock = model.common_shock
        self._sharing, self._shared = shock.probability if shock else 0.0, self._claims
        if shock and shock.probability and shock.claims:
            self._shared = model.reinsurance.retain(shock.claims) if model.reinsurance else shock.claims
        self._laws = [self._claims] * (self._sharing < 1) + [self._shared] * (self._sharing > 0)
        self._count = horizon / max(float(self._wait.limited_mean(horizon)), 1e-200)
        self._tail_index = min(law.tail_index for law in self._laws)

    @classmethod
    def suits(cls, model: Model, horizon: float | None, capitals: Array) -> bool:
        if horizon is None or not set(model.extensions) <= {"interest", "common_shock"}:
            return False
        if not 0 <= model.net.premium_rate * horizon < 1e100 or not -30 < model.interest * horizon < 600:
            return False
        self = cls(model, horizon, capitals)
        heavy = any(law.tail_class in ("power", "subexponential") for law in self._laws)
        return heavy and self._count <= MAX_CLAIMS and self._wait.cdf(horizon).item() > 0 and self._guess() < RARE

    @property
    def path_seconds(self) -> float:
        return 1e-9 * (300 + 45 * self._count + 4 * self.capitals.size)

    def run(self, seed: int, paths: range) -> Array:
        walk, sources = self._mixture
        random = cells.generator(seed, paths)
        sums = np.zeros((self.capitals.size, SUMS))
        counts = random.multinomial(len(paths), walk.shares)
        for (claims, waits), calm, count in zip(sources, walk.calm_shares, counts, strict=True):
            for start in range(0, count, _BATCH):
                follow(walk, claims, waits, self._starts(min(_BATCH, count - start), calm, random), random, sums)
        return sums.ravel()

    def findings(self, sums: Array, paths: int) -> list[Findings]:
        rows, thin = sums.reshape(-1, SUMS).tolist(), self._thin(sums)
        # The untilted paths without a jump are at least this share of the mixture.
        plain = 1 / 7 * (1 - _JUMP_SHARE) * (1 - _SHOCK_SHARE)
        chances = guarded([mean(row[0], row[1], paths, 0.0, 1.0) for row in rows], thin, paths, 1 / plain)
        return [
            Findings(
                chance,
                None if doubtful else _given_ruin(row[:2], row[2:5], paths, self._horizon),
                None if doubtful or self._tail_index <= 1 else _given_ruin(row[:2], row[5:], paths, math.inf),
            )
            for chance, row, doubtful in zip(chances, rows, thin, strict=True)
        ]

    def warnings(self, sums: Array, paths: int) -> list[Notice]:
        notices = thin_warnings(self.capitals, self._thin(sums))
        if self._tail_index <= 1:
            detail = "the mean net claim is infinite, and so is the mean deficit"
            notices.append(Notice(code="infinite_mean", detail=detail))
        elif self._tail_index <= 2:
            detail = "net claims have infinite variance, so the deficit's standard error and interval may be too narrow"
            notices.append(Notice(code="infinite_variance", detail=detail))
        return notices

    def is_precise(self, sums: Array, paths: int, relative_error: float) -> bool:
        met = all(mean(row[0], row[1], paths).meets(relative_error) for row in sums.reshape(-1, SUMS).tolist())
        return met and paths >= 2000 and not self._thin(sums).any()

    @classmethod
    def warm_up(cls) -> None:
        model = Model(claims=Exponential(mean=1.0), arrivals=PoissonArrivals(rate=1.0), premium=Premium(rate=2.0))
        cls(model, 1.0, np.ones(1)).run(0, range(2))

    def _thin(self, sums: Array) -> NDArray[np.bool_]:
        return is_thin(sums[::SUMS], sums[1::SUMS])

    def _guess(self) -> float:
        """The order of the chance that one amount ruins the largest capital, after the ordinary claims."""
        capital = float(self.capitals[-1])
        # Under interest, late claims count for little.
        most = self._count / max(self.model.interest * self._horizon, 1.0)
        counts = np.geomspace(min(most, 1.0), most, 20)
        income = self._premium * self._horizon / self._count
        drift = income - (1 - self._sharing) * float(self._claims.limited_mean(capital))
        rooms = np.maximum(capital + drift * counts, 0.0)
        fresh = (1 - self._sharing) * counts * self._claims.tail(rooms)
        shared = min(self._sharing * self._count, 1.0) * self._shared.tail(rooms / (1 + self._sharing * counts))
        return float((fresh + shared).max())

    @cached_property
    def _levels(self) -> Array:
        """The claims that would ruin each capital at once, in today's money and at the least favourable time."""
        return np.outer(self.capitals, [1.0, math.exp(min(self.model.interest * self._horizon, 0.0))]).ravel()

    @cached_property
    def _jump_masses(self) -> Array:
        return cells.jump_masses(self._claims.tail, self._levels)

    @cached_property
    def _shock_masses(self) -> Array:
        expected = self._sharing * self._count
        repeats = np.geomspace(1.0, 1 + expected + 3 * math.sqrt(expected), 4)
        # Repeated often enough, a shared amount ruins as soon as it outruns the premium.
        levels = np.add.outer(self._levels, [0.0, self._premium * self._horizon]).ravel()
        twisted = cells.jump_masses(self._shared.tail, np.outer(levels, 1 / repeats).ravel())
        return (1 - _SHOCK_SHARE) * MASSES + _SHOCK_SHARE * twisted

    @cached_property
    def _jump_chances(self) -> Array:
        """By step: half evenly over the claims within the horizon, half on the early ones, which ruin more easily."""
        count = self._count
        deviation = math.sqrt(count * min(self._wait.variance / self._wait.expectation**2, count))
        steps = np.arange(math.ceil(count + 6 * deviation) + 8)
        reached = np.exp(-np.logaddexp(0.0, (steps + 0.5 - count) / (0.6 * deviation + 0.1)))
        early = reached / (steps + 1)
        return np.append(_JUMP_SHARE * (0.6 * reached / reached.sum() + 0.4 * early / early.sum()), 0.0)

    def _tilts(self, claims: Array, waits: Array) -> dict[float, float]:
        """Rates of tilt, with their calm shares.

        Beside one large claim the others lean by its hazard rate. Ruin by many moderate claims gets the rate that
        bounds it best, where it can rival ruin by one.
        """
        tilts = {0.0: 0.0}
        for capital in cells.spread(self.capitals, 3).tolist():
            nearly, hazard = -np.log(np.maximum(self._claims.tail([0.7 * capital, capital]), cells.RAREST))
            if len(tilts) > 1 and self._count * math.exp(-hazard) > 0.1:
                break
            trials = min(hazard / capital, 1e100) * np.geomspace(1e-2, 1.0, 150)
            claimed = np.array([cells.tilt(claims, rate)[1] for rate in trials])
            waited = np.array([cells.tilt(waits, -rate * self._premium)[1] for rate in trials])
            exponents = trials * capital - self._count * np.maximum(claimed + waited, 0.0)
            best = float(trials[np.argmax(exponents)])
            for rate, calm in (min(float(hazard - nearly) / (0.3 * capital), best), 0.0), (best, _CALM_SHARE):
                # The divergence of a whole tilted path from a plain one.
                logs = cells.tilt(claims, rate)[0]
                divergence = self._count * (MASSES[:TABLED] * np.exp(logs)) @ logs
                if divergence > 0.05 and all(abs(rate - other) > 0.1 * rate for other in tilts):
                    tilts[rate] = calm
        return tilts

    @cached_property
    def _tables(self) -> tuple[Table, Table, Table]:
        """Of the claims, the waits and the shared amount."""
        with within("/model/claims"):
            claims = tabulate(self._claims)
        with within("/model/arrivals/waiting_time"):
            waits = tabulate(self._wait)
        with within("/model/common_shock/claims"):
            return claims, waits, claims if self._shared is self._claims else tabulate(self._shared)

    @cached_property
    def _mixture(self) -> tuple[Walk, list[tuple[Proposal, Proposal]]]:
        claim_table, wait_table, _ = self._tables
        claims, waits = (cells.amounts_at(law, MIDDLES[:TABLED]) for law in (self._claims, self._wait))
        rates = self._tilts(claims, waits)
        claim_ratios, wait_ratios = np.zeros((2, MASSES.size, len(rates)))
        sources = []
        for index, rate in enumerate(rates):
            claim_ratios[:TABLED, index] = np.exp(cells.tilt(claims, rate)[0])
            wait_ratios[:TABLED, index] = np.exp(cells.tilt(waits, -rate * self._premium)[0])
            claim_source = cells.proposal(claim_table, MASSES * claim_ratios[:, index])
            sources.append((claim_source, cells.proposal(wait_table, MASSES * wait_ratios[:, index])))
        # Sums such as 0.1 + 0.2 must not turn a claim at the horizon into one after it, or a surplus of zero into ruin.
        rounding, timed = _EPSILON * (self._count + 16), self._wait.atoms.values.size > 0
        levels = self.capitals * (1 + 2 * rounding) + timed * rounding * self._premium * self._horizon
        # The largest capital's tilts come first, and it is the hardest.
        shares = np.array([1.0, 2.0, 2.0, 0.5, 0.5, 0.5, 0.5][: len(rates)])
        walk = Walk(
            float(self._premium),
            float(self.model.interest),
            self._horizon * (1 + timed * max(rounding, 1e-12)),
            float(self._sharing),
            self.capitals,
            np.append(levels, np.inf),
            shares / shares.sum(),
            np.array(list(rates.values())),
            claim_ratios,
            wait_ratios,
            self._jump_masses / MASSES,
            self._jump_chances,
            1 - np.cumsum(self._jump_chances),
        )
        return walk, sources

    def _starts(self, size: int, calm: float, random: np.random.Generator) -> Starts:
        steps = np.searchsorted(np.cumsum(self._jump_chances), random.random(size), "right")
        steps[(steps == self._jump_chances.size) | (random.random(size) < calm)] = -1
        jump_cells, jumps = cells.draw(self._claims, self._tables[0], self._jump_masses, size, random)
        shared: Array = np.zeros(size)
        weights: Array = np.ones(size)
        if self._sharing:
            shared_cells, shared = cells.draw(self._shared, self._tables[2], self._shock_masses, size, random)
            weights = MASSES[shared_cells] / self._shock_masses[shared_cells]
        # Where most paths would see no claim at all, the first one is made to come in time.
        first_waits: Array = np.empty(0)
        if (in_time := self._wait.cdf(self._horizon * (1 + 1e-12)).item()) < 0.5:
            first_waits = np.minimum(self._wait.quantile(in_time * (1 - random.random(size))), self._horizon)
            weights *= in_time
        return Starts(steps, jump_cells, jumps, shared, first_waits, weights)


def _given_ruin(weights: list[float], values: list[float], paths: int, most: float) -> Estimate:
    return ratio((values[0], weights[0]), (values[2], weights[1]), values[1], paths, 0.0, most)
