"""The crude estimator: follow each path to the horizon and count ruins."""

import math
from functools import cached_property

import numpy as np

from lundberg.errors import InputError, within
from lundberg.laws import Constant, Law
from lundberg.model import Model, PeriodicArrivals
from lundberg.numerics.arrays import Array
from workers.kernels.source import source_of, tabulated
from workers.kernels.tabulate import LARGEST_DRAW
from workers.simulations.ruin.block import MAX_STEPS
from workers.simulations.ruin.paths import Walk, run_paths
from workers.simulations.ruin.tally import new_tally, totals

MAX_CLAIMS_PER_PATH = 1e7
_EPSILON = np.finfo(float).eps


class Crude:
    """A model, a horizon and sorted capitals. With periodic arrivals the kernel counts time in periods."""

    def __init__(self, model: Model, horizon: float, capitals: Array) -> None:
        self.model, self.capitals = model, capitals
        self.periodic = isinstance(model.arrivals, PeriodicArrivals)
        self.wait: Law
        if isinstance(model.arrivals, PeriodicArrivals):
            self.wait, self.time_unit = Constant(value=1.0), model.arrivals.interval
            self.horizon = self.claim_count = float(model.arrivals.periods(horizon))
        else:
            self.wait, self.time_unit, self.horizon = model.arrivals.wait, 1.0, horizon
            # Within a factor of two of the expected count, even where most waits are far below their mean.
            self.claim_count = horizon / max(float(self.wait.limited_mean(horizon)), 1e-200)
        self.businesses = model.periods(horizon) if model.reinsurance_plan else [model.net]
        self.claims = model.claims if model.reinsurance_plan else model.net.claims
        if self.claim_count > MAX_CLAIMS_PER_PATH:
            raise InputError(
                "/horizon",
                f"one path would hold about {self.claim_count:.3g} claims and the most is {MAX_CLAIMS_PER_PATH:,.0f}: "
                "shorten the horizon, or use periodic arrivals with each period's total as the claim",
            )
        self.premiums = np.array([business.premium_rate * self.time_unit for business in self.businesses])
        self.largest_premium = float(np.abs(self.premiums).max(initial=0.0))
        if not self.largest_premium * self.horizon < 1e-10 * LARGEST_DRAW:
            raise InputError("/model/premium", "the premium over the horizon is too large to simulate")
        self.drifts_down = not self.periodic and model.net.premium_rate < 0

    @property
    def tail_index(self) -> float:
        """The order from which the moments of the deficit are infinite."""
        return min((business.claims.tail_index for business in self.businesses), default=math.inf)

    @property
    def path_seconds(self) -> float:
        """A rough cost of one path."""
        # A table with very many pieces does not fit in the processor's cache.
        step = 12 + sum(min(law.kinks.size / 5000, 60) for law in (self.claims, self.wait))
        capitals = self.capitals.size
        ruins = min(self.claim_count, capitals) * (5 + 2 * math.log2(capitals)) + 8 * capitals * self.drifts_down
        return 1e-9 * (30 + step * self.claim_count + ruins)

    def run(self, seed: int, paths: range) -> Array:
        """A row of the tally's sums for each capital, with time in `time_unit`."""
        tally = new_tally(self.capitals)
        run_paths(self._walk, seed, paths, tally)
        return totals(tally, self.capitals.size)

    @cached_property
    def _walk(self) -> Walk:
        planned = bool(self.model.reinsurance_plan)
        with within("/model/claims"):
            # A plan's treaties need each claim by itself, which the running product of an exponential law hides.
            claims = tabulated(self.claims) if planned else source_of(self.claims)
        with within("/model/arrivals/waiting_time"):
            waits = source_of(self.wait)
        # Sums such as 0.1 + 0.2 must not turn a claim at the horizon into one after it, or a surplus of zero into ruin.
        rounding = _EPSILON * (self.claim_count + 16)
        timed = self.wait.atoms.values.size > 0
        premiums = self.largest_premium * self.horizon if timed or self.drifts_down else 0.0
        return Walk(
            claims,
            waits,
            premium_rate=0.0 if planned else float(self.premiums[0]),
            horizon=self.horizon * (1 + rounding * timed),
            drifts_down=self.drifts_down,
            plan_bands=self._plan_bands(),
            plan_premiums=self.premiums if planned else np.empty(0),
            capitals=self.capitals,
            levels=np.append(self.capitals * (1 + 2 * rounding) + 16 * _EPSILON * premiums, np.inf),
            # Longer blocks spread the cost of looking at each lane, and waste more steps past the end of a path.
            steps=min(max(round(math.sqrt(2 * self.claim_count)), 2), MAX_STEPS),
        )

    def _plan_bands(self) -> Array:
        treaties = [treaty.bands for treaty in (self.model.reinsurance_plan or [])[: len(self.businesses)]]
        bands = np.full((len(treaties), max(map(len, treaties), default=0), 3), np.inf)
        for period, treaty in enumerate(treaties):
            bands[period, : len(treaty)] = treaty
        return bands
