"""Mehta's method: the lognormal law whose Laplace transform meets that of the discounted claims at two points.

The sum over n periods is S_n = (C + S_(n−1))/R, R being a period's growth. So G(x) = 1 − E exp(−eˣ·S) follows from
a recursion that is a product and a convolution on a lattice in x. The two points are where G has fixed small values:
they weigh the upper tail, and do not depend on the unit of money.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from lundberg.laws.base import Law
from lundberg.numerics.arrays import Array
from lundberg.numerics.laplace import interpolate

# The values of G, as shares of P(S > 0), at which the transforms meet.
_LEVELS = (0.01, 0.05)
_SPACING = 0.2
# The claims' transform is tabulated this many cells to either side of their typical size.
_REACH = 750
_MOST_CELLS = 1500
_MANY_PERIODS = 300
_MOST_PRODUCTS = 5e9
_STENCIL = np.arange(-4, 6)
_POWERS_TO_WEIGHTS = np.linalg.inv(np.vander(_STENCIL - 0.5, increasing=True))
_HERMITE_NODES, _HERMITE_WEIGHTS = special.roots_hermitenorm(64)
_GUMBEL_NODES = np.arange(-30, 4, 0.25)
_GUMBEL_WEIGHTS = 0.25 * np.exp(_GUMBEL_NODES - np.exp(_GUMBEL_NODES))


class Fit(NamedTuple):
    """A sum that is lognormal with probability `positive`, and else zero."""

    positive: float
    meanlog: float
    sdlog: float

    def exceedance(self, log_level: float) -> float:
        if self.sdlog == 0:
            return self.positive * (self.meanlog > log_level)
        return self.positive * float(special.ndtr((self.meanlog - log_level) / self.sdlog))


class DiscountedClaims:
    """Claims that are positive at times and have a finite mean, to be discounted by any law of growth."""

    def __init__(self, claims: Law, claim_probability: float) -> None:
        positive = float(claims.tail(0.0))
        self._positive = min(claim_probability * positive, 1.0)
        self._log_unit = math.log(max(float(claims.tail_quantile(0.2 * positive)), 1e-300))
        self._log_mean = min(math.log(claims.expectation / positive) - self._log_unit, 100.0)
        rule = claims.quadrature(0.0)
        sizes = np.clip(np.log(np.maximum(rule.nodes, 1e-300)) - self._log_unit, -120, 120)
        first, masses = _spread(sizes / _SPACING, claim_probability * rule.weights)
        cells = np.arange(first - _REACH, first + len(masses) + _REACH)
        self._transform = np.correlate(-np.expm1(-np.exp(cells * _SPACING)), masses)

    def fit(self, log_growth: Array, weights: Array, periods: int) -> Fit | None:
        """The fit for a discrete law of log R; None where the sum spans too many orders of magnitude."""
        mean = float(weights @ log_growth)
        sd = math.sqrt(weights @ (log_growth - mean) ** 2)
        if mean > 1e-9:
            # Later claims are discounted by e⁻³⁰ and more.
            periods = min(periods, 1 + math.ceil(((7 * sd + math.sqrt(49 * sd**2 + 120 * mean)) / (2 * mean)) ** 2))
        rise, fall = _excursion(-mean, sd, periods), _excursion(mean, sd, periods)
        low = -max(self._log_mean, 0.0) - math.log(periods) - rise - 26
        high = rise + fall + 10
        stride = math.ceil((high - low) / (_SPACING * _MOST_CELLS))
        if periods > _MANY_PERIODS:
            # G varies on the scale of the walk's spread, so a wide walk needs no fine lattice.
            reach = min(sd * math.sqrt(periods), sd**2 / mean if mean > 0 else math.inf)
            stride = max(stride, int(reach / (11 * _SPACING)))
        spacing = stride * _SPACING
        if stride > 2 and sd * math.sqrt(periods) < 10 * spacing:
            return None
        cells = np.arange(math.floor(low / spacing), math.ceil(high / spacing))
        claim = self._transform[np.clip(cells * float(stride), -_REACH, _REACH).astype(np.intp) + _REACH]
        moves = np.clip(-log_growth / spacing, -len(cells), len(cells))
        total = _recur(claim, *_spread(moves, weights), periods)
        if total is None:
            return None
        positive = -math.expm1(periods * math.log1p(-self._positive)) if self._positive < 1 else 1.0
        near, far = (_crossing(total / positive, level) for level in _LEVELS)
        if near is None or far is None:
            return None
        sdlog = _sdlog((far - near) * spacing)
        return Fit(positive, _point(_LEVELS[0], sdlog) - (cells[0] + near) * spacing + self._log_unit, sdlog)


def _excursion(mean: float, sd: float, periods: int) -> float:
    """How far up a random walk can plausibly get."""
    steps = periods if -2 * mean * math.sqrt(periods) <= 7 * sd else (3.5 * sd / mean) ** 2
    return mean * steps + 7 * sd * math.sqrt(steps)


def _spread(positions: Array, weights: Array) -> tuple[int, Array]:
    """Masses on consecutive integers that integrate smooth functions as the given ones do, and the first integer."""
    cell = np.floor(positions)
    shares = np.vander(positions - cell - 0.5, len(_STENCIL), increasing=True) @ _POWERS_TO_WEIGHTS
    first = int(cell.min() + _STENCIL[0])
    places = cell.astype(np.intp)[:, None] + (_STENCIL - first)
    return first, np.bincount(places.ravel(), (shares * weights[:, None]).ravel()).astype(float, copy=False)


def _recur(claim: Array, first: int, masses: Array, periods: int) -> Array | None:
    """G after all periods, step by step or by squaring the step; None where both are too much work."""
    size, rest = len(claim), 1 - claim
    masses = masses / masses.sum()
    reads = np.clip(np.arange(first, first + size + len(masses) - 1), 0, size - 1)
    # In multiplications of a matrix product, which are the faster by far.
    stepping, squaring = periods * (1e5 + 4 * size * len(masses)), periods.bit_length() * size**3
    if min(stepping, squaring) > _MOST_PRODUCTS:
        return None
    total = np.zeros(size)
    if stepping <= squaring:
        for _ in range(periods):
            total = np.correlate((claim + rest * total)[reads], masses)
        return total
    step, rows = np.zeros((size, size)), np.arange(size)
    for offset, mass in enumerate(masses):
        step[rows, reads[offset : offset + size]] += mass
    added, step = step @ claim, step * rest
    while True:
        if periods & 1:
            total = added + step @ total
        periods >>= 1
        if not periods:
            return total
        # Subnormal products are slow.
        step[np.abs(step) < 1e-100] = 0.0
        added, step = added + step @ added, step @ step


def _crossing(values: Array, level: float) -> float | None:
    """Where rising values first pass a level, counted in cells."""
    cell = int(np.argmax(values > level))
    if not 6 <= cell < len(values) - 7:
        return None

    def excess(position: float) -> float:
        return float(interpolate(values, np.array([position]))[0]) - level

    return optimize.brentq(excess, cell - 1.001, cell + 0.001)


def _point(level: float, sdlog: float) -> float:
    """The x at which 1 − E exp(−exp(x + sdlog·Z)) equals the level."""

    def excess(x: float) -> float:
        if sdlog < 1.5:
            value = _HERMITE_WEIGHTS @ -np.expm1(-np.exp(x + sdlog * _HERMITE_NODES)) / math.sqrt(2 * math.pi)
        else:
            # Too steep for Gauss–Hermite: it is also the chance that x + sdlog·Z exceeds a log-exponential variable.
            value = _GUMBEL_WEIGHTS @ special.ndtr((x - _GUMBEL_NODES) / sdlog)
        return math.log(value / level)

    return optimize.brentq(excess, -6 - 3 * sdlog, -2.0)


def _sdlog(distance: float) -> float:
    """The sdlog at which the two points are this far apart."""

    def excess(variance: float) -> float:
        return _point(_LEVELS[1], math.sqrt(variance)) - _point(_LEVELS[0], math.sqrt(variance)) - distance

    return math.sqrt(optimize.brentq(excess, 0.0, 4 * distance**2, rtol=1e-8)) if excess(0.0) < 0 else 0.0
