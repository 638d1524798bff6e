"""Estimators of rare ruin that need no adjustment coefficient."""

from workers.simulations.ruin.estimator import Estimator
from workers.simulations.ruin.heavy.horizon import HazardTwisting
from workers.simulations.ruin.heavy.ultimate import AsmussenKroese

ESTIMATORS: tuple[type[Estimator], ...] = (AsmussenKroese, HazardTwisting)
