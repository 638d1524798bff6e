"""Ruin within a finite horizon, for Poisson arrivals."""

from lundberg.ruin.finite.curve import FiniteHorizonCurve

__all__ = ["FiniteHorizonCurve"]
