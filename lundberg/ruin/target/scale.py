"""The scale function W of a surplus that rises without jumps: it reaches b from u with probability W(u)/W(b)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lundberg.laws import Law
from lundberg.laws.discrete import Discrete
from lundberg.laws.lattice import tail_weights
from lundberg.model import Model
from lundberg.numerics.arrays import Array, Bounded
from lundberg.numerics.laplace import Line
from lundberg.numerics.roots import positive_root
from lundberg.ruin.curve import RuinCurve
from lundberg.ruin.solvers import ruin_curve
from lundberg.ruin.spans import Piece, SpannedCurve
from lundberg.ruin.ultimate import hidden_ripple

_LAW_ACCURACY = 1e-13
# A curve's values must stay below 1, and only ratios of these are used.
_UNIT = 1e-30


class Scale(NamedTuple):
    """W(x) = exp(growth·x)·level(x), where the level rises to `ceiling`."""

    curve: RuinCurve
    level: Callable[[Array, float], Bounded]
    growth: float = 0.0
    ceiling: float = 1.0
    """Infinite when ruin is certain."""
    drift_error: float = 0.0
    """Times a level, the relative error of `growth`."""


def scale_function(model: Model) -> Scale:
    """For Poisson arrivals, no negative interest, and a surplus that can rise."""
    claims, premium_rate = model.net
    outgo = claims.expectation * model.arrivals.frequency
    if model.interest or (not model.volatility and outgo < 0.999 * premium_rate):
        ruin = ruin_curve(model, None)

        def survival(capital: Array, tolerance: float) -> Bounded:
            value, error = ruin.evaluate(capital, tolerance)
            return Bounded(1 - value, error + 2e-16)

        return Scale(ruin, survival)
    curve = TiltedScale(claims, model.arrivals.frequency, premium_rate, model.volatility)
    ceiling = _UNIT * premium_rate / (premium_rate - outgo) if premium_rate > outgo else math.inf
    return Scale(curve, curve.evaluate, curve.growth, ceiling, _LAW_ACCURACY / _UNIT)


class TiltedScale(SpannedCurve):
    """exp(−Φx)·W(x), where W has the transform 1/κ(s), κ(s) = cs + σ²s²/2 − λ(1 − E exp(−sX)) and κ(Φ) = 0.

    That is the scale function of a surplus with the premium c + σ²Φ, each of whose claims X is kept with probability
    exp(−ΦX). It makes no loss on average, whatever the mean of X, so nothing grows exponentially.
    """

    method = "scale_function"
    default_tolerance = 1e-6

    def __init__(self, claims: Law, rate: float, premium_rate: float, volatility: float) -> None:
        super().__init__()
        spread = volatility**2 / 2
        typical = float(claims.tail_quantile(claims.tail(0.0) / 2)) or math.sqrt(spread / rate) or 1.0

        def slope(s: float) -> float:
            return max(premium_rate + spread * s - rate * claims.tail_transform(-s), -1e300)

        self.growth = _root(slope, 1 / typical)
        premium_rate = premium_rate + 2 * spread * self.growth or spread / typical * 1e-16
        self._claims, self._intensity, self._layer = claims, rate / premium_rate, spread / premium_rate
        self._pace = self._intensity * claims.mgf(-self.growth, low=0.0)
        self.scale = min(typical, 1 / self.growth) if self.growth else typical
        values, masses = claims.atoms
        self._atoms = _padded(values, masses * np.exp(-self.growth * values)) if values.any() else None

    def known(self, capital: Array) -> Bounded:
        low = -np.expm1(-capital / self._layer) if self._layer else np.ones(capital.shape)
        near = self._pace * capital * low
        width = np.where(near < 0.5, low * near / (1 - np.minimum(near, 0.5)), 0.5 / _UNIT)
        return Bounded(_UNIT * (low + width / 2), _UNIT * (width / 2 + _LAW_ACCURACY * low))

    def _kept(self, span: float, cells: int) -> Law:
        """The kept claims, as far as integrals over these cells can tell."""
        claims, tilt = self._claims, -self.growth
        if not tilt:
            return claims
        nodes, log_weights = claims.quadrature(high=span, cuts=span / cells * np.arange(1, cells), tilt=tilt)
        masses = np.append(np.exp(log_weights + tilt * nodes), claims.mgf(tilt, low=span))
        return _padded(np.append(nodes, 2 * span), masses)

    def solve(self, span: float, cells: int) -> Piece:
        line, intensity = Line(span, cells, 0.0), self._intensity
        ladder = line.transform(intensity * tail_weights(self._kept(span, cells), span, cells))
        renewal = 1 / (1 + self._layer * line.s - ladder)
        noise = 1e-15 * np.abs(renewal / line.s) * (1 + np.abs(renewal))
        # Without volatility, atoms put kinks in W, all of them in the term (λ/c)·E min(X, x), which is added back.
        atoms = None if self._layer else self._atoms
        if atoms:
            renewal -= line.transform(intensity * tail_weights(atoms, span, cells))
        rest = line.invert(renewal / line.s, noise)
        ripple = hidden_ripple((self._atoms or Discrete([0.0])) if self.growth else self._claims, intensity, line)
        sharpness = max(1.0, 1 / (intensity * max(line.step, self._layer))) if self._layer else 1.0
        sharpness *= min(1.0, line.step / self._layer) if self._layer else 1.0

        def inherited(value: Array) -> Array:
            return np.abs(value) * (1e-11 + _LAW_ACCURACY * np.abs(value) / (1 + self._layer / span))

        def at(capital: Array) -> Bounded:
            value, error = rest(capital)
            if atoms:
                value = value + intensity * atoms.limited_mean(capital)
            return Bounded(_UNIT * value, _UNIT * (error + sharpness * ripple(capital) + inherited(value)))

        return Piece(span, cells, at, lambda x: _UNIT * (rest.floor(x) + inherited(at(x).value / _UNIT)))


def _root(rising: Callable[[float], float], guess: float) -> float:
    """The positive root, which may lie hundreds of decades below the guess; 0 if there is none."""
    if rising(0.0) >= 0:
        return 0.0
    while rising(guess) >= 0:
        guess /= 1e3
        if guess < 1e-250:
            return 0.0
    return positive_root(rising, guess) or 0.0


def _padded(values: Array, masses: Array) -> Law:
    """The law with these atoms, and the rest of its mass at zero."""
    return Discrete(np.append(values, 0.0), np.append(masses, max(1 - masses.sum(), 0.0)))
