"""Numbers as a chart writes them, in any units."""

import math
from collections.abc import Sequence

_SUFFIXES = ("", "k", "M", "B", "T")


def number(value: float, digits: int = 3) -> str:
    """Such as 0.025, 1,500, 250k, 1.5M or 2e−9, with at most that many significant digits."""
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0:
        return "0"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    power = int(exponent)
    if -3 <= power < 4:
        text = _trimmed(f"{rounded:,.{max(digits - 1 - power, 0)}f}")
    elif 4 <= power < 15:
        text = f"{rounded / 1000 ** (power // 3):.{max(digits, 3)}g}{_SUFFIXES[power // 3]}"
    else:
        text = f"{_trimmed(mantissa)}e{power}"
    return text.replace("-", "−")


def percent(share: float, digits: int = 3) -> str:
    return f"{number(100 * share, digits)}%"


def digits_for(values: Sequence[float]) -> int:
    """The fewest significant digits that write each of some sorted values to a hundredth of the gap beside it."""
    gaps = [
        min((abs(value - other) for other in values[max(at - 1, 0) : at + 2] if other != value), default=math.inf)
        for at, value in enumerate(values)
    ]
    for digits in range(3, 17):
        if all(abs(float(f"{value:.{digits}g}") - value) <= gap / 100 for value, gap in zip(values, gaps, strict=True)):
            return digits
    return 17


def _trimmed(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text
