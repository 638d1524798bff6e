"""Moments of discounted claim counts: sums of exp(−force·T_i) over the arrival times T_i up to a horizon."""

import math
from fractions import Fraction

import numpy as np
from scipy import fft, special

from lundberg.budget import seconds_left
from lundberg.laws import Law
from lundberg.model import Arrivals, PoissonArrivals
from lundberg.numerics.arrays import Array, ComplexArray
from lundberg.numerics.panels import gauss_rule
from lundberg.ruin.approximations.setting import NotApplicableError

_MOST_INDEX = 40
_MOST_PERIODS = 5000
_CELLS = 4096


def _periods(wait: Law, horizon: float | None) -> float | None:
    """The number of claims, if the waits are constant."""
    shortest, longest = wait.support
    return float(np.floor((horizon or math.inf) / longest * (1 + 1e-12))) if shortest == longest else None


def discounted_count(arrivals: Arrivals, force: float, horizon: float | None) -> float:
    """The mean of the sum. Without a horizon the force must be positive."""
    wait = arrivals.wait
    if horizon is None or (force * horizon > 700):
        return float(1 / np.expm1(-wait.log_mgf(-force)))
    if isinstance(arrivals, PoissonArrivals):
        return arrivals.rate * horizon * float(special.exprel(-force * horizon))
    if (periods := _periods(wait, horizon)) is not None:
        step = force * wait.expectation
        return float(periods * special.exprel(-step * periods) / special.exprel(step))
    step_transform, reader = _lattice(wait, force, horizon)
    return max(float((step_transform / (1 - step_transform) @ reader).real), 0.0)


def shared_moment(arrivals: Arrivals, share: float, interest: float, horizon: float | None, index: float) -> float:
    """E K^index, where K is the sum over the arrivals that are each kept with probability `share`."""
    if not 0.05 <= index <= _MOST_INDEX:
        raise NotApplicableError(f"with a common shock the tail index must be between 0.05 and {_MOST_INDEX}")
    periods = _periods(arrivals.wait, horizon)
    # Terms this many e-folds below the largest add nothing.
    depth = 24 / min(index, 1.0)
    if isinstance(arrivals, PoissonArrivals):
        length = min(horizon or math.inf, depth / abs(interest) if interest else math.inf)
        edges = np.linspace(0, length, math.ceil(abs(interest) * length * math.sqrt(index + 2) / 2) + 2)
        times, weights = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:]))
        largest = max(-interest * (horizon or 0.0), 0.0)
        moment = _mixed_moment(-abs(interest) * times, arrivals.rate * share * weights, None, index)
    elif periods is None:
        if interest or horizon is None:
            raise NotApplicableError("a common shock with interest needs Poisson or periodic arrivals")
        return _renewal_moment(arrivals.wait, share, horizon, index)
    elif periods == 0:
        return 0.0
    elif not interest:
        return _binomial_moment(periods, share, index)
    else:
        step = interest * arrivals.wait.expectation
        count = min(periods, depth / abs(step) + 1)
        if count * (index + 2) > 4 * _MOST_PERIODS:
            raise NotApplicableError("there are too many periods for a common shock with interest")
        largest = -step * (1 if step > 0 else periods)
        moment = _mixed_moment(-abs(step) * np.arange(int(count)), np.full(int(count), share), share, index)
    return float(moment * np.exp(index * largest))


def _mixed_moment(log_sizes: Array, means: Array, share: float | None, index: float) -> float:
    """E K^γ for K = Σ size·count, the counts being Poisson or, given a `share`, Bernoulli.

    For a whole n > γ it is n!/Γ(n − γ)·∫ P(Poisson(sK) = n)·s^(−γ−1) ds, in which nothing cancels.
    """
    order = math.ceil(index) + 2
    centre = -math.log(max(float(means @ np.exp(log_sizes)), 1.0))
    step = min(0.35, 0.8 / math.sqrt(order))
    log_s = np.arange(centre - 13, min(-log_sizes.min(), 24 / index) + math.log(order) + 3, step)
    log_z = log_s[:, None] + log_sizes
    z = np.exp(np.minimum(log_z, 700))
    terms = [np.exp(-z)]
    for k in range(1, order + 1):
        terms.append(terms[-1] * z / k)
    if share is None:
        rates = [term @ means for term in terms]
        masses = [np.exp(np.expm1(-z) @ means)]
        for n in range(1, order + 1):
            masses.append(np.sum([k * rates[k] * masses[n - k] for k in range(1, n + 1)], axis=0) / n)
        chance = masses[order]
    else:
        factors = share * np.array(terms)
        factors[0] += 1 - share
        chance = _product(factors)[order]
    total = np.exp(np.log(chance) - index * log_s).sum() * step
    return float(total * math.factorial(order) / math.gamma(order - index))


def _product(series: Array) -> Array:
    """The product along the last axis of power series whose coefficients run along the first."""
    while (count := series.shape[-1]) > 1:
        half = count // 2
        left, right = series[..., :half], series[..., half : 2 * half]
        paired = np.array([(left[: n + 1] * right[n::-1]).sum(axis=0) for n in range(len(series))])
        series = np.concatenate([paired, series[..., 2 * half :]], axis=-1)
    return series[..., 0]


def _matched_moment(mean: float, variance: float, index: float) -> float:
    """For large counts: that of the gamma law with this mean and variance."""
    shape = mean / max(variance / mean, 1e-12 * mean)
    return float(np.exp(index * math.log(mean / shape)) * special.poch(shape, index))


def _binomial_moment(trials: float, share: float, index: float) -> float:
    mean = trials * share
    if mean > 1e4 or share == 1:
        return _matched_moment(mean, mean * (1 - share), index)
    counts = np.arange(1, min(trials, 2 * mean + 200) + 1)
    ratios = np.log((trials - counts + 1) / counts) + special.logit(share)
    return float(np.exp(trials * math.log1p(-share) + np.cumsum(ratios) + index * np.log(counts)).sum())


def _renewal_moment(wait: Law, share: float, horizon: float, index: float) -> float:
    """The kept arrivals are a renewal process too, and P(K ≥ k) is the chance that k of its waits fit."""
    single, reader = _lattice(wait, 0.0, horizon)
    kept = share * single / (1 - (1 - share) * single)
    mean = float((kept / (1 - kept) @ reader).real)
    if mean > 200:
        return _matched_moment(mean, float((kept * (1 + kept) / (1 - kept) ** 2 @ reader).real) - mean**2, index)
    total = 0.0
    for count in range(1, 50_000):
        reader = reader * kept
        chance = float(reader.sum().real)
        if chance <= 1e-10 * max(mean, 0.0):
            return total
        total += (count**index - (count - 1) ** index) * chance
        if seconds_left() < 0:
            break
    raise NotApplicableError("the claim count is too widely spread to be summed")


def _lattice(wait: Law, force: float, horizon: float) -> tuple[ComplexArray, ComplexArray]:
    """The damped transform of a discounted wait on a lattice, and weights that read a mass up to the horizon."""
    if horizon > 1e9 * wait.expectation:
        raise NotApplicableError("the horizon holds more than 1e9 waits")
    # Sums of atoms may land on the horizon itself, so the lattice holds the atoms where it can.
    atoms = wait.atoms.values[(wait.atoms.values > 0) & (wait.atoms.values <= horizon)] / horizon
    shares = [Fraction(atom).limit_denominator(4 * _CELLS) for atom in atoms[:200].tolist()]
    period = math.lcm(*(share.denominator for share in shares))
    aligned = 0 < len(atoms) <= 200 and period <= 4 * _CELLS and np.allclose(np.array(shares, float), atoms, 1e-12, 0)
    cells = period * math.ceil(_CELLS / period) if aligned else _CELLS
    step = horizon / cells
    tilt = -max(force, 0.0)
    reach = horizon * (1 + 1e-12) if aligned else horizon + step
    nodes, log_weights = wait.quadrature(high=reach, cuts=step * np.arange(1, cells + 1), tilt=tilt)
    weights, (part, cell) = np.exp(log_weights + tilt * nodes), np.modf(nodes / step)
    below = cell.astype(np.intp)
    masses = np.bincount(below, weights * (1 - part), cells + 3) + np.bincount(below + 1, weights * part, cells + 3)
    place = np.arange(cells + 1) / cells
    counted = np.exp((6 - min(force, 0.0) * horizon) * place)
    counted[-1] *= 1.0 if aligned else 0.5
    reader = fft.rfft(counted, 4 * cells).conj() / (2 * cells)
    reader[[0, -1]] /= 2
    return fft.rfft(masses[: cells + 1] * np.exp(-6 * place), 4 * cells), reader
