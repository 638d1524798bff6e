"""Steps in the ruin probability that lie closer together than a mesh's nodes.

Claims with atoms or narrow peaks leave them, unless the return blurs them. Successive meshes all see the same smooth
curve through such steps, so their agreement says nothing of this error.
"""

import numpy as np

from lundberg.investment.portfolio import InvestmentTerms
from lundberg.numerics.arrays import Array

_CELLS = 2048


class HiddenSteps:
    """The height of such steps, as a multiple of the change in the probability over a few nodes."""

    def __init__(self, terms: InvestmentTerms, typical_claim: float) -> None:
        law, chance = terms.portfolio.claims, terms.portfolio.claim_probability
        masses = law.atoms.masses[law.atoms.values > 0]
        self._in_atoms = min(float(masses.sum()), 30 * float(masses.max(initial=0.0)))

        # Peaks in the density of the sum of the claims up to ruin show as rebounds of its characteristic function.
        invested, span = terms.capital + terms.portfolio.premium, 16 * typical_claim
        tails = chance * law.tail(np.linspace(0, span, _CELLS + 1))
        transform = np.fft.rfft(-np.diff(tails, prepend=tails[0]), 8 * _CELLS)[: 2 * _CELLS]
        periods = round(min(terms.periods, 100, 3 + invested / typical_claim / max(chance, 1e-100)))
        size = np.abs((1 - tails[0] + transform) ** periods - (1 - tails[0]) ** periods)
        heights = size - np.minimum.accumulate(size)
        self._heights = heights[heights > 1e-14]
        self._frequencies = np.flatnonzero(heights > 1e-14) * min(np.pi / 4 * invested / span, 1e100)

    def weight(self, step: float, noise: Array) -> Array:
        """For nodes `step` apart in log-surplus, at each standard deviation of the log-return."""
        unseen = self._frequencies * step > 1
        blur = np.exp(-((noise[:, None] * self._frequencies[unseen]) ** 2) / 2)
        peaks = (self._heights[unseen] * blur).max(axis=1, initial=0.0)
        return np.maximum(peaks, self._in_atoms * np.exp(-2 * (noise / step) ** 2))
