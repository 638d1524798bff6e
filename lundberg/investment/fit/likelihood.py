"""The log density of each step of a surplus history."""

import math
from functools import lru_cache

import numpy as np

from lundberg.investment.fit.claims import ClaimRule
from lundberg.investment.fit.growth import Growth, growth_law, log_sum, unit_rule
from lundberg.laws import Law
from lundberg.numerics.arrays import Array, Indices

# Positions in a vector of parameters. The claims enter by the factor that multiplies them.
RISKY_MEAN, RISKY_SD, SAFE_MEAN, SAFE_SD, CLAIM_SCALE, CLAIM_PROBABILITY = range(6)
_BLOCK = 100_000
_NEAR_ORIGIN = np.array([0.1, 3e-3, 1e-5])


class Likelihood:
    """Steps `closing` = `invested`·G − C. A step that cannot happen has the log density −∞."""

    def __init__(self, invested: Array, closing: Array, share: float, claims: Law, fineness: int = 1) -> None:
        self.invested, self.closing, self.share, self.claims = invested, closing, share, claims
        self.fineness = fineness
        self._rule = ClaimRule(claims, fineness)
        # A change of the claim probability alone needs no new integral.
        self._with_claim = lru_cache(maxsize=8)(self._integrate)

    def finer(self) -> "Likelihood":
        return Likelihood(self.invested, self.closing, self.share, self.claims, 2 * self.fineness)

    def sample(self, size: int) -> "Likelihood":
        """For a first search in a long history: steps spread over the range of its returns, the extremes included."""
        if len(self.closing) <= 2 * size:
            return self
        ranks = np.linspace(0, len(self.closing) - 1, size).round().astype(int)
        kept = np.argsort(self.closing / self.invested)[ranks]
        return Likelihood(self.invested[kept], self.closing[kept], self.share, self.claims, self.fineness)

    def growth(self, point: Array) -> Growth:
        return growth_law(self.share, tuple(point[:CLAIM_SCALE].tolist()), self.fineness)

    def terms(self, point: Array) -> Array:
        growth, scale, probability = self.growth(point), float(point[CLAIM_SCALE]), float(point[CLAIM_PROBABILITY])
        if not growth.assets:
            return self._without_noise(growth.floor, scale, probability)
        terms = growth.log_density(self.closing / self.invested) + np.log1p(-probability)
        if probability:
            terms = np.logaddexp(terms, self._with_claim(growth, scale) + math.log(probability))
        return np.asarray(terms - np.log(np.abs(self.invested)))

    def total(self, point: Array) -> float:
        """The log likelihood, with a finite penalty for each impossible step that slopes towards the possible."""
        terms = self.terms(point)
        impossible = ~np.isfinite(terms)
        if not impossible.any():
            return float(terms.sum())
        best_case = (self.closing + point[CLAIM_SCALE] * self.claims.support[1]) / self.invested
        shortfall = np.clip(self.growth(point).floor - best_case[impossible], 0, 1e6)
        return float(terms[~impossible].sum() - 1e12 * (1e-3 + shortfall).sum())

    def _integrate(self, growth: Growth, scale: float) -> Array:
        """log E g((closing + C)/invested), g being the density of the growth factor."""
        rows = max(1, _BLOCK // (len(self._rule.values) + (len(self._rule.edges) + 20) * 3 * self.fineness))
        blocks = [slice(start, start + rows) for start in range(0, len(self.closing), rows)]
        return np.concatenate(
            [self._block(growth, self.invested[at, None] / scale, self.closing[at, None] / scale) for at in blocks]
        )

    def _block(self, growth: Growth, invested: Array, closing: Array) -> Array:
        rule = self._rule
        atoms = growth.log_density((closing + rule.values) / invested) + rule.log_masses
        if not len(rule.edges):
            return log_sum(atoms)

        def integrand(rows: Indices | slice, position: Array) -> Array:
            claims, log_density = rule.at(position)
            return log_density + growth.log_density((closing[rows] + claims) / invested[rows])

        # Panels end at quantiles of both factors, so either may be far narrower than the other.
        cuts = np.hstack([invested * growth.edges - closing - rule.origin, abs(invested) * growth.width * _NEAR_ORIGIN])
        cuts = np.clip(np.log(np.maximum(cuts, 0)), rule.edges[0], rule.edges[-1])
        edges = np.sort(np.hstack([cuts, np.broadcast_to(rule.edges, (len(cuts), len(rule.edges)))]), axis=1)
        widths = np.diff(edges, axis=1)
        # The midpoint rule settles the panels that hardly count.
        parts = integrand(slice(None), edges[:, :-1] + widths / 2) + np.log(widths)
        rows, panels = np.nonzero(parts > parts.max(axis=1, keepdims=True) - 22 * self.fineness)
        nodes, weights = unit_rule(6 * self.fineness)
        width = widths[rows, panels, None]
        parts[rows, panels] = log_sum(
            integrand(rows, edges[rows, panels, None] + width * nodes) + np.log(width * weights)
        )
        return log_sum(np.hstack([atoms, parts]))

    def _without_noise(self, growth: float, scale: float, probability: float) -> Array:
        """Each claim can be read off the history: an atom counts by its mass, any other by its density."""
        claims = (self.invested * growth - self.closing) / scale
        slack = 1e-11 * (np.abs(self.invested * growth) + np.abs(self.closing)) / scale
        values, masses = self.claims.atoms
        below = np.append(0.0, np.cumsum(masses))
        mass = below[np.searchsorted(values, claims + slack)] - below[np.searchsorted(values, claims - slack)]
        mass = probability * mass + (1 - probability) * (np.abs(claims) <= slack)
        density = probability * self.claims.density(claims) / scale
        return np.log(np.where((mass > 0) | (np.abs(claims) <= slack), mass, density))
