"""Ultimate ruin with Poisson arrivals: the Asmussen–Kroese estimator on a geometric sum of ladder heights.

With N heights of tail G, ψ(u) = E N · E G(max(M, u − S)), where S and M are the sum and the largest of the other
heights under the size-biased law of N. Volatility adds N + 1 exponential terms to S. The other heights come from a
mixture of tilts, with or without a second large height, so that no rare way to ruin hides from the sample variance.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from lundberg.errors import within
from lundberg.laws import Exponential
from lundberg.model import Model, PoissonArrivals, Premium
from lundberg.numerics.arrays import Array, Indices
from lundberg.numerics.jit import kernel
from lundberg.numerics.roots import least_point
from lundberg.result import Notice
from workers.kernels.ladder import ladder_source
from workers.kernels.tabulate import tabulate
from workers.simulations.estimates import Estimate, exact, ratio
from workers.simulations.ruin.estimator import Estimator, Findings
from workers.simulations.ruin.heavy import cells
from workers.simulations.ruin.heavy.cells import MASSES, MIDDLES, POOL, TABLED, Proposal, refill
from workers.simulations.ruin.heavy.evidence import guarded, is_thin, thin_warnings

MAX_HEIGHTS = 1e5
_JUMP_SHARE = 0.3
_BATCH = 1 << 14
# The relative accuracy of the tails and the tables, below which no standard error is reported.
_RESOLUTION = 1e-9
# Beyond this, two heights that are both out of the tables' reach could matter.
_TRUSTED = 1e-32


class _Tilt(NamedTuple):
    rate: float
    log_ratios: Array
    ratio: float
    """The ratio of the tilted geometric law."""


class AsmussenKroese(Estimator):
    """Any profitable Poisson model with a treaty and volatility at most."""

    method = "asmussen_kroese"

    def __init__(self, model: Model, horizon: float | None, capitals: Array) -> None:
        super().__init__(model, horizon, capitals)
        self._claims, premium = model.net
        self._load = model.arrivals.frequency * self._claims.expectation / premium
        self._dip = model.volatility**2 / (2 * premium)
        self._count = self._load / (1 - self._load)

    @classmethod
    def suits(cls, model: Model, horizon: float | None, capitals: Array) -> bool:
        if horizon is not None or not isinstance(model.arrivals, PoissonArrivals):
            return False
        outgo = model.arrivals.rate * model.net.claims.expectation
        profitable = 0 < outgo * (1 + 2 / MAX_HEIGHTS) < model.net.premium_rate
        return profitable and set(model.extensions) <= {"volatility"}

    @property
    def path_seconds(self) -> float:
        heights = float(self._shares @ [2 * tilt.ratio / (1 - tilt.ratio) for tilt in self._tilts])
        return 1e-9 * (600 + heights * (20 + 4 * len(self._tilts)) + 100 * self.capitals.size)

    def run(self, seed: int, paths: range) -> Array:
        random = cells.generator(seed, paths)
        sums = np.zeros((self.capitals.size, 5))
        for index, count in enumerate(random.multinomial(len(paths), self._shares)):
            for start in range(0, count, _BATCH):
                total, largest, weights = self._others(index, min(_BATCH, count - start), random)
                sums[:, :2] += weights.sum(), (weights**2).sum()
                for row, capital, scale in zip(sums, self.capitals, self._scales, strict=True):
                    values = weights * self._tail(np.maximum(largest, capital - total)) / scale
                    row[2:] += values.sum(), (values**2).sum(), (values * weights).sum()
        return sums.ravel()

    def findings(self, sums: Array, paths: int) -> list[Findings]:
        rows = zip(self.capitals.tolist(), self._scales.tolist(), sums.reshape(-1, 5).tolist(), strict=True)
        estimates = [self._estimate(capital, scale, row, paths) for capital, scale, row in rows]
        largest = self._count / (self._shares[0] * (1 - _JUMP_SHARE))
        return [Findings(each, None, None) for each in guarded(estimates, self._thin(sums), paths, largest)]

    def warnings(self, sums: Array, paths: int) -> list[Notice]:
        detail = "ladder heights carry neither the time of ruin nor the deficit, so both are null; a horizon gives them"
        notices = [Notice(code="probability_only", detail=detail), *thin_warnings(self.capitals, self._thin(sums))]
        if self._claims.tail_class != "power" and 0 < self.findings(sums, paths)[-1].ruin_probability.value < _TRUSTED:
            detail = f"a ruin probability below {_TRUSTED:g} may be too low by more than its interval says"
            notices.append(Notice(code="beyond_tables", detail=detail))
        return notices

    def is_precise(self, sums: Array, paths: int, relative_error: float) -> bool:
        met = all(each.ruin_probability.meets(relative_error) for each in self.findings(sums, paths))
        return met and paths >= 2000 and not self._thin(sums).any()

    @classmethod
    def warm_up(cls) -> None:
        model = Model(claims=Exponential(mean=1.0), arrivals=PoissonArrivals(rate=1.0), premium=Premium(rate=2.0))
        cls(model, None, np.ones(1)).run(0, range(2))

    def _tail(self, x: Array) -> Array:
        return np.clip(self._claims.stop_loss(x) / self._claims.expectation, 0.0, 1.0)

    def _thin(self, sums: Array) -> NDArray[np.bool_]:
        return is_thin(sums[2::5], sums[3::5]) & (self.capitals > 0)

    def _estimate(self, capital: float, scale: float, sums: list[float], paths: int) -> Estimate:
        if capital == 0:
            return exact(1.0 if self.model.volatility else self._load)
        weights, weight_squares, values, squares, products = sums
        share = ratio((values, weights or 1.0), (squares, weight_squares), products, paths)
        unit = self._count * scale
        claimless = (1 - self._load) * math.exp(-capital / self._dip) if self._dip else 0.0
        value = min(claimless + unit * share.value, 1.0)
        error = math.hypot(unit * share.standard_error, _RESOLUTION * value)
        reach = math.hypot(unit * (share.high - share.value), 2 * _RESOLUTION * value)
        return Estimate(value=value, standard_error=error, low=max(value - reach, 0.0), high=min(value + reach, 1.0))

    @cached_property
    def _scales(self) -> Array:
        """Units that keep the squares of tiny probabilities in range."""
        return np.maximum(self._tail(self.capitals), 1e-140)

    @cached_property
    def _tilts(self) -> list[_Tilt]:
        """No tilt, and then the saddlepoints of a few capitals, each at most the capital's mean hazard rate."""
        heights = least_point(lambda x: self._tail(x) <= MIDDLES[:TABLED], 0.0, self._claims.support[1], (TABLED,))
        heights = np.minimum(heights, 1e140)
        tilts = [_Tilt(0.0, np.zeros(TABLED), self._load)]
        for capital in cells.spread(self.capitals, 4).tolist():
            hazard = -math.log(max(float(self._tail(np.array(capital))), 1e-300))
            low, high, best = 0.0, min(hazard / capital, 1e100), tilts[0]
            for _ in range(40):
                tilt = self._tilt(heights, (low + high) / 2)
                if self._falls_short(tilt, heights, capital):
                    low, best = tilt.rate, tilt
                else:
                    high = tilt.rate
            if all(abs(math.log((1 - best.ratio) / (1 - other.ratio))) > 0.1 for other in tilts):
                tilts.append(best)
        return tilts

    def _tilt(self, heights: Array, rate: float) -> _Tilt:
        log_ratios, normaliser = cells.tilt(heights, rate)
        room = 1 - rate * self._dip
        return _Tilt(rate, log_ratios, self._load * math.exp(min(normaliser, 600)) / room if room > 0 else math.inf)

    def _falls_short(self, tilt: _Tilt, heights: Array, capital: float) -> bool:
        """Whether the tilted sum of the other heights is below the capital on average, at a bounded cost."""
        if tilt.ratio >= 1 - 2 / MAX_HEIGHTS:
            return False
        count, dip = 2 * tilt.ratio / (1 - tilt.ratio), self._dip / (1 - tilt.rate * self._dip)
        capped = heights[np.argmax(tilt.log_ratios)]
        height = (MASSES[:TABLED] * np.exp(tilt.log_ratios)) @ np.minimum(heights, capped)
        total = count * height + (count + 2) * dip
        return bool(total < capital and tilt.rate * total < 300)

    @cached_property
    def _shares(self) -> Array:
        tilted = len(self._tilts) - 1
        return np.array([0.3, *[0.7 / tilted] * tilted]) if tilted else np.ones(1)

    @cached_property
    def _sources(self) -> tuple[list[Proposal], Proposal, Array, Array]:
        """A proposal for each tilt, one for the second large height, and their ratios by cell and tilt."""
        with within("/model/claims"):
            exponential = isinstance(self._claims, Exponential)
            table = tabulate(self._claims) if exponential else ladder_source(self._claims).table
        jumps = cells.jump_masses(self._tail, np.outer(self.capitals, [0.5, 0.1, 0.01]).ravel(), TABLED)
        logs = np.column_stack([tilt.log_ratios for tilt in self._tilts])
        tilted = [cells.proposal(table, MASSES[:TABLED] * np.exp(column)) for column in logs.T]
        return tilted, cells.proposal(table, jumps), logs, (jumps / MASSES[:TABLED])[:, None] * np.exp(-logs)

    def _others(self, index: int, size: int, random: np.random.Generator) -> tuple[Array, Array, Array]:
        """The sum, the largest and the weight of the other heights, for paths under one tilt."""
        tilted, jump, log_ratios, jump_ratios = self._sources
        own = self._tilts[index]
        counts = random.geometric(1 - own.ratio, (2, size)).sum(axis=0) - 2
        total, largest = np.zeros((2, size))
        logs, jumps = np.zeros((2, size, len(tilted)))
        _add_heights(tilted[index], jump, random, counts, log_ratios, jump_ratios, total, largest, logs, jumps)
        dips = random.standard_gamma(counts + 2) * self._dip / (1 - own.rate * self._dip) if self._dip else 0 * total

        rates, ratios = np.array([(tilt.rate, tilt.ratio) for tilt in self._tilts]).T
        count = counts[:, None]
        logs += count * np.log(ratios / self._load) + 2 * np.log((1 - ratios) / (1 - self._load))
        logs += (count + 2) * np.log1p(-rates * self._dip) + dips[:, None] * rates
        logs += np.log(1 - _JUMP_SHARE + _JUMP_SHARE * np.where(count > 0, jumps / np.maximum(count, 1), 1.0))
        return total + dips, largest, np.exp(-logsumexp(logs + np.log(self._shares), axis=1))


@kernel
def _add_heights(
    source: Proposal,
    jump: Proposal,
    random: np.random.Generator,
    counts: Indices,
    log_ratios: Array,
    jump_ratios: Array,
    totals: Array,
    largest: Array,
    logs: Array,
    jumps: Array,
) -> None:
    """Draw each path's heights. They are exchangeable, so the large one, if any, can be the first."""
    pool_cells, pool, used = np.empty(POOL, np.int64), np.empty(POOL), POOL
    jump_cells, jump_pool = np.empty(counts.size, np.int64), np.empty(counts.size)
    refill(jump, random, jump_cells, jump_pool)
    for path in range(counts.size):
        total = peak = 0.0
        for step in range(counts[path]):
            if step == 0 and random.random() < _JUMP_SHARE:
                cell, height = jump_cells[path], jump_pool[path]
            else:
                if used == POOL:
                    refill(source, random, pool_cells, pool)
                    used = 0
                cell, height = pool_cells[used], pool[used]
                used += 1
            total += height
            peak = max(peak, height)
            for tilt in range(logs.shape[1]):
                logs[path, tilt] += log_ratios[cell, tilt]
                jumps[path, tilt] += jump_ratios[cell, tilt]
        totals[path], largest[path] = total, peak
