"""Ultimate ruin under Poisson arrivals of rate 1, by methods that share nothing with the solvers."""

import mpmath
import numpy as np
from scipy.signal import lfilter


def by_talbot(transform, mean, premium_rate, capital, volatility=0):
    """Inverts the Pollaczek–Khinchine formula in 50 digits, given the claims' Laplace transform."""

    def ruin(s):
        return 1 / s - (premium_rate - mean) / (premium_rate * s + (volatility * s) ** 2 / 2 - 1 + transform(s))

    with mpmath.workdps(50):
        premium_rate, mean = mpmath.mpf(premium_rate), mpmath.mpf(mean)
        return np.array([float(mpmath.invertlaplace(ruin, u, method="talbot")) for u in capital])


def for_unit_claims(premium_rate, capital):
    """Erlang's finite sum."""
    with mpmath.workdps(120):
        load = 1 / mpmath.mpf(premium_rate)

        def survival(u):
            powers = [(k, load * (k - mpmath.mpf(u))) for k in range(int(u) + 1)]
            return (1 - load) * sum(x**k / mpmath.factorial(k) * mpmath.exp(-x) for k, x in powers)

        return np.array([float(1 - survival(u)) for u in capital])


def rounded_bounds(law, premium_rate, span, cells=2000):
    """Capitals on a lattice, with the rigorous bounds from rounding ladder heights down and up."""
    capital = np.linspace(0, span, cells + 1)
    above = law.stop_loss(np.append(capital, span + span / cells)) / premium_rate
    masses = -np.diff(above)
    lower = lfilter([1], np.append(1 - masses[0], -masses[1:]), above[1:])
    upper = lfilter([1], np.append(1, -masses), above[:-1])
    return capital, lower, upper
