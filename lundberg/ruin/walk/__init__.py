"""The maximum of a random walk on the integers, with relative accuracy in its far tail."""

from lundberg.ruin.walk.horizon import finite_maximum
from lundberg.ruin.walk.rounding import round_law
from lundberg.ruin.walk.steps import Exceedance, Steps, TooLargeError
from lundberg.ruin.walk.wiener_hopf import ultimate_maximum

__all__ = ["Exceedance", "Steps", "TooLargeError", "finite_maximum", "round_law", "ultimate_maximum"]
