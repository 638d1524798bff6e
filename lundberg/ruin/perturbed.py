"""Ultimate ruin under Poisson arrivals with a Brownian motion added to the surplus.

With G and z as in `ultimate`, and k = σ²/2c the mean depth of a Brownian dip, ψ has the transform
(k + ẑ)/(1 + ks − Ĝ). Its first term is ruin by oscillation, in which the surplus creeps through zero.
"""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from lundberg.laws.base import Phases
from lundberg.laws.lattice import tail_weights
from lundberg.model import Model
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded
from lundberg.numerics.laplace import CELL_NODES, DAMPING, Line
from lundberg.numerics.markov import evolve
from lundberg.ruin.adjustment import is_profitable, lundberg_exponent
from lundberg.ruin.curve import RuinCurve
from lundberg.ruin.spans import MOST_CELLS, Piece, SpannedCurve
from lundberg.ruin.ultimate import hidden_ripple

_LAW_ACCURACY = 1e-13
_MOST_DECAY = 670.0


def perturbed_curve(model: Model) -> RuinCurve:
    """For a premium above the expected claims."""
    return _phase_curve(model, oscillation=False) or PerturbedCurve(model)


def ruin_by_oscillation(model: Model, capital: Array, ruin: Array, tolerance: float) -> Bounded:
    """The part of `ruin` that oscillation causes, for any premium. It may rise with the capital.

    Fine grids are spent only where the error exceeds the tolerance of `ruin`, and not merely that of the part.
    """
    if is_profitable(model) and (exact := _phase_curve(model, oscillation=True)):
        return exact.evaluate(capital, tolerance)
    curve = OscillationCurve(model)
    value, error = curve.evaluate(capital, tolerance)
    curve.most_cells = MOST_CELLS
    if (rough := ~Bounded(ruin, error).meets(tolerance)).any():
        looser = max(float((ruin / (value + error))[rough].min()), 1.0)
        value[rough], error[rough] = curve.evaluate(capital[rough], min(tolerance * looser, 0.1))
    return Bounded(value, error)


def _phase_curve(model: Model, oscillation: bool) -> RuinCurve | None:
    claims, premium_rate = model.net
    if phases := claims.phases:
        depth = model.volatility**2 / (2 * premium_rate)
        curve = PerturbedPhaseCurve(phases, model.arrivals.frequency / premium_rate, depth, oscillation)
        if curve.stiffness < 1e5:
            return curve
    return None


class PerturbedPhaseCurve(RuinCurve):
    """The largest loss is phase-type, with one more phase, the first, for the dips between ladder heights."""

    method = "phase_type"
    default_tolerance = 1e-6

    def __init__(self, phases: Phases, intensity: float, depth: float, oscillation: bool) -> None:
        initial, generator = phases
        stays = np.linalg.inv(-generator)
        start = np.maximum(intensity * initial @ stays, 0.0)
        exits = np.maximum(-generator.sum(axis=1), 0.0)
        self._generator = np.block([[np.full((1, 1), -1 / depth), start / depth], [exits[:, None], generator]])
        self._counted = 1 if oscillation else len(self._generator)
        self._speed = float(-self._generator.diagonal().min())
        self.scale = float((depth + (start @ stays).sum()) / (1 - start.sum()))
        self.stiffness = self._speed * self.scale

    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        capital, order = np.minimum(capital, 1e12 / self._speed), len(self._generator)
        value = evolve(np.eye(order)[0], self._generator, capital)[:, : self._counted].sum(axis=1)
        error = value * 8e-15 * (self._speed * capital + self.stiffness + order)
        return Bounded(np.where(value > UNDERFLOW, np.minimum(value, 1.0), 0.0), np.maximum(error, UNDERFLOW))


class _InvertedCurve(SpannedCurve):
    """What ruin and its part by oscillation share. `earning` is c, or what stands for it in a losing business."""

    method = "transform_inversion"
    default_tolerance = 1e-6

    def __init__(self, model: Model, earning: float) -> None:
        super().__init__()
        self._model, self._claims = model, model.net.claims
        self._intensity, self._depth = model.arrivals.frequency / earning, model.volatility**2 / (2 * earning)
        self._load = self._intensity * self._claims.expectation
        self._margin = 1 - self._load if is_profitable(model) else 1.0
        self.scale = (min(self._load, 1.0) * self._claims.expectation + self._depth) / self._margin

    @cached_property
    def _adjustment(self) -> float:
        return lundberg_exponent(self._model).bound or 0.0

    def _falling_from_one(self, capital: Array, slope: float) -> Bounded:
        drop = np.minimum(slope * capital, 1.0)
        bounds = Bounded(1 - drop / 2, drop / 2 + 2e-16 * (capital > 0))
        if capital.max() > 500 * self.scale:
            vanished = self._adjustment * capital > -math.log(UNDERFLOW)
            bounds.value[vanished], bounds.error[vanished] = 0.0, UNDERFLOW
        return bounds

    def _decay(self, weights: Array, span: float) -> float:
        """The adjustment coefficient of ladder heights cut off at `span`, from just below; at most 670/span."""
        cells = weights.shape[1]
        starts, offsets = np.arange(cells) / cells, CELL_NODES / cells

        def excess(exponent: float) -> float:
            ladder = np.exp(exponent * offsets) @ weights @ np.exp(exponent * starts)
            return math.log(max(ladder + self._depth * exponent / span, 1e-300))

        if excess(0.0) >= 0:
            return 0.0
        return (_MOST_DECAY if excess(_MOST_DECAY) <= 0 else brentq(excess, 0.0, _MOST_DECAY, xtol=0.01)) / span


class PerturbedCurve(_InvertedCurve):
    """Inverts the transform of ψ less its first dip, exp(−u/k), which may be far narrower than a cell."""

    def __init__(self, model: Model) -> None:
        super().__init__(model, model.net.premium_rate)

    def known(self, capital: Array) -> Bounded:
        return self._falling_from_one(capital, self._margin / self._depth)

    def solve(self, span: float, cells: int) -> Piece:
        claims, intensity, depth = self._claims, self._intensity, self._depth
        weights = intensity * tail_weights(claims, span, cells)
        decay = self._decay(weights, span)
        if cells < 3 * decay * span:
            return self.solve(span, 2 * cells)
        line = Line(span, cells, decay)
        beyond = intensity * float(claims.stop_loss(span))
        load = weights.sum() + beyond
        ladder, cut_off, dip = line.transform(weights), beyond * line.delay, 1 + depth * line.s
        first = (load - cut_off - ladder) / line.s
        forcing, renewal = first + depth * ladder / dip, 1 / (dip - ladder)
        size = np.abs(renewal)
        noise = 1e-15 * size * np.abs(forcing) * size * np.abs(dip)
        noise += 1e-15 * (size + 1) * (load + np.abs(ladder) + abs(cut_off[0])) / np.abs(line.s)
        # Dips narrower than a cell leave the kinks of (1 − ρ)z all but sharp, so that term is added back exactly.
        width = depth / line.step
        sharp = 1 - load if width < 0.3 else 0.0
        rest = line.invert(forcing * renewal - sharp * first, noise)
        ripple = hidden_ripple(claims, intensity, line)
        unresolved = (1 - load) * (1 + min(width, 0.3) / (intensity * line.step)) / (1 + 3 * min(width, 1e9) ** 2)
        drift = (_LAW_ACCURACY + 2 * abs(load - self._load)) / self._margin

        def inherited(capital: Array) -> Array:
            return drift * (1 + decay * capital) + 1e-11

        def at(capital: Array) -> Bounded:
            value, error = rest(capital)
            value = value + np.exp(-capital / depth) + sharp * intensity * claims.stop_loss(capital)
            return Bounded(value, error + unresolved * ripple(capital) + np.abs(value) * inherited(capital))

        return Piece(span, cells, at, lambda x: rest.floor(x) + np.abs(at(x).value) * inherited(x))


class OscillationCurve(_InvertedCurve):
    """Inverts k(s − Φ)/(s·(k(s − Φ) + 1 − Ĝ)), with c + σ²Φ/2 in the place of c.

    Φ is the rate at which a losing business's chance of ever gaining an amount falls; 0 for any other.
    """

    most_cells = 2048

    def __init__(self, model: Model) -> None:
        claims, premium_rate = model.net
        self._rise = _rise_exponent(model)
        earning = model.arrivals.frequency * claims.tail_transform(-self._rise) if self._rise else premium_rate
        self._no_claims = earning <= 0
        super().__init__(model, 1.0 if self._no_claims else earning)

    def known(self, capital: Array) -> Bounded:
        return self._falling_from_one(capital, 0.0 if self._no_claims else 1 / self._depth)

    def _plan(self, capital: float, least: float, tolerance: float) -> tuple[float, int] | None:
        plan = super()._plan(capital, least, tolerance)
        return plan if plan and plan[1] <= self.most_cells else None

    def _beyond(self, span: float) -> float:
        """The mass at `span` that stands for the rest of G at s = Φ, so that the transform has no pole there."""
        rise = self._rise
        if not rise or self._claims.tail(span) == 0:
            return 0.0
        rule = self._claims.quadrature(low=span, cuts=np.unique(span + 2.0 ** np.arange(-2, 7) / rise))
        return self._intensity * float(rule.weights @ -np.expm1(-rise * np.maximum(rule.nodes - span, 0.0))) / rise

    def solve(self, span: float, cells: int) -> Piece:
        depth, rise = self._depth, self._rise
        weights = self._intensity * tail_weights(self._claims, span, cells)
        decay = 0.0 if rise else self._decay(weights, span)
        if cells < 3 * decay * span:
            return self.solve(span, 2 * cells)
        line = Line(span, cells, -1.5 / span if abs(rise * span - DAMPING) < 0.75 else decay)
        ladder = line.transform(weights) + self._beyond(span) * line.delay
        dip, pull = 1 + depth * line.s, depth * (line.s - rise)
        balance = pull + 1 - ladder
        whole = pull / (line.s * balance)
        noise = np.abs(whole) * (1e-15 * (1 + np.abs(ladder)) + (_LAW_ACCURACY if rise else 0.0)) / np.abs(balance)
        rest = line.invert(whole - depth / dip, noise + 1e-15 * np.abs(whole))
        ripple = hidden_ripple(self._claims, self._intensity, line)
        width = depth / line.step
        unresolved = (1 + 1 / (self._intensity * line.step)) * width / (1 + 3 * min(width, 1e9) ** 2)

        def inherited(capital: Array) -> Array:
            return _LAW_ACCURACY / self._margin * (1 + decay * capital) + 1e-11

        def at(capital: Array) -> Bounded:
            value, error = rest(capital)
            value = value + np.exp(-capital / depth)
            return Bounded(value, error + unresolved * ripple(capital) + np.abs(value) * inherited(capital))

        return Piece(span, cells, at, lambda x: rest.floor(x) + np.abs(at(x).value) * inherited(x))


def _rise_exponent(model: Model) -> float:
    """The positive root of c + σ²r/2 = λ∫exp(−ry)P(X > y)dy, if there is one, else 0."""
    claims, premium_rate = model.net
    rate, diffusion = model.arrivals.frequency, model.volatility**2 / 2
    if premium_rate >= rate * claims.expectation or claims.expectation == 0:
        return 0.0

    def excess(log_rise: float) -> float:
        rise = math.exp(log_rise)
        return premium_rate + diffusion * rise - rate * claims.tail_transform(-rise)

    # The integral is below 1/r.
    high = math.log(2 * (math.sqrt(rate / diffusion) + max(-premium_rate, 0.0) / diffusion))
    if premium_rate > 0:
        high = min(high, math.log(2 * rate / premium_rate))
    for drop in 2.0 ** np.arange(1, 9):
        if excess(high - drop) < 0:
            return math.exp(brentq(excess, high - drop, high, xtol=1e-15, rtol=1e-15, maxiter=300))
    return 0.0
