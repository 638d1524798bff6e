"""Chooses the method for a pair of laws."""

from lundberg.laws import Law
from lundberg.ruin.curve import RuinCurve
from lundberg.ruin.periodic.curve import PeriodicCurve
from lundberg.ruin.periodic.losses import Loss, Losses
from lundberg.ruin.renewal.ladder import ladder_curve
from lundberg.ruin.renewal.lattice import RenewalCurve
from lundberg.ruin.ultimate import ultimate_curve


def renewal_curve(claims: Law, wait: Law, premium_rate: float) -> RuinCurve:
    """For a premium above the expected claims, and claims that can exceed the premium of one wait."""
    phases = wait.phases
    if phases and len(phases.initial) == 1 and phases.initial[0] == 1:
        return ultimate_curve(claims, 1 / wait.expectation, premium_rate)
    if curve := ladder_curve(claims, wait, premium_rate):
        return curve
    shortest, longest = wait.support
    if shortest == longest:
        return PeriodicCurve(Losses([Loss(claims, premium_rate * shortest)], None))
    return RenewalCurve(claims, wait, premium_rate)
