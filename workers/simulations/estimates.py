"""Estimates with 95% intervals, from sums over paths."""

import math

from scipy import special

from lundberg.result import Record

_Z = float(special.ndtri(0.975))
# Below this many hits or misses, Wilson's interval covers too seldom and a sample variance means little.
FEW = 30


class Estimate(Record):
    """A simulated quantity."""

    value: float
    """The estimate, in the units of the quantity."""
    standard_error: float
    """The estimate's standard deviation, in the same units."""
    low: float
    """The lower end of a 95% confidence interval, in the same units."""
    high: float
    """The upper end of that interval, in the same units."""

    def meets(self, relative_error: float) -> bool:
        """Whether the standard error is at most that share of the value, which must not be zero."""
        return self.value != 0 and self.standard_error <= relative_error * abs(self.value)


def exact(value: float) -> Estimate:
    """A quantity that is known without simulation."""
    return Estimate(value=value, standard_error=0.0, low=value, high=value)


def proportion(hits: float, paths: float) -> Estimate:
    """A probability from a count, with Wilson's interval, or Clopper and Pearson's when hits or misses are few.

    With no hit or no miss, the standard error is the one that the interval implies, never zero.
    """
    misses, share = paths - hits, hits / paths
    if min(hits, misses) < FEW:
        low = float(special.betaincinv(hits, misses + 1, 0.025)) if hits else 0.0
        high = float(special.betaincinv(hits + 1, misses, 0.975)) if misses else 1.0
    else:
        centre = (hits + _Z**2 / 2) / (paths + _Z**2)
        reach = _Z * math.sqrt(hits * misses / paths + _Z**2 / 4) / (paths + _Z**2)
        low, high = centre - reach, centre + reach
    error = math.sqrt(share * (misses / paths) / paths) or (high - low) / _Z
    return Estimate(value=share, standard_error=error, low=low, high=high)


def mean(total: float, squares: float, count: float, least: float = -math.inf, most: float = math.inf) -> Estimate:
    """A mean from the sum and the sum of squares of two or more values, with Student's interval cut to its range."""
    value = total / count
    variance = max(squares - total * value, 0.0) / (count - 1)
    return _student(value, math.sqrt(variance / count), count, least, most)


def ratio(
    totals: tuple[float, float],
    squares: tuple[float, float],
    products: float,
    count: float,
    least: float = -math.inf,
    most: float = math.inf,
) -> Estimate:
    """E Y / E X by the delta method, from (ΣY, ΣX), (ΣY², ΣX²) and ΣXY over two or more paths. ΣX is not zero."""
    value = totals[0] / totals[1]
    residual = max(squares[0] - 2 * value * products + value**2 * squares[1], 0.0)
    return _student(value, math.sqrt(residual * count / (count - 1)) / abs(totals[1]), count, least, most)


def _student(value: float, error: float, count: float, least: float, most: float) -> Estimate:
    value = min(max(value, least), most)
    reach = float(special.stdtrit(count - 1, 0.975)) * error
    return Estimate(value=value, standard_error=error, low=max(value - reach, least), high=min(value + reach, most))
