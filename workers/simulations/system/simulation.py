"""The `system` kind of simulation: its request, its result and the estimates."""

import math
from functools import cached_property

import numpy as np

from lundberg.errors import InputError
from lundberg.laws import Exponential
from lundberg.model import Model, PoissonArrivals, Premium
from lundberg.numerics.arrays import Array
from lundberg.reinsurance.system.terms import SystemTerms
from lundberg.result import Notice
from workers.simulations.base import Simulation, SimulationRequest, SimulationResult
from workers.simulations.chunks import ChunkPlan
from workers.simulations.estimates import FEW, Estimate, exact, mean, proportion, ratio
from workers.simulations.system.mixture import Mixture
from workers.simulations.system.proposals import Tilt, jumps, parties, tilts

_MOST_CLAIMS = 10**6
_LEAST_PROBABILITY = 1e-300


class SystemSimulationRequest(SystemTerms, SimulationRequest):
    """Simulate the failure of either company. `relative_error` applies to `ruin_probability`."""


class SystemSimulationResult(SimulationResult):
    """The chance that the system fails, and who fails first."""

    ruin_probability: Estimate
    """The chance that either company is ruined within `claim_count` claims."""
    insurer_share: Estimate | None
    """The share of failures in which the insurer is ruined first; where it is null, a warning says why."""
    reinsurer_share: Estimate | None
    """The like for the reinsurer. The two add up to 1."""


class SystemSimulation(Simulation[SystemSimulationRequest, SystemSimulationResult]):
    """The failure probability of an insurer and its reinsurer, by simulation."""

    kind = "system"
    summary = "Simulate the failure of an insurer or its reinsurer"
    request_type = SystemSimulationRequest
    result_type = SystemSimulationResult

    def __init__(self, request: SystemSimulationRequest) -> None:
        super().__init__(request)
        if request.claim_count > _MOST_CLAIMS:
            detail = f"at most {_MOST_CLAIMS:,} claims can be simulated; /v1/reinsurance/system gives the decay rate"
            raise InputError("/claim_count", detail)
        self._can_fail = [party.can_fail(request) for party in parties(request)]
        exposed = [party for party, can in zip(parties(request), self._can_fail, strict=True) if can]
        with np.errstate(all="ignore"):
            self._tilts = [Tilt(), *(tilt for party in exposed for tilt in tilts(request, party))]
            self._jumps = [jump for party in exposed for jump in jumps(request, party)]
        self._plan = ChunkPlan.of(request, 1e-6 + 2e-8 * request.claim_count)

    @property
    def chunk_count(self) -> int:
        return self._plan.chunk_count if any(self._can_fail) else 1

    @property
    def work(self) -> float:
        return self._plan.work if any(self._can_fail) else 0.0

    def run_chunk(self, index: int) -> Array:
        if not any(self._can_fail):
            return np.zeros(5)
        paths = self._plan.chunk(index)
        return np.append(len(paths), self._mixture.run(self.request.seed, paths))

    def is_precise(self, sums: Array) -> bool:
        wanted = self.request.relative_error
        if wanted is None or not any(self._can_fail):
            return wanted is not None
        return _worth(sums[1] + sums[3], sums[2] + sums[4]) >= FEW and self._scaled(sums).meets(wanted)

    def summarise(self, sums: Array) -> SystemSimulationResult:
        paths, worth = int(sums[0]), _worth(sums[1] + sums[3], sums[2] + sums[4])
        notices = {}
        if not any(self._can_fail):
            probability = exact(0.0)
            notices["ruin_impossible"] = "neither company can lose more than its capital: the shares are null"
        elif worth == 0:
            probability = proportion(0, max(paths * float(self._mixture.shares[0]), 1.0))
            notices["no_ruin_seen"] = "no path failed: `high` is a bound, and the shares are null"
        else:
            scaled, unit = self._scaled(sums), math.exp(self._mixture.log_unit)
            probability = Estimate(**{name: min(value * unit, 1.0) for name, value in scaled.model_dump().items()})
            if probability.high < _LEAST_PROBABILITY:
                probability = Estimate(value=0.0, standard_error=_LEAST_PROBABILITY / 2, low=0, high=_LEAST_PROBABILITY)
                notices["probability_underflow"] = f"the probability is below {_LEAST_PROBABILITY:g} and is given as 0"
            if worth < FEW:
                notices["few_ruins"] = (
                    f"the weighted paths are worth fewer than {FEW} failures: the estimates are rough, and with "
                    "fewer than two the shares are null; use more paths"
                )
        if self.request.relative_error is not None and paths == self.request.paths and not self.is_precise(sums):
            notices["relative_error_not_met"] = f"all {paths:,} paths were used before the relative error was reached"
        insurer, reinsurer = (self._share(sums, company, worth) if worth >= 2 else None for company in (0, 1))
        return SystemSimulationResult(
            method="importance_sampling",
            warnings=[Notice(code=code, detail=detail) for code, detail in notices.items()],
            paths=paths,
            ruin_probability=probability,
            insurer_share=insurer,
            reinsurer_share=reinsurer,
        )

    @classmethod
    def warm_up(cls) -> None:
        model = Model(claims=Exponential(mean=1.0), arrivals=PoissonArrivals(rate=1.0), premium=Premium(rate=2.0))
        terms = {"insurer_capital": 0, "reinsurer_capital": 0, "threshold": 0, "ceded_premium_rate": 0}
        cls(SystemSimulationRequest.model_validate({"model": model, "claim_count": 1, "paths": 2} | terms)).run()

    @cached_property
    def _mixture(self) -> Mixture:
        return Mixture(self.request, self._tilts, self._jumps)

    def _scaled(self, sums: Array) -> Estimate:
        """The probability in the mixture's unit."""
        paths, total, squares = float(sums[0]), float(sums[1] + sums[3]), float(sums[2] + sums[4])
        if len(self._mixture.shares) == 1:
            count, unit = proportion(round(total * total / squares), paths), math.exp(self._mixture.log_unit)
            return Estimate(**{name: value / unit for name, value in count.model_dump().items()})
        # Equal weights do not show that no path in so many would have had another.
        return mean(total, max(squares, total * total / paths * (1 + 1 / paths)), paths, least=0.0)

    def _share(self, sums: Array, company: int, worth: float) -> Estimate:
        if not all(self._can_fail):
            return exact(float(self._can_fail[company]))
        own, own_squares = sums[1 + 2 * company : 3 + 2 * company].tolist()
        total, squares = float(sums[1] + sums[3]), float(sums[2] + sums[4])
        if min(_worth(sums[1], sums[2]), _worth(sums[3], sums[4])) < FEW:
            return proportion(own / total * worth, worth)
        return ratio((own, total), (own_squares, squares), own_squares, worth, 0.0, 1.0)


def _worth(total: float, squares: float) -> float:
    """How many failures of equal weight would be as informative."""
    return float(total * (total / squares)) if squares > 0 else 0.0
