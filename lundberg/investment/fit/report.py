"""One estimate, and what its reader should be told about it."""

from lundberg.result import Notice, Record


class Parameter(Record):
    """An estimate with its profile-likelihood interval: per period for a return, in money for `claims.mean`."""

    name: str
    """As in `estimate`."""
    value: float
    """The maximum likelihood estimate, in the units of the parameter."""
    low: float | None
    """The lower end, in the same units. If the data set none, it is 0, or null for a mean return."""
    high: float | None
    """The upper end, in the same units. If the data set none, it is null, or 1 for the claim probability."""


def cautions(parameter: Parameter, *, has_effect: bool, finished: bool) -> list[Notice]:
    name, low, high = parameter.name, parameter.low, parameter.high
    if not has_effect:
        code, cause = "not_identified", "has no effect on the surplus, so it keeps the value given"
    elif not finished:
        code, cause = "interval_not_finished", "has an end of its interval left open, because time ran out"
    elif low is None or high is None:
        code, cause = "not_identified", "is not identified by this history: its interval is unbounded"
    elif name == "claim_probability" and (low, high) == (0, 1):
        code, cause = "not_identified", "is not identified by this history: every probability fits"
    elif _is_wide(name, low, high):
        code, cause = "weakly_identified", f"is barely identified: anything from {low:.3g} to {high:.3g} fits"
    else:
        return []
    return [Notice(code=code, detail=f"{name} {cause}.")]


def _is_wide(name: str, low: float, high: float) -> bool:
    if name in ("risky.mean", "safe.mean"):
        return high - low > 0.3
    return high > 5 * low or (name == "claim_probability" and high - low > 0.5)
