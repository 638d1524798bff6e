"""Rare ruin under light tails, by exponential tilting."""

from workers.simulations.ruin.tilted.tilting import Tilting

ESTIMATORS = (Tilting,)
