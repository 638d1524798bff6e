"""The base of every request, and the number types that requests share."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from lundberg.caching import cached_property
from lundberg.errors import InputError

# Squares and cubes of inputs, and ratios of them, must stay inside floating point.
LARGEST = 1e50
SMALLEST = 1e-50

Real = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, ge=SMALLEST, le=LARGEST)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Probability = Annotated[float, Field(strict=True, ge=1e-200, lt=1)]
Tolerance = Annotated[float, Field(strict=True, ge=1e-14, le=0.1, description="The relative accuracy asked for.")]


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


# Goes last in an annotated integer, which then takes 1e6 too.
WHOLE = BeforeValidator(_whole)


class Spec(BaseModel):
    """A frozen, validated part of a request. Unknown fields, NaN and infinity are refused."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        serialize_by_alias=True,
        ignored_types=(cached_property,),
    )

    def __eq__(self, other: object) -> bool:
        # By fields alone: cached arrays sit beside them in __dict__.
        fields = type(self).model_fields
        return type(self) is type(other) and all(getattr(self, name) == getattr(other, name) for name in fields)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed. Unlike `model_copy`, it carries no cached values over."""
        fields = type(self).model_fields
        given = {fields[name].alias or name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**given | changes)

    def _require_one_of(self, *names: str) -> None:
        given = [name for name in names if getattr(self, name) is not None]
        if not given:
            raise InputError(f"/{names[0]}", f"give one of {', '.join(names)}")
        if len(given) > 1:
            raise InputError(f"/{given[1]}", f"give only one of {', '.join(given)}")
