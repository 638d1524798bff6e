"""What an axis measures, and its scale, limits and ticks for given data."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lundberg.numerics.arrays import Array
from service.charts.numbers import digits_for, number, percent

# Beyond these, Matplotlib's transforms overflow or take an axis for empty.
TINY, HUGE = 1e-280, 1e300
_MARGIN = 0.05


@dataclass(frozen=True)
class Axis:
    label: str
    scale: Literal["linear", "log", "logit", "auto"] = "linear"
    """`auto` is logarithmic for positive data that a linear scale would crowd into a corner."""
    percent: bool = False
    least: float = -HUGE
    """Bands and ticks end here, and lower values are off the scale."""
    most: float = HUGE
    includes: tuple[float, ...] = ()
    whole: bool = False

    @property
    def title(self) -> str:
        return f"{self.label} ({self.scale}\N{NO-BREAK SPACE}scale)" if self.scale in ("log", "logit") else self.label

    def write(self, value: float, digits: int = 3) -> str:
        return (percent if self.percent else number)(value, digits)

    def settled(self, data: Array) -> "Axis":
        """The axis with a scale that can show the data."""
        data = data[np.isfinite(data)]
        if self.scale == "auto":
            wide = data.size > 2 and data.min() > TINY and data.max() / 50 >= data.min()
            axis = replace(self, scale="log" if wide and np.median(data) < data.max() / 8 else "linear")
        else:
            axis = self if (data > max(TINY, self.least)).any() else replace(self, scale="linear")
        return axis if axis.scale == "linear" else replace(axis, least=max(axis.least, TINY))

    def position(self, values: Array) -> Array:
        """Where values lie along the axis, in the scale's own measure."""
        values = np.clip(values, self.least, self.most)
        if self.scale == "logit":
            values = np.minimum(values, 1 - 2**-53)
            return np.log10(values / (1 - values))
        return values if self.scale == "linear" else np.log10(values)

    def limits(self, data: Array) -> tuple[float, float]:
        data = np.append(data[np.isfinite(data)], self.includes)
        places = self.position(data if self.scale == "linear" else data[data > self.least])
        low, high = (float(places.min()), float(places.max())) if places.size else (0.0, 1.0)
        size = max(abs(low), abs(high))
        if self.scale != "linear":
            margin = _MARGIN * (high - low) if high - low > 1e-9 else 0.3
            low, high = max(low - margin, -290.0), min(high + margin, 15.9 if self.scale == "logit" else 305.0)
            if self.scale == "logit":
                low = min(low, high - 0.6) if high == 15.9 else low
                return 1 / (1 + 10**-low), 1 / (1 + 10**-high)
            return 10**low, min(10**high, self.most * 10 ** (_MARGIN * (high - low)))
        if size < TINY:
            return (-_MARGIN if self.least == 0 else -1.0), 1.0
        margin = _MARGIN * (high - low) if high - low > 1e-9 * size else size / 10
        return low - margin, high + margin

    def ticks(self, low: float, high: float, most: int) -> tuple[list[float], list[str]]:
        """About that many round values between two limits, with their labels."""
        low, high = max(low, self.least), min(high, self.most)
        values = [] if self.scale == "linear" else self._round_powers(low, high, most + 1)
        if len(values) < 3:
            values = _round_steps(low, high, most + 2 * (self.scale == "log" and high > 2 * low), self.whole)
        digits = digits_for(values)
        labels = [self.write(value, digits) for value in values]
        if self.scale == "linear" and max(map(abs, values), default=0) >= 1e4:
            # 5k, not 5,000, beside 10k.
            labels = [
                f"{number(value / 1000, digits)}k" if 1e3 <= abs(value) < 1e4 and not self.percent else label
                for value, label in zip(values, labels, strict=True)
            ]
        return values, labels

    def _round_powers(self, low: float, high: float, most: int) -> list[float]:
        logit = self.scale == "logit"
        first = math.floor(math.log10(min(low, 1 - high) if logit else low))
        last = 0 if logit else math.floor(math.log10(high))
        plans = [((1, 2, 5), 1), *(((1,), stride) for stride in (1, 2, 3, 5, 10, 20, 50, 100, 200))]
        for leads, stride in plans:
            values = [float(f"{lead}e{at}") for at in range(first, last + 1) if at % stride == 0 for lead in leads]
            if logit:
                tails = [value for value in values if value < 0.5]
                values = [*tails, 0.5, *(1 - value for value in reversed(tails))]
            values = [value for value in values if low <= value <= high]
            if len(values) <= most:
                break
        return values


def _round_steps(low: float, high: float, most: int, whole: bool) -> list[float]:
    if high <= low:
        return [low]
    rough = max((high - low) / most, 1.0 if whole else 0.0)
    power = math.floor(math.log10(rough))
    lead = next(lead for lead in (1, 2, 5, 10) if lead * 10.0**power >= rough)
    step = lead * 10.0**power
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [float(f"{count * lead}e{power}") for count in counts]


CAPITAL = Axis("Initial capital", "auto", least=0)
RUIN = Axis("Probability of ruin", "log", least=0, most=1)
