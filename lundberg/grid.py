"""A grid in a request: a number, a list of numbers, or a range."""

import math
from decimal import Decimal
from typing import Annotated, Any, Generic, Self, TypeVar

import numpy as np
from pydantic import Discriminator, Field, Tag, ValidationInfo, model_validator

from lundberg.errors import InputError
from lundberg.limits import MOST_POINTS, AtMost, require
from lundberg.numerics.arrays import Array
from lundberg.spec import NonNegative, Positive, Probability, Real, Share, Spec

Number = TypeVar("Number", bound=float)


class Range(Spec, Generic[Number]):
    """Evenly spaced numbers from `start` to `stop`, with `stop` included when a step lands on it."""

    start: Number
    """The first number, in the units of the field that the range is given for."""
    stop: Number
    """The greatest number that may be reached, in the same units."""
    step: Positive
    """The distance between neighbours, in the same units."""

    @property
    def count(self) -> int:
        return math.floor((self.stop - self.start) / self.step + 1e-9) + 1

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        if self.stop < self.start:
            raise InputError("/stop", f"must not be below start ({self.start:g})")
        detail = f"gives {self.count:,.9g} points; a grid holds at most {{most}}"
        require(info.context, "max_grid_points", self.count, "/step", detail)
        if self.count > MOST_POINTS:
            raise InputError("/step", detail.format(most=f"{MOST_POINTS:,}"))
        return self


class RealRange(Range[Real]):
    """A range of numbers."""


class AmountRange(Range[NonNegative]):
    """A range of amounts from zero up."""


class ShareRange(Range[Share]):
    """A range of shares from 0 to 1."""


class ProbabilityRange(Range[Probability]):
    """A range of probabilities strictly between 0 and 1."""


def _form(value: Any) -> str:
    if isinstance(value, dict | Range):
        return "range"
    return "list" if isinstance(value, list | tuple | np.ndarray) else "number"


_ONE, _MANY, _RANGE = Tag("number"), Tag("list"), Tag("range")
_SOME, _SIZE = Field(min_length=1), AtMost("max_grid_points")

RealGrid = Annotated[
    Annotated[Real, _ONE] | Annotated[list[Real], _SOME, _SIZE, _MANY] | Annotated[RealRange, _RANGE],
    Discriminator(_form),
]
AmountGrid = Annotated[
    Annotated[NonNegative, _ONE] | Annotated[list[NonNegative], _SOME, _SIZE, _MANY] | Annotated[AmountRange, _RANGE],
    Discriminator(_form),
]
ShareGrid = Annotated[
    Annotated[Share, _ONE] | Annotated[list[Share], _SOME, _SIZE, _MANY] | Annotated[ShareRange, _RANGE],
    Discriminator(_form),
]
ProbabilityGrid = Annotated[
    Annotated[Probability, _ONE]
    | Annotated[list[Probability], _SOME, _SIZE, _MANY]
    | Annotated[ProbabilityRange, _RANGE],
    Discriminator(_form),
]


def expand(grid: float | list[float] | Range[float]) -> Array:
    """The grid's numbers in the order asked."""
    if not isinstance(grid, Range):
        return np.atleast_1d(np.asarray(grid, dtype=float))
    # Decimal steps, so that 0.1 + 2 × 0.1 is the 0.3 that the user means.
    (start, per_start), (step, per_step) = (Decimal(repr(x)).as_integer_ratio() for x in (grid.start, grid.step))
    start, step, divisor = start * per_step, step * per_start, per_start * per_step
    return np.minimum([top / divisor for top in range(start, start + grid.count * step, step)], grid.stop)
