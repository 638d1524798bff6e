"""Few periods of few atoms: every value of the largest running loss, listed."""

import numpy as np

from lundberg.laws.discrete import Discrete
from lundberg.ruin.periodic.losses import Losses

MOST_SUMS = 400_000
MOST_PERIODS = 100
# Sums that differ by this share of the largest amount in them differ only by rounding.
ROUNDING = 4e-15


def largest_loss(losses: Losses) -> Discrete | None:
    """Its law, less what rounding may have added to it; None unless the losses are discrete and their sums few."""
    if losses.order is None or not losses.discrete or losses.count > MOST_PERIODS:
        return None
    size = max(abs(kind.premium) + np.abs(kind.atoms).max() for kind in losses.kinds)
    values, masses, work = np.zeros(1), np.ones(1), 0
    for period, index in reversed(list(enumerate(losses.order))):
        kind = losses.kinds[index]
        pairs = len(values) * len(kind.atoms)
        # The periods still to come have no fewer sums, as a rule.
        if (work := work + pairs) + period * pairs > MOST_SUMS:
            return None
        sums = np.maximum(np.add.outer(kind.atoms, values).ravel(), 0.0)
        order = sums.argsort(kind="stable")
        sums, weights = sums[order], np.outer(kind.claims.atoms.masses, masses).ravel()[order]
        firsts = np.flatnonzero(np.diff(sums, prepend=-np.inf) > ROUNDING * (size + sums))
        values, masses = sums[firsts], np.add.reduceat(weights, firsts)
    return Discrete(np.maximum(values - ROUNDING * losses.count * (size + values), 0.0), masses)
