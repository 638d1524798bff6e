"""The law of the total on a window, by inversion of its transform.

Both classes give the `tail` P(S > x), less 1 in a lower window, and the `stop_loss` E(S − x)⁺, less E S − x in a lower
window. Transforms are those of the claims' tail, so that a million claims do not multiply their rounding errors.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, special

from lundberg.capital.aggregate.atoms import MOST_TERMS, atom_sums, coherence, revival, smooth_nodes
from lundberg.capital.aggregate.counts import Count
from lundberg.capital.aggregate.window import Window
from lundberg.laws import Law
from lundberg.laws.base import NOTHING
from lundberg.laws.discrete import Discrete
from lundberg.laws.lattice import lattice_unit, tail_weights
from lundberg.numerics.arrays import Array, Bounded, ComplexArray
from lundberg.numerics.laplace import DAMPING, PERIOD, Line

_ROUNDING = 1e-15
_MARGIN = 6


class Compound:
    """A count of positive claims, and what every window needs to know of them."""

    def __init__(self, claims: Law, count: Count) -> None:
        self.claims, self.count = claims, count
        self.atom_mass = float(claims.atoms.masses.sum())
        self.discrete = len(claims.atoms.values) > 0 and not len(self.smooth_nodes[0])
        self.unit = lattice_unit(claims.atoms.values) if self.discrete else 0.0

    @cached_property
    def smooth_nodes(self) -> tuple[Array, Array, Array]:
        return smooth_nodes(self.claims)

    @cached_property
    def revival(self) -> float:
        return revival(self.claims.atoms)

    def excess(self, window: Window) -> float:
        """What capping the claims takes from the stop-loss premium; left out when it is infinite."""
        excess = self.count.mean * float(self.claims.stop_loss(window.span))
        return excess if math.isfinite(excess) and not window.lower else 0.0


def _shifted(count: Count, u: ComplexArray, size: Array, shift: ComplexArray, lower: bool) -> tuple[Any, Array]:
    """1 − E exp(−s(S − start)), without the 1 if `lower`, and its noise. u is 1 − E exp(−sX), known to size·ε."""
    exponent = count.log_pgf(u) + shift
    modulus = np.exp(exponent.real)
    slope = count.mean / np.maximum(np.abs(1 + count.contagion * count.mean * u), 1e-16)
    value = -np.exp(exponent) if lower else -special.expm1(exponent)
    return value, _ROUNDING * (modulus * (slope * size + np.abs(shift)) + np.abs(value))


class LatticeTotal:
    """Exact but for rounding, when every claim is a multiple of one unit."""

    def __init__(self, compound: Compound, window: Window) -> None:
        unit, count = compound.unit, compound.count
        first = math.floor(window.start / unit)
        points = fft.next_fast_len(math.ceil(window.span / unit) + 8, real=True)
        size, index = PERIOD * points, np.arange(points)
        values, masses = compound.claims.atoms
        multiples = Discrete(np.rint(values / unit), masses)
        tails = multiples.tail(index)
        rate = DAMPING / points - window.tilt * min(unit, window.span / points)
        rate += 0.5 / points if abs(rate) * points < 0.25 else 0.0
        s = rate + 2j * math.pi / size * np.arange(size // 2 + 1)
        gap, damped = -special.expm1(-s), tails * np.exp(-rate * index)
        value, noise = _shifted(
            count, gap * fft.rfft(damped, size), np.abs(gap) * damped.sum(), s * first, window.lower
        )
        mean = 0.0 if window.lower else count.mean * float(tails.sum())
        tail, noise = value / gap, noise / np.abs(gap)
        stop_loss = ((0.0 if window.lower else mean - first) - (1 - gap) * tail) / gap

        def invert(transform: ComplexArray, noise: Array) -> Bounded:
            samples, growth = fft.irfft(transform, size), np.exp(rate * index)
            later = np.arange(points, 3 * points)
            aliased = 4 * np.abs(samples[later] * np.exp(DAMPING / points * (later - size))).max()
            rounding = 4 * float((noise + _ROUNDING * np.abs(transform)).sum()) / size
            return Bounded(samples[:points] * growth, (rounding + aliased * np.exp(-DAMPING / points * index)) * growth)

        self.tails = invert(tail, noise)
        premium, error = invert(stop_loss, (noise + _ROUNDING * mean) / np.abs(gap))
        excess = 0.0 if window.lower else count.mean * float(multiples.stop_loss(points))
        self.stop_losses = Bounded((premium + excess) * unit, error * unit)
        self.grid: Array = (first + index) * unit


class SmoothTotal:
    """Totals of one claim, or of a few atoms, are exact; the rest is inverted through a filter a few cells wide."""

    def __init__(self, compound: Compound, window: Window, cells: int) -> None:
        self._compound, self._window = compound, window
        claims, count, span, lower = compound.claims, compound.count, window.span, window.lower
        self._line = line = Line(span, cells, float(np.clip(window.tilt, -cells / span / 2, cells / span / 2)))
        self.grid: Array = window.start + line.step * np.arange(_MARGIN, cells - _MARGIN)
        self._chances = count.masses(MOST_TERMS) if not window.start else np.zeros(MOST_TERMS + 1)
        self._terms, self.atoms, self._sums, self._sums_mass = 0, NOTHING, None, 0.0

        u, capped_mean, size = self._transform(claims)
        value, noise = _shifted(count, u, size, line.s * window.start, lower)
        mean = count.mean * capped_mean
        rest = mean - window.start - self._chances[1] * capped_mean
        value -= self._chances[1] * (u - lower) - lower * self._chances[0]
        noise += _ROUNDING * (self._chances[1] * (size + lower) + lower * self._chances[0])
        self._atom_u, atom_mass = u * 0, compound.atom_mass
        if atom_mass:
            atom_u, atom_mean, _ = (
                (u, capped_mean, 0) if compound.discrete else self._transform(Discrete(*claims.atoms))
            )
            self._atom_u = atom_u
            self._terms, sums = atom_sums(claims.atoms, np.append([0.0, 0.0], self._chances[2:]), span)
            self.atoms = np.unique(sums.values)
            weights = self._chances[: self._terms + 1] * atom_mass ** np.arange(self._terms + 1)
            if sums.masses.sum() > 0:
                self._sums, self._sums_mass = Discrete(*sums), float(sums.masses.sum())
                power, gap = 1 - atom_u, atom_u
                for k in range(2, self._terms + 1):
                    power, gap = power * (1 - atom_u), gap + power * atom_u
                    value -= weights[k] * (-power if lower else gap)
                    noise += _ROUNDING * weights[k] * (k * size * np.abs(power) + np.abs(power if lower else gap))
                    rest -= weights[k] * k * atom_mean
        tail, noise = value / line.s, noise / np.abs(line.s)
        self._tail = line.invert(tail, noise)
        rest, mean = (0.0, 0.0) if lower else (rest, mean)
        self._stop_loss = line.invert((rest - tail) / line.s, (noise + _ROUNDING * mean) / np.abs(line.s))
        self._hidden = self._hidden_ripples()

    def _transform(self, law: Law) -> tuple[ComplexArray, float, Array]:
        """1 − E exp(−sX) and E X for the capped law, and the size of the terms that make up the first."""
        line = self._line
        weights = tail_weights(law, line.span, line.cells)
        transform = line.transform(weights)
        return line.s * transform, float(weights.sum()), np.abs(line.s) * 2 * abs(transform[0])

    def _hidden_ripples(self) -> Array:
        """At each point of the grid, a bound on ripples of the tail that are too fine for the filter to notice.

        Only totals whose claims are all sharp on the scale of a cell have them, and they move mass by about a cell,
        or by the largest such claim if that is less.
        """
        compound, line = self._compound, self._line
        nodes, weights, widths = compound.smooth_nodes
        sharp = weights * np.exp(-0.5 * np.minimum(widths / line.step, 30.0) ** 2)
        share = max(compound.revival, coherence(compound.claims.atoms, 2 / line.step)) if compound.atom_mass else 0.0
        count = compound.count
        all_sharp = np.exp(count.log_pgf(max(1 - sharp.sum() - share * compound.atom_mass, 0.0))) - np.exp(
            count.log_none
        )
        if all_sharp < 1e-13 and not self._window.tilt:
            return np.full(len(self.grid), abs(all_sharp))
        atoms = share * compound.atom_mass * (1 - self._atom_u)
        transform, kept = atoms, sharp > 1e-30
        if kept.any():
            transform = atoms + sharp.sum() * (1 - self._transform(Discrete(nodes[kept], sharp[kept]))[0])
        exact = self._chances[0] + self._chances[1] * transform
        if self._terms > 1:
            exact += atoms**2 * np.polynomial.polynomial.polyval(atoms, self._chances[2 : self._terms + 1])
        total = np.exp(count.log_pgf(1 - transform) + line.s * self._window.start) - exact
        masses = fft.irfft(total * np.exp(-4.5 * (line.s.imag * line.step) ** 2))[_MARGIN : line.cells - _MARGIN]
        largest = max(nodes[kept].max(initial=0.0), compound.claims.atoms.values.max(initial=0.0))
        return (
            2
            * min(largest / line.step, 1.0)
            * np.abs(masses)
            * np.exp(line.abscissa * (self.grid - self._window.start))
        )

    def tail(self, x: Array) -> Bounded:
        value, error = self._tail(x - self._window.start)
        for weight, law in self._exact_parts():
            value += weight * (-law.cdf(x) if self._window.lower else law.tail(x))
        value -= self._window.lower * self._chances[0]
        return Bounded(value, error + np.interp(x, self.grid, self._hidden))

    def stop_loss(self, x: Array) -> Bounded:
        window = self._window
        value, error = self._stop_loss(x - window.start)
        claims, one = self._compound.claims, self._chances[1]
        if window.lower:
            value += self._chances[0] * x
            value += sum(weight * (x - law.limited_mean(x)) for weight, law in self._exact_parts())
        else:
            value += self._compound.excess(window) + (one and one * claims.tail_integral(x, window.span))
            value += self._sums_mass * self._sums.stop_loss(x) if self._sums else 0.0
        return Bounded(value, error + self._line.step * np.interp(x, self.grid, self._hidden))

    def _exact_parts(self) -> list[tuple[float, Law]]:
        parts = [(float(self._chances[1]), self._compound.claims), (self._sums_mass, self._sums)]
        return [(weight, law) for weight, law in parts if weight and law is not None]
