"""Differences between policies that ran on the same paths."""

import numpy as np
from scipy import special

from lundberg.numerics.arrays import Array, Mask
from workers.simulations.estimates import FEW, Estimate, mean, proportion


def paired_gain(saved: float, lost: float, paths: float) -> Estimate:
    """From the paths that ruin only the baseline (`saved`) and those that ruin only the policy (`lost`)."""
    gain = mean(saved - lost, saved + lost, paths, -1.0, 1.0)
    if saved + lost >= FEW and gain.standard_error:
        return gain
    # Too few paths differ for a sample variance, so the two proportions' own intervals are combined.
    up, down = proportion(saved, paths), proportion(lost, paths)
    return Estimate(
        value=gain.value,
        standard_error=float(np.hypot(up.standard_error, down.standard_error)),
        low=max(gain.value - float(np.hypot(up.value - up.low, down.high - down.value)), -1.0),
        high=min(gain.value + float(np.hypot(up.high - up.value, down.value - down.low)), 1.0),
    )


def group_count(cells: int) -> int:
    """How many groups of paths `tied` gets: fewer for a big grid, to keep a chunk's sums small."""
    return 64 if cells <= 500 else 32 if cells <= 2000 else 16


def tied(counts: Array, best: int) -> Mask:
    """The cells that a one-sided t-test at 2.5% cannot show to be worse than `best`. Rows are groups of paths.

    The spread of the groups' differences gives the variance of any pair, with no matrix of cells by cells.
    """
    groups = len(counts)
    differences = counts - counts[:, [best]]
    excess = differences.sum(axis=0)
    # At least `excess` paths differ, which bounds the variance when groups happen to agree.
    variance = np.maximum(groups * differences.var(axis=0, ddof=1), np.abs(excess))
    return excess <= special.stdtrit(groups - 1, 0.975) * np.sqrt(variance)
