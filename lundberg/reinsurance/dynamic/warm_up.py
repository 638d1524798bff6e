"""Compiles the kernels of dynamic reinsurance, the only ones that a synchronous computation uses."""

from lundberg.budget import time_budget
from lundberg.laws import Exponential
from lundberg.model import Model, PoissonArrivals, Premium
from lundberg.reinsurance.dynamic.answer import DynamicReinsuranceRequest, dynamic_reinsurance


def warm_up() -> None:
    """Solve a small problem coarsely, which compiles the kernels or loads them from the disk cache."""
    model = Model(claims=Exponential(mean=1), arrivals=PoissonArrivals(rate=1), premium=Premium(loading=0.2))
    request = DynamicReinsuranceRequest(model=model, reinsurance_loading=0.3, discount_rate=0.1, capital=1)
    with time_budget(0):
        dynamic_reinsurance(request)
