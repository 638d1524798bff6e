"""Bounds on the probability of ruin, and approximations to it."""

from lundberg.ruin.approximations.table import ApproximationsRequest, ApproximationsResult, ruin_approximations

__all__ = ["ApproximationsRequest", "ApproximationsResult", "ruin_approximations"]
