"""Limits on the size of a request, each read from LUNDBERG_<NAME>.

They hold for a request that is validated with a `Limits` as its context, as the API does. A worker gives none, so
it runs every job that was accepted, whatever its own settings; nor does a notebook.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import Field, GetCoreSchemaHandler, GetJsonSchemaHandler, ValidationInfo
from pydantic_core import CoreSchema, core_schema
from pydantic_settings import BaseSettings, SettingsConfigDict

from lundberg.errors import InputError

# No range is longer, with limits or without.
MOST_POINTS = 10_000_000


class Limits(BaseSettings):
    """The most that one request may hold."""

    model_config = SettingsConfigDict(env_prefix="LUNDBERG_", env_ignore_empty=True, frozen=True)

    max_body_values: int = Field(5_000_000, ge=1)
    max_body_parts: int = Field(200_000, ge=1)
    max_empirical_values: int = Field(1_000_000, ge=1)
    max_histogram_bins: int = Field(10_000, ge=1)
    max_phases: int = Field(100, ge=1)
    max_law_components: int = Field(200, ge=1)
    # Sixteen mixtures, one in another, still fit in the 64 levels of a body.
    max_law_depth: int = Field(8, ge=1, le=16)
    max_grid_points: int = Field(10_000, ge=1, le=MOST_POINTS)
    max_policy_cells: int = Field(10_000, ge=1)
    # Beyond this the simulation has too few bins left for each share's quantiles.
    max_risky_shares: int = Field(1001, ge=1, le=5001)
    max_periods: int = Field(10_000, ge=1)
    max_sample_paths: int = Field(100, ge=0)

    @property
    def longest_list(self) -> int:
        """No field takes a longer one."""
        lists = (self.max_empirical_values, self.max_phases, self.max_law_components, self.max_grid_points)
        return max(*lists, self.max_histogram_bins + 1, self.max_periods)


@cache
def current_limits() -> Limits:
    """The environment's limits, read once."""
    return Limits()


def require(limits: object, name: str, count: int, pointer: str, detail: str) -> None:
    """Refuse a count above the named limit, which fills `{most}` in the detail. `limits` is a validation's context."""
    if isinstance(limits, Limits) and count > (most := getattr(limits, name)):
        raise InputError(pointer, f"{detail.format(most=f'{most:,}')} (LUNDBERG_{name.upper()})")


@dataclass(frozen=True)
class AtMost:
    """Annotates a list, or an integer, with its limit. A list is measured before its items are looked at."""

    name: str
    extra: int = 0
    """Items beyond those that the limit counts."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        if source is int:
            return core_schema.with_info_after_validator_function(self._check_number, handler(source))
        return core_schema.with_info_before_validator_function(self._check_list, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        described = handler(schema)
        key = "maxItems" if described["type"] == "array" else "maximum"
        return described | {key: getattr(current_limits(), self.name) + self.extra}

    def _check_number(self, value: int, info: ValidationInfo) -> int:
        require(info.context, self.name, value, "", "must be at most {most}")
        return value

    def _check_list(self, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, list):
            detail = "must hold at most {most} items" + (f" and {self.extra} more" if self.extra else "")
            require(info.context, self.name, len(value) - self.extra, "", detail)
        return value
