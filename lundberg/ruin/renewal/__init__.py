"""Ultimate ruin under renewal arrivals: the maximum of the random walk whose steps are a claim less the premium."""

from lundberg.ruin.renewal.curve import renewal_curve

__all__ = ["renewal_curve"]
