"""A model over a horizon, in the form in which the path kernels read it."""

import math

import numpy as np

from lundberg.errors import InputError, within
from lundberg.laws import Constant, Law
from lundberg.model import Model, PeriodicArrivals
from lundberg.numerics.arrays import Array
from workers.kernels.source import TABULATED, Source, source_of, tabulated
from workers.kernels.tabulate import LARGEST_DRAW, normal_table
from workers.simulations.ruin.block import MAX_STEPS
from workers.simulations.ruin.flow import Flow
from workers.simulations.ruin.paths import Walk

MAX_STEPS_PER_PATH = 1e7
# The log of the largest discount factor, which keeps every discounted amount within floating point.
MAX_LOG_DISCOUNT = 150.0
# Limits on step · |interest|, on step · interest_volatility², and on their sum next to a capital.
_DRIFT_STEP, _SPREAD_STEP, _CLOSE_STEP = 0.1, 0.01, 0.002
_EPSILON = np.finfo(float).eps


def shock_probability(model: Model) -> float:
    return model.common_shock.probability if model.common_shock else 0.0


def gross_shock(model: Model) -> Law:
    """The law of the shared amount."""
    return (model.common_shock and model.common_shock.claims) or model.claims


def net_shock(model: Model) -> Law:
    """The law of the shared amount, net of `reinsurance`."""
    if gross_shock(model) is model.claims:
        return model.net.claims
    with within("/model/common_shock/claims"):
        return model.reinsurance.retain(gross_shock(model)) if model.reinsurance else gross_shock(model)


def log_discount_reach(model: Model, horizon: float) -> float:
    """A level that the log of the discount factor passes by the horizon with a probability below 1e-15."""
    spread = 8 * model.interest_volatility
    time = min(horizon, (spread / (2 * model.interest)) ** 2) if model.interest > 0 else horizon
    return spread * math.sqrt(time) - model.interest * time


class Course:
    """With periodic arrivals the kernels count time in periods: `time_unit` is the length of their unit."""

    def __init__(self, model: Model, horizon: float) -> None:
        self.model = model
        self.periodic = isinstance(model.arrivals, PeriodicArrivals)
        self.wait: Law
        if isinstance(model.arrivals, PeriodicArrivals):
            self.wait, self.time_unit = Constant(value=1.0), model.arrivals.interval
            self.horizon = self.claim_count = float(model.arrivals.periods(horizon))
        else:
            self.wait, self.time_unit, self.horizon = model.arrivals.wait, 1.0, horizon
            # Within a factor of two of the expected count, even where most waits are far below their mean.
            self.claim_count = horizon / max(float(self.wait.limited_mean(horizon)), 1e-200)
        self.planned = bool(model.reinsurance_plan)
        self.is_plain = set(model.extensions) <= {"reinsurance_plan"}
        self.businesses = model.periods(horizon) if self.planned else [model.net]
        self.treaties = (model.reinsurance_plan or [])[: len(self.businesses)]
        self.claims = model.claims if self.planned else model.net.claims
        self.premiums = np.array([business.premium_rate * self.time_unit for business in self.businesses])
        self.largest_premium = float(np.abs(self.premiums).max(initial=0.0))
        self.drifts_down = not self.periodic and model.net.premium_rate < 0

        drift, spread = abs(model.interest) * self.time_unit, model.interest_volatility**2 * self.time_unit
        bridged = bool(model.volatility and (drift or spread)) and not self.periodic
        self.longest_step = 1 / max(drift / _DRIFT_STEP, spread / _SPREAD_STEP) if spread or bridged else math.inf
        self.close_step = _CLOSE_STEP / (drift + spread) if bridged else math.inf

    @property
    def is_stepped(self) -> bool:
        """Whether time between claims is cut into steps, which leaves a bias."""
        return math.isfinite(self.longest_step)

    @property
    def step_count(self) -> float:
        """About how many steps a path takes. Few paths stay next to a capital for long."""
        return self.claim_count + self.horizon / self.longest_step + min(self.horizon / self.close_step / 4, 300)

    def check(self) -> None:
        """Refuse what the kernels cannot follow to the horizon."""
        if self.claim_count > MAX_STEPS_PER_PATH:
            raise InputError(
                "/horizon",
                f"one path would hold about {self.claim_count:.3g} claims and the most is {MAX_STEPS_PER_PATH:,.0f}: "
                "shorten the horizon, or use periodic arrivals with each period's total as the claim",
            )
        if not self.largest_premium * self.horizon < 1e-10 * LARGEST_DRAW:
            raise InputError("/model/premium", "the premium over the horizon is too large to simulate")
        if log_discount_reach(self.model, self.horizon * self.time_unit) > MAX_LOG_DISCOUNT:
            detail = f"interest could shrink the surplus by a factor of exp({MAX_LOG_DISCOUNT:g}): shorten the horizon"
            raise InputError("/horizon", detail)
        if (steps := self.horizon / self.longest_step) > MAX_STEPS_PER_PATH:
            detail = f"interest would need {steps:.3g} steps a path and the most is {MAX_STEPS_PER_PATH:,.0f}"
            raise InputError("/horizon", f"{detail}: shorten the horizon")

    @property
    def tail_index(self) -> float:
        """The order from which the moments of the deficit are infinite."""
        share = shock_probability(self.model)
        laws = [business.claims for business in self.businesses] if share < 1 else []
        indices = [law.tail_index for law in laws]
        if share and not self.planned:
            indices.append(net_shock(self.model).tail_index)
        elif share and any(treaty.bands[-1].share for treaty in self.treaties):
            indices.append(gross_shock(self.model).tail_index)
        return min(indices, default=math.inf)

    def walk(self, capitals: Array) -> Walk:
        with within("/model/claims"):
            # A plan's treaties need each claim by itself, which the running product of an exponential law hides.
            claims = tabulated(self.claims) if self.planned else source_of(self.claims)
        with within("/model/arrivals/waiting_time"):
            waits = source_of(self.wait)
        # Sums such as 0.1 + 0.2 must not turn a claim at the horizon into one after it, or a surplus of zero into ruin.
        rounding = _EPSILON * (self.claim_count + 16)
        timed = self.wait.atoms.values.size > 0
        premiums = self.largest_premium * self.horizon if timed or self.drifts_down else 0.0
        if self.model.interest * self.time_unit * self.horizon > 1:
            premiums /= self.model.interest * self.time_unit * self.horizon
        levels = capitals if self.model.volatility else capitals * (1 + 2 * rounding) + 16 * _EPSILON * premiums
        return Walk(
            claims,
            waits,
            premium_rate=0.0 if self.planned else float(self.premiums[0]),
            horizon=self.horizon * (1 + rounding * timed),
            drifts_down=self.drifts_down,
            plan_bands=self._plan_bands(),
            plan_premiums=self.premiums if self.planned else np.empty(0),
            capitals=capitals,
            levels=np.append(levels, np.inf),
            # Longer blocks spread the cost of looking at each lane, and waste more steps past the end of a path.
            steps=min(max(round(math.sqrt(2 * self.claim_count)), 2), MAX_STEPS),
        )

    def flow(self) -> Flow:
        model, root = self.model, math.sqrt(self.time_unit)
        normals = shocks = Source(TABULATED, 0.0, normal_table())
        if shock_probability(model):
            law = gross_shock(model) if self.planned else net_shock(model)
            with within("/model/claims" if gross_shock(model) is model.claims else "/model/common_shock/claims"):
                shocks = source_of(law)
        return Flow(
            normals,
            shocks,
            shock_probability=float(shock_probability(model)),
            volatility=model.volatility * root,
            interest=model.interest * self.time_unit,
            interest_volatility=model.interest_volatility * root,
            continuous=not self.periodic,
            longest_step=self.longest_step,
            close_step=self.close_step,
        )

    def _plan_bands(self) -> Array:
        treaties = [treaty.bands for treaty in self.treaties]
        bands = np.full((len(treaties), max(map(len, treaties), default=0), 3), np.inf)
        for period, treaty in enumerate(treaties):
            bands[period, : len(treaty)] = treaty
        return bands
