"""Phase-type claims (α, T), with exit rates t, and any wait W.

The largest loss is phase-type (π, Q) with Q = T + tπ, where π is the least solution of π = α·E exp(Q·cW).
"""

import math
from contextlib import suppress

import numpy as np
from scipy.linalg import lapack

from lundberg.budget import seconds_left
from lundberg.laws import Law
from lundberg.laws.base import Phases
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded
from lundberg.numerics.markov import evolve, survive
from lundberg.ruin.curve import RuinCurve

_ROUNDING = 4e-15
_LAW_ACCURACY = 1e-12
# In mean stays of the quickest phase. Between these, exp(Qx) is smooth enough for a law's quadrature.
_CUTS = 0.5 * 1.4 ** np.arange(64)
_LONGEST = 1e12


class LadderCurve(RuinCurve):
    """ψ(u) = π·exp(Qu)·1, each entry of π being known to the relative error `doubt`."""

    method = "phase_type"
    default_tolerance = 1e-4

    def __init__(self, start: Array, generator: Array, doubt: float) -> None:
        self._start, self._doubt = start, doubt + _ROUNDING * len(start)
        self._generator = generator + _exits(generator)[:, None] * start
        self._speed = float(-generator.diagonal().min())
        load = start.sum()
        self.scale = float(np.linalg.solve(-generator.T, start).sum() / (load * (1 - load)))
        self.accuracy = self._doubt * (1 + self._speed * self.scale)
        """The relative error at a capital of `scale`."""

    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        capital = np.minimum(capital, 1e4 * self.scale + _LONGEST / self._speed)
        value, size = survive(self._start, self._generator, capital)
        # No more ladder heights fit into a capital than stays of the quickest phase.
        heights = 1 + self._speed * capital
        error = np.abs(value) * np.expm1(np.minimum(self._doubt * heights, 50.0)) + size * _ROUNDING * heights
        return Bounded(np.where(value > UNDERFLOW, np.minimum(value, 1.0), 0.0), np.clip(error, UNDERFLOW, 1.0))


def ladder_curve(claims: Law, wait: Law, premium_rate: float) -> LadderCurve | None:
    """None unless the claims are phase-type and the equation is well enough conditioned."""
    phases = claims.phases
    if phases is None:
        return None

    def accepted(start: Array, error: Array | float, accuracy: float) -> LadderCurve | None:
        if not (start.min() > 1e-290 and start.sum() < 1):
            return None
        curve = LadderCurve(start, phases.generator, float((error / start).max()))
        return curve if curve.accuracy < accuracy else None

    waits = wait.phases
    if waits and min(phases.initial.sum(), waits.initial.sum()) > 1 - 1e-15:
        with suppress(np.linalg.LinAlgError):
            earned = Phases(waits.initial, waits.generator / premium_rate)
            if curve := accepted(*_by_subspace(phases, earned), 1e-9):
                return curve
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        return accepted(*_by_newton(phases, wait, premium_rate, claims.mgf_limit), 1e-3)
    return None


def _exits(generator: Array) -> Array:
    return np.maximum(-generator.sum(axis=1), 0.0)


def _by_subspace(claims: Phases, earned: Phases) -> tuple[Array, float]:
    """π and its error when cW is phase-type too, from the stable invariant subspace of the two chains together."""
    order, size = len(claims.initial), len(claims.initial) + len(earned.initial)
    joint = np.zeros((size, size))
    joint[:order, :order], joint[order:, order:] = claims.generator, -earned.generator
    null = np.linalg.solve(joint.T, np.concatenate([claims.initial, earned.initial]))
    joint[:order, order:] = _exits(claims.generator)[:, None] * earned.initial
    joint[order:, :order] = -_exits(earned.generator)[:, None] * claims.initial
    rates = np.abs(joint.diagonal())
    joint /= rates.max()
    # Moving the eigenvalue 0 to 1 leaves that subspace as it is, and keeps it well apart when the loading is small.
    null /= np.abs(null).max()
    joint += null[:, None] * (null / (null @ null))
    _, stable, _, _, basis, _, failed = lapack.dgees(lambda real, _: real < 0, joint, sort_t=1)
    if failed or stable != order:
        raise np.linalg.LinAlgError
    start = np.linalg.solve(basis[:order, :order].T, earned.initial @ basis[order:, :order])
    return start, _ROUNDING * size * float(rates.max() * max(1 / rates.min(), _longest_stay(claims, earned)))


def _longest_stay(*chains: Phases) -> float:
    """The largest mean time to absorption, which phases that feed each other make far longer than any one stay."""
    return max(np.linalg.solve(-generator, np.ones(len(generator))).max() for _, generator in chains)


def _by_newton(claims: Phases, wait: Law, premium_rate: float, decay: float) -> tuple[Array, Array]:
    """π and its error. The map is convex and rising, so from below Newton's steps rise to the least solution."""
    speed = float(-claims.generator.diagonal().min())
    initial, generator = claims.initial, claims.generator / speed
    exits, atom = _exits(generator), max(1 - initial.sum(), 0.0)
    cuts = _CUTS / (speed * premium_rate)
    # Where ruin is rare it comes from the shortest waits, which only a tilted rule resolves.
    rule = wait.quadrature(cuts=cuts)
    total = rule.weights.sum()
    if rule.weights @ np.exp(-decay * premium_rate * rule.nodes) < 1e-6 and atom < 0.5:
        rule, total = wait.quadrature(cuts=cuts, tilt=-decay * premium_rate), 1.0
    weights = rule.weights / total
    held = weights > 0
    times, weights = np.minimum(rule.nodes[held] * (speed * premium_rate), _LONGEST), weights[held]

    start, before, polishing = np.zeros(len(initial)), math.inf, False
    for _ in range(80):
        entry, chain = initial + atom * start, generator + exits[:, None] * start
        image, slope = _linearised(entry, chain, exits, atom, times, weights)
        if polishing or image is None:
            # Longer waits than this leave nothing that a float can hold beside the rest.
            near = times * -np.linalg.eigvals(chain).real.max() < 800
            image = weights[near] @ evolve(entry, chain, times[near])
        gain = np.linalg.inv(np.eye(len(start)) - slope)
        step = (image - start) @ gain
        start = np.maximum(start + step, 0.0)
        size = float(np.abs(step).sum() / max(start.sum(), 1e-300))
        if not start.sum() < 1 or seconds_left() < -1:
            break
        if polishing and (size < 1e-12 or before / 1.2 < size < 1e-7):
            noise = _ROUNDING * (1 + weights @ np.minimum(times, speed / decay / (1 - start.sum())))
            return start, 2 * np.abs(step) + noise * start @ np.abs(gain) + _LAW_ACCURACY * start
        before, polishing = size if polishing else math.inf, polishing or size < 1e-6
    raise np.linalg.LinAlgError


def _linearised(
    entry: Array, chain: Array, exits: Array, atom: float, times: Array, weights: Array
) -> tuple[Array | None, Array]:
    """The map and its derivative in π, by eigenvalues.

    They only steer. Where eigenvalues all but repeat, as at the start, a derivative of 0 gives a plain iteration.
    """
    rates, right = np.linalg.eig(chain)
    condition = np.linalg.cond(right)
    if not condition < 1e5:
        return None, np.zeros(chain.shape)
    left = np.linalg.inv(right)
    modes = np.exp(np.outer(rates, times))
    level, slope = modes @ weights, modes @ (weights * times)
    gaps = rates[:, None] - rates
    close = np.abs(gaps) <= 1e-9 * np.abs(rates)
    divided = np.where(close, slope, (level[:, None] - level) / np.where(close, 1.0, gaps))
    shares = entry @ right
    image = ((shares * level) @ left).real if condition < 1e3 else None
    return image, ((right * ((shares * (left @ exits)) @ divided + atom * level)) @ left).real
