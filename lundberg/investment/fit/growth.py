"""The density of one period's growth factor G = θ·exp(δ₁) + (1 − θ)·exp(δ₂)."""

import math
from functools import cache, lru_cache

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from lundberg.numerics.arrays import Array

# A smaller standard deviation is lost in the rounding of the surplus, and counts as none.
LEAST_SD = 1e-10
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_STEPS = np.array([1.8, 3.6, 5.5, 8, 12, 18, 26, 38])
# Normal scores at which integrals are cut into panels.
_SCORES = np.concatenate([-_STEPS[::-1], [0], _STEPS])
_LOG_RATIOS = np.array([-40, -20, -10, -5, -2, 0, 2, 5, 10, 20, 40])


@cache
def unit_rule(order: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def log_sum(terms: Array) -> Array:
    """log Σ exp along the last axis. Several times quicker than SciPy's on small arrays."""
    top = np.maximum(terms.max(axis=-1), -1e300)
    return np.asarray(top + np.log(np.exp(terms - top[..., None]).sum(axis=-1)))


class Growth:
    """A sure amount, `floor`, plus up to two lognormal amounts, each given as (meanlog, sdlog)."""

    def __init__(self, floor: float, assets: list[tuple[float, float]], fineness: int) -> None:
        self.floor, self.assets = floor, assets
        self.edges = floor + sum((np.exp(mean + sd * _SCORES) for mean, sd in assets), np.zeros(len(_SCORES)))
        self.width = float(self.edges[len(_STEPS)] - self.edges[len(_STEPS) - 1])
        if len(assets) == 2:
            self._table = _tabulate_sum(assets, fineness)

    def log_density(self, growth: Array) -> Array:
        excess = growth - self.floor
        level = np.log(np.maximum(excess, 1e-300))
        if len(self.assets) == 1:
            mean, sd = self.assets[0]
            values = -0.5 * ((level - mean) / sd) ** 2 - (math.log(sd) + _LOG_ROOT_TWO_PI)
        else:
            inside = np.clip(level, self._table.x[0], self._table.x[-1])
            # Past 38 standard deviations, only the direction matters.
            values = self._table(inside) - np.abs(level - inside) * (38 / max(sd for _, sd in self.assets))
        return np.where(excess > 0, values - level, -np.inf)


@lru_cache(maxsize=16)
def growth_law(share: float, returns: tuple[float, float, float, float], fineness: int) -> Growth:
    """`returns` holds the mean and the standard deviation of the risky log-return, then those of the safe one."""
    held = [(math.log(w) + mean, sd) for w, mean, sd in ((share, *returns[:2]), (1 - share, *returns[2:])) if w]
    floor = math.fsum(math.exp(mean) for mean, sd in held if sd < LEAST_SD)
    return Growth(floor, [(mean, sd) for mean, sd in held if sd >= LEAST_SD], fineness)


def _tabulate_sum(assets: list[tuple[float, float]], fineness: int) -> CubicHermiteSpline:
    """The log density of u = log(exp(a) + exp(b)), a and b being normal, as a function of u.

    It is an integral over d = a − b, since (a, b) → (u, d) has Jacobian 1. The table is laid out by the score z
    that both assets would need to reach u together, in which the log density is nearly a parabola.
    """
    (mean1, sd1), (mean2, sd2) = assets
    coarse, dense = (38 * np.sinh(np.linspace(-3, 3, count * fineness + 1)) / math.sinh(3) for count in (40, 300))
    level = np.logaddexp(mean1 + sd1 * coarse, mean2 + sd2 * coarse)[:, None]
    cuts = [np.broadcast_to(_LOG_RATIOS, (len(level), len(_LOG_RATIOS)))]
    for sign, (mean, sd) in zip((1, -1), assets, strict=True):
        log_share = np.minimum(mean + sd * _SCORES - level, -1e-17)
        cuts.append(sign * (log_share - np.log(-np.expm1(log_share))))
    edges = np.sort(np.hstack(cuts), axis=1)

    def integrand(level: Array, ratio: Array) -> Array:
        first = level + np.minimum(ratio, 0) - np.log1p(np.exp(-np.abs(ratio)))
        return np.asarray(-0.5 * (((first - mean1) / sd1) ** 2 + ((first - ratio - mean2) / sd2) ** 2))

    widths = np.diff(edges, axis=1)
    rough = integrand(level, edges[:, :-1] + widths / 2) + np.log(widths)
    rows, panels = np.nonzero(rough >= rough.max(axis=1, keepdims=True) - 30)
    nodes, weights = unit_rule(7 * fineness)
    width = widths[rows, panels, None]
    rough[rows, panels] = log_sum(
        integrand(level[rows], edges[rows, panels, None] + width * nodes) + np.log(width * weights)
    )
    spline = CubicSpline(coarse, log_sum(rough) - math.log(2 * math.pi * sd1 * sd2))
    levels = np.logaddexp(mean1 + sd1 * dense, mean2 + sd2 * dense)
    share = np.exp(mean1 + sd1 * dense - levels)
    return CubicHermiteSpline(levels, spline(dense), spline(dense, 1) / (share * sd1 + (1 - share) * sd2))
