"""The chance of ruin under a contract with a clemency period and, given ruin, its time and the reinsurer's profit."""

import math
from functools import cached_property

import numpy as np

from lundberg.errors import within
from lundberg.numerics.arrays import Array
from lundberg.reinsurance.clemency.contract import ClemencyTerms
from lundberg.result import Notice
from workers.kernels.source import source_of
from workers.kernels.tilt import tilted_source
from workers.simulations.base import Simulation, SimulationRequest, SimulationResult
from workers.simulations.chunks import ChunkPlan
from workers.simulations.clemency.legs import Sources, follow
from workers.simulations.clemency.plan import Plan, plan_of
from workers.simulations.clemency.renewal import Joined, join, sums_of
from workers.simulations.estimates import FEW, Estimate, exact
from workers.simulations.ruin.tilted.passage import streams_for
from workers.simulations.ruin.tilted.plan import LEAST_PROBABILITY

_BATCH = 2**14
_NULLS = "ruin_time and reinsurer_profit_at_ruin are null"


class ClemencySimulationRequest(ClemencyTerms, SimulationRequest):
    """Ultimate ruin under a contract. `relative_error` applies to the probability and the time of ruin."""


class ClemencySimulationResult(SimulationResult):
    """Simulated ruin under a clemency contract."""

    ruin_probability: Estimate
    """The probability that the insurer is ever ruined."""
    ruin_time: Estimate | None
    """The mean time of ruin, given ruin, in the time unit of the rates."""
    reinsurer_profit_at_ruin: Estimate | None
    """The mean of the reinsurer's premiums less its payments, given ruin, in the units of the claims."""


class ClemencySimulation(Simulation[ClemencySimulationRequest, ClemencySimulationResult]):
    """Importance sampling with a tilt for each phase."""

    kind = "clemency"
    summary = "Simulate ruin under a clemency contract"
    request_type = ClemencySimulationRequest
    result_type = ClemencySimulationResult

    def __init__(self, request: ClemencySimulationRequest) -> None:
        super().__init__(request)
        with np.errstate(all="ignore"):
            self._plan = plan_of(request)
        step = 15 + min(request.kept.kinks.size / 2000, 150)
        self._chunks = ChunkPlan.of(request, 1e-9 * (200 + step * (self._plan.steps if self._plan else 0)))

    @property
    def chunk_count(self) -> int:
        return self._chunks.chunk_count if self._plan else 1

    @property
    def work(self) -> float:
        return self._chunks.work if self._plan else 0.0

    def run_chunk(self, index: int) -> Array:
        plan, paths = self._plan, self._chunks.chunk(index)
        if plan is None:
            return np.zeros(1)
        streams, sums = streams_for(self.request.seed, paths.start), []
        for done in range(0, len(paths), _BATCH):
            count = min(_BATCH, len(paths) - done)
            first = follow(plan.rules, self._sources, streams, float(self.request.capital), count, 1)
            later = np.zeros_like(first)
            if plan.repeats:
                later = follow(plan.rules, self._sources, streams, plan.rules.level, count, plan.repeats)
            sums.append(sums_of(first, later))
        return np.sum(sums, axis=0)

    def summarise(self, sums: Array) -> ClemencySimulationResult:
        if self._plan is None:
            return self._settled()
        joined = join(self._plan, sums)
        probability, notices = self._probability(self._plan, joined)
        time = profit = None
        if joined.ruins < FEW:
            detail = f"the paths are worth fewer than {FEW} ruins, and with fewer than two {_NULLS}; use more paths"
            notices.append(Notice(code="few_ruins", detail=detail))
        if joined.ruins >= 2:
            time, profit = joined.estimate(1, 1 / self.request.model.arrivals.frequency, 0.0), joined.estimate(2, 1.0)
            if time is None or profit is None:
                notices.append(Notice(code="overflow", detail="ruin comes so late that a mean is null"))
        if math.isinf(self.request.ceded.expectation):
            profit = None
            notices.append(Notice(code="infinite_mean", detail="the reinsurer's mean loss is infinite, and is null"))
        return ClemencySimulationResult(
            method="exponential_tilting",
            warnings=notices,
            paths=int(sums[0]),
            ruin_probability=probability,
            ruin_time=time,
            reinsurer_profit_at_ruin=profit,
        )

    def is_precise(self, sums: Array) -> bool:
        wanted = self.request.relative_error
        if wanted is None or self._plan is None:
            return False
        values, errors, ruins = join(self._plan, sums)
        return ruins >= FEW and not any(errors[index] > wanted * values[index] for index in (0, 1))

    @classmethod
    def warm_up(cls) -> None:
        model = {
            "claims": {"family": "exponential", "mean": 1},
            "arrivals": {"process": "poisson", "rate": 1},
            "premium": {"rate": 2},
        }
        body = {"model": model, "capital": 1, "contract": {"retained_share": 1, "premium_share": 1}, "paths": 2}
        cls(ClemencySimulationRequest.model_validate(body)).run_chunk(0)

    @cached_property
    def _sources(self) -> Sources:
        assert self._plan is not None
        kept, normal, clemency = self.request.kept, self._plan.rules.normal.r, self._plan.rules.clemency.r
        with within("/model/claims"):
            sources = {r: tilted_source(kept, r) if r else source_of(kept) for r in {0.0, normal, clemency}}
        return sources[0.0], sources[normal], sources[clemency]

    def _probability(self, plan: Plan, joined: Joined) -> tuple[Estimate, list[Notice]]:
        if not plan.escape:
            detail = "in the normal phase the insurer's premium is below its expected payments, so ruin is certain"
            return exact(1.0), [Notice(code="no_net_profit", detail=detail)]
        rules, capital = plan.rules, self.request.capital
        unit = math.exp(-rules.normal.r * (capital - rules.level) - rules.clemency.r * rules.level)
        found = joined.estimate(0, unit, 0.0, 1.0) or exact(0.0)
        if joined.ruins < FEW:
            # Lundberg's bound for an insurer that never has clemency.
            high = max(math.exp(-rules.normal.r * capital), found.high, LEAST_PROBABILITY)
            return Estimate(value=found.value, standard_error=high / 2, low=0.0, high=high), []
        if found.high < LEAST_PROBABILITY:
            detail = f"the ruin probability is below {LEAST_PROBABILITY:g} and is given as 0"
            negligible = Estimate(value=0.0, standard_error=LEAST_PROBABILITY / 2, low=0.0, high=LEAST_PROBABILITY)
            return negligible, [Notice(code="probability_underflow", detail=detail)]
        return found, []

    def _settled(self) -> ClemencySimulationResult:
        certain = self.request.kept.expectation > 0
        notice = Notice(code="no_claims_kept", detail=f"the insurer pays nothing, so it is never ruined: {_NULLS}")
        if certain:
            detail = f"the insurer breaks even, so ruin is certain but its mean time is infinite: {_NULLS}"
            notice = Notice(code="no_net_profit", detail=detail)
        return ClemencySimulationResult(
            method="exact",
            warnings=[notice],
            paths=0,
            ruin_probability=exact(float(certain)),
            ruin_time=None,
            reinsurer_profit_at_ruin=None,
        )
