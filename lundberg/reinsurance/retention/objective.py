"""The three objectives, each as a cost to minimise."""

import math
from typing import Literal

import numpy as np

from lundberg.capital.search import least_capital
from lundberg.model import Model
from lundberg.reinsurance.retention.search import Sample
from lundberg.ruin.adjustment import is_profitable, is_riskless, lundberg_exponent
from lundberg.ruin.curve import FlatCurve
from lundberg.ruin.solvers import ruin_curve

ObjectiveName = Literal["adjustment_coefficient", "ruin_probability", "capital"]

# The relative accuracy of a law's mean and quadrature, which a thin margin magnifies.
_LAW_ACCURACY = 1e-12


class Objective:
    """`given` is the capital for the least ruin probability, and the ruin probability for the least capital."""

    def __init__(self, name: ObjectiveName, given: float, horizon: float | None, tolerance: float | None) -> None:
        self._name, self._given, self._horizon, self._asked = name, np.array([given]), horizon, tolerance
        self.is_coefficient = name == "adjustment_coefficient"
        self.ideal = -math.inf if self.is_coefficient else 0.0
        self.tolerance = tolerance or 1e-6
        self.method = "lundberg_equation" if self.is_coefficient else "exact"

    def cost(self, model: Model) -> Sample:
        if self.is_coefficient:
            return _negated_coefficient(model)
        curve = ruin_curve(model, self._horizon)
        self.tolerance = self._asked or max(self.tolerance, curve.default_tolerance)
        if isinstance(curve, FlatCurve):
            if curve.probability == 0:
                return Sample(0.0)
            return Sample(math.inf if self._name == "capital" else 1.0, note="net_loss")
        if self._name == "capital":
            found = least_capital(curve, self._given, self.tolerance)
        else:
            found = curve.evaluate(self._given, self.tolerance)
        self.method = curve.method
        value, error = float(found.value[0]), float(found.error[0])
        return Sample(value, error) if math.isfinite(value) else Sample(math.inf, note="not_solved")


def _negated_coefficient(model: Model) -> Sample:
    if is_riskless(model):
        return Sample(-math.inf, note="ruin_impossible")
    if not is_profitable(model):
        return Sample(math.inf, note="net_loss")
    exponent = lundberg_exponent(model)
    if not exponent.bound:
        return Sample(math.inf, note="no_adjustment_coefficient")
    margin = model.net.premium_rate - model.net.claims.expectation * model.arrivals.frequency
    error = exponent.bound * min(_LAW_ACCURACY * model.gross_premium_rate / margin, 1.0)
    return Sample(-exponent.bound, error, "" if exponent.coefficient else "bound_only")
