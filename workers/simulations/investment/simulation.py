"""The `investment` kind of simulation: its request, its result and the estimates."""

import math
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from lundberg.errors import InputError, within
from lundberg.grid import expand
from lundberg.investment.portfolio import InvestmentTerms, expected_surplus
from lundberg.numerics.arrays import Array
from lundberg.result import Notice, Record
from workers.simulations.base import Simulation, SimulationRequest, SimulationResult
from workers.simulations.chunks import ChunkPlan
from workers.simulations.estimates import FEW, Estimate, proportion
from workers.simulations.investment.paths import Market, simulate
from workers.simulations.investment.quantiles import Bins, edge_count, pilot_size

# Beyond this standard deviation of the summed log-returns, a surplus could overflow and then come back to ruin.
_MOST_SPREAD = 60.0
# Paths are run and then counted this many at a time, so that their final values stay in the cache.
_BATCH = 512
_PILOT_SECONDS = 0.2

Level = Annotated[float, Field(strict=True, ge=0.001, le=0.999)]


class InvestmentSimulationRequest(SimulationRequest, InvestmentTerms):
    """Simulate every risky share on the same draws. `relative_error` applies to the ruin probabilities."""

    quantile_levels: list[Level] = Field([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99], min_length=1, max_length=11)
    """The probabilities at which to give quantiles of the final surplus."""


class SurplusQuantile(Record):
    """A quantile of the final surplus, with paths running on after ruin."""

    level: float
    """The chance of ending at or below the quantile."""
    surplus: Estimate | None
    """In the units of the claims; where it is null, a warning says why."""


class SimulatedInvestmentPoint(Record):
    """The findings for one risky share."""

    risky_share: float
    """The share of the surplus that is held in the risky asset."""
    ruin_probability: Estimate
    """The chance of a negative surplus, at the times that `ruin_at` names."""
    expected_surplus: float | None
    """The mean final surplus from its formula, in the units of the claims; where it is null, a warning says why."""
    surplus_quantiles: list[SurplusQuantile]
    """One for each of `quantile_levels`, in the order asked."""


class InvestmentSimulationResult(SimulationResult):
    """Simulated ruin and final surplus for each risky share, in the order asked."""

    points: list[SimulatedInvestmentPoint]
    """One row for each risky share."""
    optimum: SimulatedInvestmentPoint | None
    """The row with the largest expected surplus among those whose ruin probability has a `high` of at most
    `ruin_limit`; null without a limit or such a row."""


class InvestmentSimulation(Simulation[InvestmentSimulationRequest, InvestmentSimulationResult]):
    """Ruin and final surplus for each risky share, and the best share under a limit on ruin, by simulation."""

    kind = "investment"
    summary = "Simulate ruin and surplus quantiles by risky share"
    request_type = InvestmentSimulationRequest
    result_type = InvestmentSimulationResult

    def __init__(self, request: InvestmentSimulationRequest) -> None:
        super().__init__(request)
        self._shares, self._rows = np.unique(expand(request.risky_share), return_inverse=True)
        self._levels, self._columns = np.unique(request.quantile_levels, return_inverse=True)
        _check(request, self._shares)
        rows = self._shares.size
        path_seconds = 1e-9 * (30 + request.periods * (12 + 0.2 * rows) + 6 * rows)
        self._plan = ChunkPlan.of(request, path_seconds)
        self._pilot_size = pilot_size(request.paths, rows, self._levels, int(_PILOT_SECONDS / path_seconds))
        self._edges = edge_count(request.paths, self._pilot_size, rows, self._levels)

    @property
    def chunk_count(self) -> int:
        return self._plan.chunk_count

    @property
    def work(self) -> float:
        return self._plan.work + self._pilot_size * self._plan.path_seconds

    def run_chunk(self, index: int) -> Array:
        """The count of paths, each share's count of ruins, and each share's counts of final surpluses by bin."""
        paths, rows = self._plan.chunk(index), self._shares.size
        ruins, counts = np.zeros(rows), np.zeros((rows, self._levels.size * self._edges + 1))
        for first in paths[::_BATCH]:
            self._bins.count(self._finals(first, min(_BATCH, paths.stop - first), ruins), counts)
        return np.concatenate([[len(paths)], ruins, counts.ravel()])

    def is_precise(self, sums: Array) -> bool:
        wanted, paths, ruins = self.request.relative_error, float(sums[0]), sums[1 : 1 + self._shares.size]
        if wanted is None or ruins.min() < FEW:
            return False
        return all(proportion(count, paths).meets(wanted) for count in (ruins.min(), ruins.max()))

    def summarise(self, sums: Array) -> InvestmentSimulationResult:
        request, paths, rows = self.request, int(sums[0]), self._shares.size
        ruins, counts = sums[1 : 1 + rows].tolist(), sums[1 + rows :].reshape(rows, -1)
        means = expected_surplus(request.portfolio, request.capital, request.periods, self._shares).tolist()
        quantiles, levels = self._bins.quantiles(counts, paths), self._levels.tolist()
        points = [
            SimulatedInvestmentPoint(
                risky_share=share,
                ruin_probability=proportion(ruins[row], paths),
                expected_surplus=means[row] if math.isfinite(means[row]) else None,
                surplus_quantiles=[
                    SurplusQuantile(level=levels[at], surplus=quantiles[row][at]) for at in self._columns
                ],
            )
            for row, share in enumerate(self._shares.tolist())
        ]
        optimum, doubts = self._optimum(points, means)
        return InvestmentSimulationResult(
            method="common_random_numbers",
            warnings=self._warnings(points, sums) + doubts,
            paths=paths,
            points=[points[row] for row in self._rows],
            optimum=optimum,
        )

    @classmethod
    def warm_up(cls) -> None:
        portfolio = {"risky": {"sd": 0.1}, "claims": {"family": "exponential", "mean": 1}}
        body = {"portfolio": portfolio, "capital": 1, "periods": 1, "risky_share": 0.5, "paths": 2}
        cls(InvestmentSimulationRequest.model_validate(body)).run()

    @cached_property
    def _market(self) -> Market:
        with within("/portfolio/claims"):
            return Market.of(self.request, self._shares)

    @cached_property
    def _bins(self) -> Bins:
        return Bins(self._finals(0, self._pilot_size, np.zeros(self._shares.size)), self._levels, self._edges)

    def _finals(self, first: int, count: int, ruins: Array) -> Array:
        finals = np.empty((self._shares.size, count))
        simulate(self._market, self.request.seed, first, finals, ruins)
        return finals

    def _optimum(
        self, points: list[SimulatedInvestmentPoint], means: list[float]
    ) -> tuple[SimulatedInvestmentPoint | None, list[Notice]]:
        limit = self.request.ruin_limit
        if limit is None:
            return None, []
        ruins = [point.ruin_probability for point in points]
        feasible = [row for row, ruin in enumerate(ruins) if ruin.high <= limit]
        undecided = [row for row, ruin in enumerate(ruins) if ruin.low <= limit < ruin.high]
        if not feasible:
            safest = min(points, key=lambda point: point.ruin_probability.high)
            detail = (
                f"no share is shown to meet the limit: the lowest upper end is {safest.ruin_probability.high:.4g}, "
                f"at a risky share of {safest.risky_share:g}" + ("; more paths may show one" if undecided else "")
            )
            return None, [Notice(code="no_feasible_share", detail=detail)]
        portfolio = self.request.portfolio
        risky, safe = (asset.mean + asset.sd**2 / 2 for asset in (portfolio.risky, portfolio.safe))
        # The mean return ranks the shares where expected surpluses are not finite, or differ only by rounding.
        merits = means if risky != safe and np.isfinite(means).all() else (self._shares * (risky - safe)).tolist()
        best = max(feasible, key=lambda row: (merits[row], -ruins[row].value))
        rival = max(undecided, key=merits.__getitem__, default=best)
        if merits[rival] <= merits[best]:
            return points[best], []
        detail = (
            f"a risky share of {points[rival].risky_share:g} has a larger expected surplus, and the limit lies inside "
            "its interval; more paths may show that it meets the limit"
        )
        return points[best], [Notice(code="optimum_uncertain", detail=detail)]

    def _warnings(self, points: list[SimulatedInvestmentPoint], sums: Array) -> list[Notice]:
        request, paths, notices = self.request, int(sums[0]), []
        if unseen := sum(point.ruin_probability.value == 0 for point in points):
            detail = f"no path was ruined at {unseen} of {len(points)} shares; `high` bounds the probability there"
            notices.append(Notice(code="no_ruin_seen", detail=detail))
        if any(point.expected_surplus is None for point in points):
            infinite = math.isinf(request.portfolio.claims.expectation) and request.portfolio.claim_probability > 0
            cause = "the claims have an infinite mean" if infinite else "it is beyond the range of floating point"
            notices.append(Notice(code="infinite_expected_surplus", detail=f"expected_surplus is null: {cause}"))
        if any(quantile.surplus is None for point in points for quantile in point.surplus_quantiles):
            detail = (
                "a quantile is null: too few paths lie beyond its level to bound it, or it is beyond floating point"
            )
            notices.append(Notice(code="quantile_unbounded", detail=detail))
        if request.relative_error is not None and paths == request.paths and not self.is_precise(sums):
            detail = f"all {paths:,} paths were used before every ruin probability reached the relative error"
            notices.append(Notice(code="relative_error_not_met", detail=detail))
        return notices


def _check(request: InvestmentSimulationRequest, shares: Array) -> None:
    portfolio = request.portfolio
    for name, asset, is_held in (("risky", portfolio.risky, shares[-1] > 0), ("safe", portfolio.safe, shares[0] < 1)):
        if is_held and asset.sd * math.sqrt(request.periods) > _MOST_SPREAD:
            detail = (
                f"over {request.periods:,} periods the surplus would swing beyond floating point; "
                f"a simulation needs sd·√periods of at most {_MOST_SPREAD:g}"
            )
            raise InputError(f"/portfolio/{name}/sd", detail)
