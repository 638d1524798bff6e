"""Ultimate ruin under Poisson arrivals, for any claim law.

With G(dy) = (λ/c)·P(X > y)dy, of mass ρ < 1, and z(u) = G(u, ∞), the curve solves ψ = z + G ∗ ψ.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import fftconvolve

from lundberg.laws import Exponential, Law
from lundberg.laws.base import Phases
from lundberg.laws.lattice import tail_weights
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded
from lundberg.numerics.laplace import CELL_NODES, Line
from lundberg.numerics.markov import inverse, survive
from lundberg.numerics.roots import positive_root
from lundberg.ruin.curve import RuinCurve
from lundberg.ruin.spans import Piece, SpannedCurve

# The relative accuracy of a law's mean and quadrature.
_LAW_ACCURACY = 1e-13
_MOST_DECAY = 670.0


def ultimate_curve(claims: Law, rate: float, premium_rate: float) -> RuinCurve:
    """For a premium above the expected claims."""
    intensity = rate / premium_rate
    curve: ExponentialCurve | PhaseTypeCurve | None = None
    if isinstance(claims, Exponential):
        curve = ExponentialCurve(claims.expectation, intensity)
    elif phases := claims.phases:
        curve = PhaseTypeCurve(phases, intensity)
    return curve if curve and curve.stiffness < 1e5 else TransformCurve(claims, intensity)


class ExponentialCurve(RuinCurve):
    """A single phase needs no matrices: ψ(u) = ρ·exp(−(1 − ρ)u/mean)."""

    method = "phase_type"
    default_tolerance = 1e-6

    def __init__(self, mean: float, intensity: float) -> None:
        self._mean, self._load = mean, intensity * mean
        self.stiffness = 1 / (1 - self._load)
        self.scale = mean * self.stiffness

    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        claims = np.minimum(capital, 1e12 * self._mean) / self._mean
        value = self._load * np.exp((self._load - 1) * claims)
        error = value * (claims + (self.stiffness + 1)) * 4e-15
        return Bounded(value * (value > UNDERFLOW), np.maximum(error, UNDERFLOW))


class PhaseTypeCurve(RuinCurve):
    """The largest loss is phase-type too: ψ(u) = π·exp((T + tπ)u)·1 with π = (λ/c)·α(−T)⁻¹."""

    method = "phase_type"
    default_tolerance = 1e-6

    def __init__(self, phases: Phases, intensity: float) -> None:
        initial, generator = phases
        stays = inverse(-generator)
        self._start = np.maximum(intensity * initial @ stays, 0.0)
        self._generator = generator - np.minimum(generator.sum(axis=1, keepdims=True), 0.0) * self._start
        self._speed = -min(generator.diagonal().tolist())
        load = self._start.sum()
        self.scale = float(sum((self._start @ stays).tolist()) / (load * (1 - load)))
        self.stiffness = self._speed * self.scale

    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        capital = np.minimum(capital, 1e12 / self._speed)
        value, size = survive(self._start, self._generator, capital)
        error = size * 4e-15 * (self._speed * capital + (self.stiffness + len(self._start)))
        return Bounded(np.where(value > UNDERFLOW, np.minimum(value, 1.0), 0.0), np.maximum(error, UNDERFLOW))


def truncated_decay(weights: Array, span: float) -> float:
    """The r at which the weights integrate exp(ry) to 1, to within 0.05/span and at most 670/span.

    It is the adjustment coefficient of ladder heights cut off at `span`, which exists for heavy tails too.
    """
    cells = weights.shape[1]
    starts, offsets = np.arange(cells) / cells, CELL_NODES / cells
    # The weight beyond any one cell bounds the root.
    beyond = np.maximum(weights.sum(axis=0)[:0:-1].cumsum()[::-1], 1e-300)
    exponent = min(float((-np.log(beyond) / starts[1:]).min()), _MOST_DECAY)
    # The logarithm of the integral is convex, so Newton's steps come down without overshooting.
    for _ in range(200):
        across, within = np.exp(exponent * starts), np.exp(exponent * offsets)
        by_cell = within @ weights * across
        total = by_cell.sum()
        if total <= 1:
            break
        step = math.log(total) * total / (by_cell @ starts + (within * offsets) @ weights @ across)
        exponent -= step
        if step < 0.01:
            break
    return exponent / span


def hidden_ripple(claims: Law, intensity: float, line: Line) -> Callable[[Array], Array]:
    """A bound on the ripple in ψ/(1 − ρ) from evenly spaced kinks, which wider cells neither resolve nor notice.

    ψ'' jumps by (λ/c)² times the atoms of one claim and of the sum of two.
    """
    kinks = claims.kinks[claims.kinks < line.span]
    if len(kinks) < 4:
        return np.zeros_like
    edges = line.step * np.arange(line.cells + 1)
    growth = (line.damping - line.abscissa) * edges[:-1]
    masses = claims.mass(edges[:-1], edges[1:]) * np.exp(growth) * (np.diff(np.searchsorted(kinks, edges)) > 0)
    masses[0] = 0.0
    jumps = 4 * masses + np.abs(fftconvolve(masses, masses)[: line.cells])
    bound = maximum_filter1d(jumps, 5) * np.exp(-growth) * (intensity * line.step) ** 2 / 4
    return lambda capital: bound[(capital / line.step).astype(np.intp)]


class TransformCurve(SpannedCurve):
    """Inverts the transform of ψ, with G and z cut off at the span, which changes nothing below it.

    The cut-off equation has an adjustment coefficient whatever the tail. Inverting on a line tilted by it keeps the
    relative accuracy of small probabilities.
    """

    method = "transform_inversion"
    default_tolerance = 1e-6

    def __init__(self, claims: Law, intensity: float) -> None:
        super().__init__()
        self._claims, self._intensity = claims, intensity
        self._load = intensity * claims.expectation
        self.scale = claims.expectation / (1 - self._load)

    def known(self, capital: Array) -> Bounded:
        # ψ falls from ρ no faster than at the slope (λ/c)(1 − ρ)/(1 − λu/c).
        near = np.minimum(self._intensity * capital, 0.5)
        drop = np.where(near < 0.5, np.minimum((1 - self._load) * near / (1 - near), self._load), self._load)
        bounds = Bounded(self._load - drop / 2, drop / 2 + _LAW_ACCURACY * self._load)
        if capital.max() > 500 * self.scale:
            vanished = self._adjustment * capital > -math.log(UNDERFLOW)
            bounds.value[vanished], bounds.error[vanished] = 0.0, UNDERFLOW
        return bounds

    @cached_property
    def _adjustment(self) -> float:
        """The exponent of Lundberg's bound; 0 for a heavy tail."""
        claims = self._claims
        if claims.mgf_limit == 0:
            return 0.0
        root = positive_root(lambda r: self._intensity * claims.tail_transform(r) - 1, 1 / self.scale, claims.mgf_limit)
        return root or claims.mgf_limit

    def _first_ladder(self, capital: Array) -> Array:
        return self._intensity * self._claims.stop_loss(capital)

    def solve(self, span: float, cells: int) -> Piece:
        weights = self._intensity * tail_weights(self._claims, span, cells)
        decay = truncated_decay(weights, span)
        if cells < 3 * decay * span:
            return self.solve(span, 2 * cells)
        line = Line(span, cells, decay)
        beyond = float(self._first_ladder(np.array(span)))
        load = weights.sum() + beyond
        ladder = line.transform(weights)
        cut_off = beyond * line.delay
        over_s = 1 / line.s
        forcing = (load - cut_off - ladder) * over_s
        renewal = 1 / (1 - ladder)
        size = np.abs(renewal)
        noise = 1e-15 * size * (np.abs(forcing) * size + (1 + abs(cut_off[0])) * np.abs(over_s))
        # Atoms put kinks in ψ, all of them in the term (1 − ρ)z, which is added back exactly.
        rest = line.invert(forcing * (renewal - (1 - load)), noise)
        ripple = hidden_ripple(self._claims, self._intensity, line)
        drift = (_LAW_ACCURACY + 2 * abs(load - self._load)) / (1 - self._load)

        def inherited(capital: Array) -> Array:
            return drift * (1 + decay * capital) + 1e-11

        def at(capital: Array) -> Bounded:
            value, error = rest(capital)
            value = value + (1 - load) * self._first_ladder(capital)
            return Bounded(value, error + (1 - load) * ripple(capital) + np.abs(value) * inherited(capital))

        return Piece(span, cells, at, lambda x: rest.floor(x) + np.abs(at(x).value) * inherited(x))
