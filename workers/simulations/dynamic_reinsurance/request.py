"""What the controlled simulation is asked, and what it answers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lundberg.errors import InputError
from lundberg.grid import AmountGrid
from lundberg.limits import AtMost
from lundberg.model import Model
from lundberg.result import Record
from lundberg.spec import LARGEST, NonNegative, Positive, Real, Share, Spec
from workers.simulations.base import Paths, SimulationRequest, SimulationResult
from workers.simulations.estimates import Estimate

PolicyName = Literal["none", "fixed", "feedback", "optimal"]
FROM_TABLE: frozenset[PolicyName] = frozenset({"fixed", "feedback"})


class RetentionKnot(Spec):
    """One row of a table of retentions."""

    capital: NonNegative
    """A surplus, in money."""
    retention: Share
    """The share of a claim that is kept at that surplus."""


class DynamicReinsuranceSimulationRequest(SimulationRequest):
    """Simulate the discounted surplus under quota shares that depend on it. `relative_error` applies to the values."""

    paths: Paths = 10_000
    """How many paths to simulate; with `relative_error`, the most."""
    model: Model
    """The business before the quota share."""
    reinsurance_loading: Annotated[float, Field(strict=True, ge=-1, le=LARGEST)]
    """The share by which the reinsurer's price exceeds the claims ceded; at least the insurer's own loading."""
    discount_rate: Positive
    """Per unit of time."""
    bankruptcy_value: Real = 0.0
    """What ruin is worth when it comes, in money × time like the value; negative for a penalty."""
    capital: AmountGrid
    """Starting capitals, in money. All meet the same claims."""
    policies: Annotated[list[PolicyName], Field(min_length=1, max_length=4)] | None = None
    """By default all four, less `fixed` and `feedback` if there is neither a diffusion nor a `retention_table`."""
    retention_table: Annotated[list[RetentionKnot], Field(min_length=1), AtMost("max_grid_points")] | None = None
    """Replaces the diffusion's policy in `fixed` and `feedback`. Rows come by rising capital. The retention is linear
    between them and constant outside them, and jumps where a capital is given twice."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, name in enumerate(policies := self.policies or []):
            if name in policies[:index]:
                raise InputError(f"/policies/{index}", f"{name} is listed twice")
        if self.retention_table and policies and FROM_TABLE.isdisjoint(policies):
            raise InputError("/retention_table", "only the policies fixed and feedback use it; ask for one of them")
        capitals = [knot.capital for knot in self.retention_table or []]
        for index in range(1, len(capitals)):
            pointer = f"/retention_table/{index}/capital"
            if capitals[index] < capitals[index - 1]:
                raise InputError(pointer, f"must not be below the capital before it ({capitals[index - 1]:g})")
            if index > 1 and capitals[index] == capitals[index - 2]:
                raise InputError(pointer, "a capital may be given twice, for a jump, but no more")
        return self


class SimulatedPolicyPoint(Record):
    """The estimates for one starting capital and one policy."""

    capital: float
    """In money."""
    policy: PolicyName
    """`none` keeps every claim, `fixed` keeps its first retention for ever, and `feedback` follows the surplus, both by
    the diffusion's policy or the request's table. `optimal` follows the best policy of the jump process."""
    retention: float
    """The share that the policy keeps at this capital."""
    value: Estimate
    """The expected discounted integral of the surplus until ruin, with the bankruptcy value, in money × time."""
    gain: Estimate
    """The value less that without reinsurance, on the same claims, in money × time."""
    diffusion_value: float | None
    """The best value in the diffusion approximation, in money × time; null where there is none."""


class DynamicReinsuranceSimulationResult(SimulationResult):
    """Simulated values, by capital in the order asked and then in the order of `policies`."""

    points: list[SimulatedPolicyPoint]
    """One row for each capital and policy."""
