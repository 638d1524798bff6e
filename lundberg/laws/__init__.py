"""Claim laws. Each family is both a validated spec and a `Law`."""

from lundberg.laws.base import Law
from lundberg.laws.composite import ClaimLaw, Component, Mixture, Spliced, Truncated
from lundberg.laws.discrete import Constant, Empirical
from lundberg.laws.gamma import Exponential, Gamma
from lundberg.laws.gaussian import InverseGaussian, Lognormal, TruncatedNormal
from lundberg.laws.histogram import Histogram, Uniform
from lundberg.laws.phase_type import PhaseType
from lundberg.laws.power import Burr, GeneralizedPareto, Loggamma, Pareto, SinglePareto
from lundberg.laws.weibull import Weibull

__all__ = [
    "Burr",
    "ClaimLaw",
    "Component",
    "Constant",
    "Empirical",
    "Exponential",
    "Gamma",
    "GeneralizedPareto",
    "Histogram",
    "InverseGaussian",
    "Law",
    "Loggamma",
    "Lognormal",
    "Mixture",
    "Pareto",
    "PhaseType",
    "SinglePareto",
    "Spliced",
    "Truncated",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
]
