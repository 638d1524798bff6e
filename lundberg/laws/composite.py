"""Families that are put together from other laws, and the union of all families."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from lundberg.errors import InputError
from lundberg.laws.base import Law
from lundberg.laws.blend import BlendFormulas, Parts, flatten
from lundberg.laws.derived import conditioned
from lundberg.laws.discrete import Constant, Empirical
from lundberg.laws.gamma import Exponential, Gamma
from lundberg.laws.gaussian import InverseGaussian, Lognormal, TruncatedNormal
from lundberg.laws.histogram import Histogram, Uniform
from lundberg.laws.phase_type import PhaseType
from lundberg.laws.power import Burr, GeneralizedPareto, Loggamma, Pareto, SinglePareto
from lundberg.laws.weibull import Weibull
from lundberg.limits import AtMost, Limits, require
from lundberg.spec import SMALLEST, Positive, Share, Spec


def _side(law: Law, low: float, high: float, pointer: str) -> Law:
    """The law given low < X ≤ high. A cut from above leaves differences of the tail, so it needs more mass."""
    if law.mass(low, high) < max(1e-200, 1e-6 * float(law.tail(high))):
        raise InputError(pointer, f"has next to no probability between {max(low, 0):g} and {high:g}")
    return conditioned(law, low, high)


def _inner_laws(law: Any) -> Iterator[tuple[str, Any]]:
    """The laws directly inside one that has not been validated yet, each with its pointer."""
    if isinstance(law, dict):
        yield from ((f"/{name}", law[name]) for name in ("body", "tail", "law") if name in law)
        if isinstance(components := law.get("components"), list):
            for index, component in enumerate(components):
                yield f"/components/{index}/law", component.get("law") if isinstance(component, dict) else None


def _count_laws(law: Any, limits: Limits, pointer: str = "", depth: int = 1) -> int:
    """The number of plain laws in a law as written. Refuses too many, or too deep a nest, before any is built."""
    require(limits, "max_law_depth", depth, pointer, "laws are nested at most {most} deep")
    count = 0
    for step, inner in _inner_laws(law):
        count += _count_laws(inner, limits, pointer + step, depth + 1)
        field = pointer + "/" + step.split("/")[1]
        require(limits, "max_law_components", count, field, "a law has at most {most} components, nested ones included")
    return max(count, 1)


class Composite(Spec, BlendFormulas):
    @model_validator(mode="before")
    @classmethod
    def _check_size(cls, law: Any, info: ValidationInfo) -> Any:
        if isinstance(info.context, Limits):
            _count_laws(law, info.context)
        return law

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.expectation < SMALLEST:
            raise InputError("", "the mean must be above zero")
        return self


class Component(Spec):
    """One law of a mixture."""

    weight: Share
    """The probability that a claim comes from this law."""
    law: "ClaimLaw"
    """The law of such a claim."""


class Mixture(Composite):
    """Each claim comes from one of the components, chosen by weights that sum to 1."""

    family: Literal["mixture"] = "mixture"
    components: Annotated[list[Component], Field(min_length=1), AtMost("max_law_components")]
    """The laws with their weights."""

    @cached_property
    def parts(self) -> Parts:
        total = math.fsum(component.weight for component in self.components)
        # Weights copied from a table are rounded.
        if abs(total - 1) > 1.001e-3:
            raise InputError("/components", f"the weights must sum to 1, not {total:.6g}")
        return flatten((component.weight, component.law) for component in self.components)


class Spliced(Composite):
    """One law up to a threshold and another above it, each conditioned on its side."""

    family: Literal["spliced"] = "spliced"
    body: "ClaimLaw"
    """The law up to the threshold."""
    tail_law: "ClaimLaw" = Field(alias="tail")
    """The law above the threshold."""
    threshold: Positive
    """Where the body ends and the tail begins, in money (or time, for a wait)."""
    body_weight: Share
    """The probability of a claim up to the threshold."""

    @cached_property
    def parts(self) -> Parts:
        sides = [
            (self.body_weight, self.body, -math.inf, self.threshold, "/body"),
            (1 - self.body_weight, self.tail_law, self.threshold, math.inf, "/tail"),
        ]
        return flatten((weight, _side(law, low, high, name)) for weight, law, low, high, name in sides if weight)


class Truncated(Composite):
    """A law conditioned to lie from `low` up to `high`, both included: the claims that are recorded."""

    family: Literal["truncated"] = "truncated"
    law: "ClaimLaw"
    """The law before truncation."""
    low: Annotated[float, Field(strict=True, ge=0, le=1e50)] = 0.0
    """The least value, in money (or time, for a wait)."""
    high: Positive | None = None
    """The greatest value, in money (or time, for a wait); unbounded by default."""

    @cached_property
    def parts(self) -> Parts:
        high = self.high or math.inf
        if high <= self.low:
            raise InputError("/high", f"must be above low ({self.low:g})")
        low = math.nextafter(self.low, -math.inf) if self.low in self.law.atoms.values else self.low
        return flatten([(1.0, _side(self.law, low, high, "/law"))])


ClaimLaw = Annotated[
    Exponential
    | Gamma
    | Lognormal
    | Weibull
    | Pareto
    | SinglePareto
    | GeneralizedPareto
    | Burr
    | Loggamma
    | InverseGaussian
    | TruncatedNormal
    | Uniform
    | Constant
    | Histogram
    | Empirical
    | PhaseType
    | Mixture
    | Spliced
    | Truncated,
    Field(discriminator="family"),
]

for _spec in (Component, Mixture, Spliced, Truncated):
    _spec.model_rebuild()
