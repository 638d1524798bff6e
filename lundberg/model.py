"""A surplus process: claims, their arrivals, the premium and any reinsurance."""

import math
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from lundberg.caching import cached_property
from lundberg.errors import InputError, within
from lundberg.laws import ClaimLaw, Constant, Exponential, Law
from lundberg.limits import AtMost
from lundberg.spec import LARGEST, NonNegative, Positive, Real, Share, Spec
from lundberg.treaties import Treaty


class PoissonArrivals(Spec):
    """Claims arrive at random, at a constant rate."""

    process: Literal["poisson"] = "poisson"
    rate: Positive
    """Expected claims per unit of time."""

    @property
    def wait(self) -> Law:
        return Exponential(rate=self.rate)

    @property
    def frequency(self) -> float:
        return self.rate


class RenewalArrivals(Spec):
    """Independent waits of any law between claims; the first wait starts at time zero."""

    process: Literal["renewal"] = "renewal"
    waiting_time: ClaimLaw
    """The law of the wait between two claims, in units of time."""

    @property
    def wait(self) -> Law:
        return self.waiting_time

    @property
    def frequency(self) -> float:
        return 1 / self.waiting_time.expectation

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < self.waiting_time.expectation < math.inf:
            raise InputError("/waiting_time", "the mean wait must be positive and finite")
        return self


class PeriodicArrivals(Spec):
    """One aggregate claim at the end of each period, which is when ruin is checked."""

    process: Literal["periodic"] = "periodic"
    interval: Positive = 1.0
    """The length of a period, in units of time."""

    @property
    def wait(self) -> Law:
        return Constant(value=self.interval)

    @property
    def frequency(self) -> float:
        return 1 / self.interval

    def periods(self, horizon: float) -> int:
        """How many periods end by `horizon`, forgiving the rounding in, say, 0.3 / 0.1."""
        return math.floor(horizon / self.interval * (1 + 1e-12))


Arrivals = Annotated[PoissonArrivals | RenewalArrivals | PeriodicArrivals, Field(discriminator="process")]


class Premium(Spec):
    """The gross premium, before any is passed to a reinsurer."""

    rate: NonNegative | None = None
    """Money per unit of time."""
    loading: Annotated[float, Field(strict=True, ge=-1, le=LARGEST)] | None = None
    """The share by which the premium exceeds the expected claims."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_one_of("rate", "loading")
        return self


class CommonShock(Spec):
    """Each claim is, with some probability, one shared amount that is drawn once per path."""

    probability: Share
    """The chance that a claim is the shared amount."""
    claims: ClaimLaw | None = None
    """The law of the shared amount; by default that of the other claims."""


class NetBusiness(NamedTuple):
    """What the insurer keeps after reinsurance."""

    claims: Law
    premium_rate: float
    """Per unit of time; negative when the reinsurer charges more than the gross premium."""


class UnpricedModel(Spec):
    """A model but for its premium."""

    claims: ClaimLaw
    """The law of one gross claim, in money."""
    arrivals: Arrivals
    """When the claims come."""
    reinsurance: Treaty | None = None
    """A treaty on each claim, with its price; none by default."""
    reinsurance_plan: Annotated[list[Treaty], Field(min_length=1), AtMost("max_periods")] | None = None
    """Periodic arrivals only: one treaty for each period."""
    volatility: NonNegative = 0.0
    """σ of a Brownian motion added to the surplus, in money per square root of time."""
    interest: Real = 0.0
    """The force of interest earned on the surplus, per unit of time."""
    interest_volatility: NonNegative = 0.0
    """The volatility of the logarithm of the accumulation factor, per square root of time."""
    common_shock: CommonShock | None = None
    """Makes the claims dependent; by default they are independent."""

    @model_validator(mode="after")
    def _check_plan(self) -> Self:
        if self.reinsurance_plan is not None:
            if not isinstance(self.arrivals, PeriodicArrivals):
                raise InputError("/reinsurance_plan", "a plan of treaties needs periodic arrivals")
            self._require_one_of("reinsurance", "reinsurance_plan")
        return self

    @property
    def extensions(self) -> list[str]:
        """The names of the fields in use that go beyond claims, premium and a single treaty."""
        used = {
            "reinsurance_plan": self.reinsurance_plan,
            "volatility": self.volatility,
            "interest": self.interest,
            "interest_volatility": self.interest_volatility,
            "common_shock": self.common_shock and self.common_shock.probability,
        }
        return [name for name, value in used.items() if value]

    def refuse_extensions(self, pointer: str = "/model") -> None:
        """For a question about claims, a premium and at most one treaty. `pointer` leads to this model."""
        for name in self.extensions:
            detail = f"this question does not take {name}; /v1/simulations/ruin simulates a model with it"
            raise InputError(f"{pointer}/{name}", detail)

    def require_classical(self, pointer: str = "/model") -> None:
        """For a question about a plain compound Poisson surplus."""
        self.refuse_extensions(pointer)
        if not isinstance(self.arrivals, PoissonArrivals):
            detail = "this question needs Poisson arrivals; /v1/ruin/probability and /v1/simulations/ruin take others"
            raise InputError(f"{pointer}/arrivals", detail)


class Model(UnpricedModel):
    """An insurer's surplus: capital plus premiums less claims, net of reinsurance."""

    premium: Premium
    """The gross premium, as a rate or as a loading."""

    @model_validator(mode="after")
    def _check_prices(self) -> Self:
        if self.premium.loading is not None and math.isinf(self.claims.expectation):
            raise InputError("/premium/loading", "the mean claim is infinite, so give the premium as a rate")
        _ = self.net, self.plan
        return self

    @cached_property
    def gross_premium_rate(self) -> float:
        if self.premium.loading is None:
            return self.premium.rate or 0.0
        return (1 + self.premium.loading) * self.claims.expectation * self.arrivals.frequency

    @cached_property
    def net(self) -> NetBusiness:
        """The business net of `reinsurance`. A model with a plan has `plan` instead."""
        with within("/reinsurance"):
            return self._net_of(self.reinsurance)

    @cached_property
    def plan(self) -> list[NetBusiness]:
        """The net business of each period of `reinsurance_plan`. Equal treaties share one object."""
        known: dict[Treaty, NetBusiness] = {}
        for period, treaty in enumerate(self.reinsurance_plan or []):
            if treaty not in known:
                with within(f"/reinsurance_plan/{period}"):
                    known[treaty] = self._net_of(treaty)
        return [known[treaty] for treaty in self.reinsurance_plan or []]

    def periods(self, horizon: float | None) -> list[NetBusiness]:
        """The plan's periods that end by `horizon`, which must not outlast the plan."""
        assert isinstance(self.arrivals, PeriodicArrivals)
        if horizon is None or self.arrivals.periods(horizon) > len(self.plan):
            length = len(self.plan) * self.arrivals.interval
            raise InputError("/horizon", f"the plan has {len(self.plan)} periods: give a horizon of at most {length:g}")
        return self.plan[: self.arrivals.periods(horizon)]

    def _net_of(self, treaty: Treaty | None) -> NetBusiness:
        if treaty is None:
            return NetBusiness(self.claims, self.gross_premium_rate)
        price = treaty.price(self.claims, self.arrivals.frequency)
        return NetBusiness(treaty.retain(self.claims), self.gross_premium_rate - price)
