"""Starting points read from the history alone, so that the values in the request cannot mislead the search."""

import itertools
import math

import numpy as np

from lundberg.investment.fit.likelihood import (
    CLAIM_PROBABILITY,
    CLAIM_SCALE,
    RISKY_MEAN,
    RISKY_SD,
    SAFE_MEAN,
    SAFE_SD,
    Likelihood,
)
from lundberg.numerics.arrays import Array

_ASSETS = ((RISKY_MEAN, RISKY_SD), (SAFE_MEAN, SAFE_SD))


def starting_groups(likelihood: Likelihood, given: Array, free: list[int]) -> list[list[Array]]:
    """Candidates, grouped by the explanation that they stand for: much or little noise, rare or frequent claims."""
    invested, closing, law = likelihood.invested, likelihood.closing, likelihood.claims
    weights = (likelihood.share, 1 - likelihood.share)
    ratios = closing / invested
    spread = max(float(ratios.std()), 1e-6)
    # Claims only pull down, so the upper half of the returns shows the noise.
    upper = max(float(np.quantile(ratios, 0.9) - np.quantile(ratios, 0.6)), 1e-3 * spread)
    noises = [spread, min(upper, spread / 3)] if {RISKY_SD, SAFE_SD} & set(free) else [spread]
    splits = [(0.95, 0.3), (0.3, 0.95)] if {RISKY_SD, SAFE_SD} <= set(free) else [(1.0, 1.0)]
    chances = [0.1, 0.5, 0.9] if CLAIM_PROBABILITY in free else [float(given[CLAIM_PROBABILITY])]
    free_means = [mean for mean, _ in _ASSETS if mean in free]
    typical = min(law.expectation, float(law.tail_quantile(0.05))) or law.expectation
    groups = []
    for noise, split, chance in itertools.product(noises, splits, chances):
        base = given.copy()
        base[CLAIM_PROBABILITY] = chance
        for (_, sd), weight, part in zip(_ASSETS, weights, split, strict=True):
            if sd in free:
                base[sd] = min(part * noise / weight, 1.5)
        sure = float(np.median(ratios)) if free_means else _median_growth(base, weights)
        scales = [m / typical for m in _claim_sizes(likelihood, sure, chance)] if CLAIM_SCALE in free else [1.0]
        group = []
        for scale in scales:
            base[CLAIM_SCALE] = scale
            if not free_means:
                group.append(base.copy())
                continue
            restored = ratios + chance * scale * typical / invested
            for target in (restored.mean(), np.median(restored), np.quantile(ratios, 0.5 + chance / 2.2)):
                group.append(_with_growth(base, weights, free_means, float(target)))
            if len(free_means) == 2 or (CLAIM_SCALE not in free and math.isfinite(law.support[1])):
                # A sure asset must leave room for the worst step.
                for mean, weight in zip((RISKY_MEAN, SAFE_MEAN), weights, strict=True):
                    if mean in free:
                        low = group[-3].copy()
                        low[mean] = math.log(min(max(0.9 * ratios.min() / weight, 1e-3), 1.0))
                        others = [other for other in free_means if other != mean]
                        group.append(_with_growth(low, weights, others, float(restored.mean())))
        groups.append(group)
    return groups


def _median_growth(point: Array, weights: tuple[float, float]) -> float:
    return weights[0] * math.exp(point[RISKY_MEAN]) + weights[1] * math.exp(point[SAFE_MEAN])


def _with_growth(point: Array, weights: tuple[float, float], means: list[int], target: float) -> Array:
    """The point with one common value of these means, at which the growth is about `target`."""
    point = point.copy()
    if means:
        held = dict(zip((RISKY_MEAN, SAFE_MEAN), weights, strict=True))
        rest = target - sum(weight * math.exp(point[mean]) for mean, weight in held.items() if mean not in means)
        point[means] = math.log(min(max(rest / sum(held[mean] for mean in means), 0.05), 20))
    return point


def _claim_sizes(likelihood: Likelihood, growth: float, chance: float) -> list[float]:
    invested, closing = likelihood.invested, likelihood.closing
    drops = invested * growth - closing
    precision = (np.abs(invested).min() / invested) ** 2
    mean = float(np.average(drops, weights=precision))
    spread = math.sqrt(np.average((drops - mean) ** 2, weights=precision)) or 1e-6 * float(np.abs(invested).min())
    # The ratios fall with 1/invested by the mean claim of a period.
    inverse = 1 / invested - (1 / invested).mean()
    slope = -float(inverse @ (closing / invested)) / (float(inverse @ inverse) or math.inf)
    sizes = [0.2 * spread, spread, 2.5 * spread, float(drops.max()), mean / chance, slope / chance]
    return [size for size in [*sizes, float(np.quantile(drops, 1 - chance / 2))] if 1e-6 * spread < size < 1e60]
