"""Ruin with one aggregate claim a period: any number of periods, all time, or a plan of treaties."""

from lundberg.ruin.periodic.curve import periodic_curve

__all__ = ["periodic_curve"]
