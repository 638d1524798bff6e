"""The `brownian-integral` kind of simulation: its request, its result and the estimates."""

import math
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import special

from lundberg.grid import AmountGrid, expand
from lundberg.investment.brownian_integral import exceedance
from lundberg.numerics.arrays import Array
from lundberg.result import Notice, Record
from lundberg.spec import WHOLE
from workers.simulations.base import Simulation, SimulationRequest, SimulationResult
from workers.simulations.brownian_integral.moments import paths_for_mean
from workers.simulations.brownian_integral.schemes import Scheme, integrals, scheme_mean
from workers.simulations.chunks import ChunkPlan
from workers.simulations.estimates import FEW, Estimate, mean, proportion

# The most that h²Δ and |a|Δ may be for a step to count as short.
_SHORT_STEP = 0.1


class BrownianIntegralRequest(SimulationRequest):
    """Simulate I = ∫₀¹ exp(−a·y − h·B_y) dy. `relative_error` applies to the mean and to every probability."""

    # The bounds keep the square of I inside floating point.
    volatility: Annotated[float, Field(strict=True, ge=0, le=30)]
    """h: the standard deviation of the log-return over the whole term."""
    drift: Annotated[float, Field(strict=True, ge=-100, le=1e6)] = 0.0
    """a: the mean log-return over the whole term."""
    steps: Annotated[int, Field(strict=True, ge=1, le=10**6), WHOLE]
    """The number of equal steps of a path."""
    scheme: Scheme
    """How a step is integrated. With one seed and one number of steps, all schemes see the same paths."""
    level: AmountGrid
    """The values to compare I with: the ratio of capital to the expected claims of the whole term."""


class ExceedancePoint(Record):
    """The chance of exceeding one level."""

    level: float
    """The value that I is compared with; it has no unit."""
    exceedance_probability: Estimate
    """The chance that I is strictly above the level."""


class BrownianIntegralResult(SimulationResult):
    """The mean and the tail of the integral. The intervals cover the noise, not the bias of the steps."""

    mean: Estimate
    """The mean of I."""
    exact_mean: float
    """The mean of I in closed form; it has no unit."""
    points: list[ExceedancePoint]
    """A row for each level, in the order asked."""


class BrownianIntegralSimulation(Simulation[BrownianIntegralRequest, BrownianIntegralResult]):
    """The mean and the tail of the exponential Brownian integral, by simulation."""

    kind = "brownian-integral"
    summary = "Simulate the exponential Brownian integral"
    request_type = BrownianIntegralRequest
    result_type = BrownianIntegralResult

    def __init__(self, request: BrownianIntegralRequest) -> None:
        super().__init__(request)
        self._levels = expand(request.level)
        self._plan = ChunkPlan.of(request, 2e-7 + 8e-9 * request.steps)
        self._exact_mean = float(special.exprel(request.volatility**2 / 2 - request.drift))
        # Sums are taken from the value without noise, so that a small variance is not lost in rounding.
        self._centre = scheme_mean(request.scheme, request.drift, 0.0, request.steps)

    @property
    def chunk_count(self) -> int:
        return self._plan.chunk_count

    @property
    def work(self) -> float:
        return self._plan.work

    def run_chunk(self, index: int) -> Array:
        request, paths = self.request, self._plan.chunk(index)
        values = integrals(request.scheme, request.drift, request.volatility, request.steps, request.seed, paths)
        values.sort()
        hits = len(paths) - np.searchsorted(values, self._levels, side="right")
        values -= self._centre
        return np.concatenate([[len(paths), values.sum(), np.square(values).sum()], hits])

    def is_precise(self, sums: Array) -> bool:
        wanted, paths, fewest = self.request.relative_error, float(sums[0]), float(sums[3:].min())
        if wanted is None or paths < self._paths_for_mean or fewest < FEW:
            return False
        return self._mean(sums).meets(wanted) and proportion(fewest, paths).meets(wanted)

    def summarise(self, sums: Array) -> BrownianIntegralResult:
        paths, hits, average = int(sums[0]), sums[3:], self._mean(sums)
        notices = {}
        if paths < self._paths_for_mean:
            needed = f"about {self._paths_for_mean:.2g}" if self._paths_for_mean < 1e12 else "over 1e12"
            notices["mean_unreliable"] = (
                f"the integral is so skewed that the mean's interval needs {needed} paths; with fewer, the mean "
                "tends to be too low and its interval too narrow, so use `exact_mean`; the probabilities hold"
            )
        if cause := self._coarseness(paths, hits, average):
            notices["coarse_steps"] = f"{cause}; the intervals do not include the bias of the steps, so use more steps"
        if hits.min() == 0:
            notices["no_exceedance_seen"] = "where no path exceeded the level, the probability is 0 and `high` a bound"
        if self.request.relative_error is not None and paths == self.request.paths and not self.is_precise(sums):
            notices["relative_error_not_met"] = f"all {paths:,} paths were used before the relative error was reached"
        return BrownianIntegralResult(
            method=self.request.scheme,
            warnings=[Notice(code=code, detail=detail) for code, detail in notices.items()],
            paths=paths,
            mean=average,
            exact_mean=self._exact_mean,
            points=[
                ExceedancePoint(level=level, exceedance_probability=proportion(count, paths))
                for level, count in zip(self._levels.tolist(), hits.tolist(), strict=True)
            ],
        )

    @classmethod
    def warm_up(cls) -> None:
        cls(BrownianIntegralRequest(volatility=1.0, steps=1, scheme="taylor", level=1.0, paths=2)).run()

    @cached_property
    def _paths_for_mean(self) -> float:
        return paths_for_mean(self.request.drift, self.request.volatility)

    @cached_property
    def _solved(self) -> Array:
        """The probabilities from the parabolic equation."""
        with np.errstate(divide="ignore"):
            return exceedance(self.request.drift, self.request.volatility, np.log(self._levels))

    def _mean(self, sums: Array) -> Estimate:
        offset, centre = mean(float(sums[1]), float(sums[2]), float(sums[0])), self._centre
        value, low, high = (max(centre + end, 0.0) for end in (offset.value, offset.low, offset.high))
        return Estimate(value=value, standard_error=offset.standard_error, low=low, high=high)

    def _coarseness(self, paths: int, hits: Array, average: Estimate) -> str | None:
        """Why the bias of the steps matters beside the noise, if it does."""
        request = self.request
        least_steps = max(request.volatility**2, abs(request.drift)) / _SHORT_STEP
        if request.steps < least_steps * (1 - 1e-12):
            return f"this volatility and drift need at least {math.ceil(least_steps):,} steps"
        bias = scheme_mean(request.scheme, request.drift, request.volatility, request.steps) - self._exact_mean
        if paths >= self._paths_for_mean and abs(bias) > average.standard_error / 2 + 1e-12 * self._exact_mean:
            return f"the scheme's mean is off by {bias:.2g}, which is over half its standard error"
        rarer = paths * np.minimum(self._solved, 1 - self._solved)
        excess = np.abs(hits - paths * self._solved) - (4.5 * np.sqrt(rarer * (1 - rarer / paths)) + 1e-4 * rarer + 5)
        worst = int(excess.argmax())
        if excess[worst] > 0:
            return f"at level {self._levels[worst]:g} the parabolic equation gives {self._solved[worst]:.5g}"
        return None
