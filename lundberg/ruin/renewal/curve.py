"""Chooses the method for a pair of laws."""

from lundberg.model import Model
from lundberg.ruin.curve import RuinCurve
from lundberg.ruin.renewal.ladder import ladder_curve
from lundberg.ruin.renewal.lattice import RenewalCurve
from lundberg.ruin.ultimate import ultimate_curve


def renewal_curve(model: Model) -> RuinCurve:
    """For a premium above the expected claims, and claims that can exceed the premium of one wait."""
    (claims, premium_rate), wait = model.net, model.arrivals.wait
    phases = wait.phases
    if phases and len(phases.initial) == 1 and phases.initial[0] == 1:
        return ultimate_curve(claims, model.arrivals.frequency, premium_rate)
    return ladder_curve(claims, wait, premium_rate) or RenewalCurve(model)
