"""Numbers with as many digits as a reader can use."""

import math
from decimal import ROUND_CEILING, Context, Decimal

_USUAL = 6
_MOST = 10
# A number this short was most likely typed by the user, and is shown whole.
_TYPED = 10


def figure(value: float, error: float | None = None) -> str:
    """Six digits and all those before the point. With a known error, up to its second digit, but at most ten."""
    if isinstance(value, int):
        return f"{value:,}"
    if not value or not math.isfinite(value):
        return f"{value + 0.0:g}"
    size = Decimal(value).adjusted()
    usual = min(size - _USUAL + 1, 0) if size < 15 else size - _USUAL + 1
    if error:
        finest = min(usual, size - _MOST + 1)
        place = max(finest, min(Decimal(error).adjusted() - 1, size - 1))
        return _written(Decimal(value).quantize(Decimal(1).scaleb(place)))
    if len((short := Decimal(f"{value:.14g}").normalize()).as_tuple().digits) <= _TYPED:
        return _written(short)
    return _written(Decimal(value).quantize(Decimal(1).scaleb(usual)))


def error_figure(error: float) -> str:
    """Two digits, rounded up, so that a bound stays one."""
    return _written(Context(2, ROUND_CEILING).create_decimal(repr(error))) if error else "0"


def _written(number: Decimal) -> str:
    return f"{number:,f}" if -4 <= number.adjusted() < 15 else f"{number:e}"
