"""A claim law prepared for the transition integral, and the same law at another scale."""

import math
from typing import Any

import numpy as np

from lundberg.errors import InputError
from lundberg.laws import Law
from lundberg.laws.base import Atoms
from lundberg.laws.blend import BlendFormulas, blend
from lundberg.laws.discrete import DiscreteFormulas
from lundberg.numerics.arrays import Array

_LOWER = np.array([1e-60, 1e-25, 1e-12, 1e-7, 1e-4, 3e-3, 0.04, 0.2, 0.5])
_UPPER = np.array([0.15, 0.02, 1e-3, 1e-5, 1e-8, 1e-13, 1e-22, 1e-40, 1e-90, 1e-250])
_AMOUNTS = {"mean", "sd", "scale", "minimum", "location", "low", "high", "value", "values", "edges", "threshold"}


class ClaimRule:
    """A law as atoms, and panels in log(claim − origin) for its density. The work grows with `fineness`."""

    def __init__(self, law: Law, fineness: int) -> None:
        self.values, masses = _condensed(law.atoms, 48 * fineness**2)
        parts = law.parts if isinstance(law, BlendFormulas) else [(1.0, law)]
        smooth = [(weight, part) for weight, part in parts if not isinstance(part, DiscreteFormulas)]
        self.edges: Array = np.empty(0)
        if smooth:
            self._smooth, self._weight = blend(smooth), math.fsum(weight for weight, _ in smooth)
            self.origin = self._smooth.support[0]
            marks = [(part.quantile(_LOWER), part.tail_quantile(_UPPER)) for _, part in smooth]
            bulk = max(float(lower[-1]) for lower, _ in marks)
            least = max(1e-12 * self.origin, 1e-25 * max(bulk, float(marks[0][1][2])), 1e-200)
            points = [
                _thinned(np.unique(each), 60 * fineness**2) for each in (np.hstack(sum(marks, ())), self._smooth.kinks)
            ]
            points[1] = points[1][points[1] > self.origin]
            self.edges = np.unique(np.log(np.clip(np.concatenate(points) - self.origin, least, 1e150)))
            # What lies before the first panel is one more atom.
            first = self.origin + math.exp(self.edges[0])
            self.values = np.append(self.values, first)
            masses = np.append(masses, self._weight * self._smooth.mass(self.origin, first))
        self.log_masses = np.log(masses)

    def at(self, position: Array) -> tuple[Array, Array]:
        """The claims at these values of log(claim − origin), and the log density of that variable."""
        claims = self.origin + np.exp(position)
        return claims, np.log(self._weight * self._smooth.density(claims)) + position


def _thinned(points: Array, most: int) -> Array:
    return points if len(points) <= most else points[np.linspace(0, len(points) - 1, most).round().astype(int)]


def _condensed(atoms: Atoms, cells: int) -> Atoms:
    """Neighbouring atoms replaced by two that keep their mass and first three moments."""
    values, masses = atoms
    if len(values) <= 2 * cells:
        return atoms
    place = np.sqrt((values - values[0]) / (values[-1] - values[0])) + np.arange(len(values)) / len(values) / 2
    labels = np.floor(place * cells / 1.5)
    labels[0], labels[-1] = -1, 2 * cells
    cell = np.unique(labels, return_inverse=True)[1]
    mass = np.bincount(cell, masses)
    mean = np.bincount(cell, masses * values) / mass
    variance, third = (np.bincount(cell, masses * (values - mean[cell]) ** order) / mass for order in (2, 3))
    variance = np.maximum(variance, 1e-200)
    centre = third / variance / 2
    reach = np.sqrt(centre**2 + variance)
    upper = np.clip((1 - centre / reach) / 2, 0, 1)
    points = np.concatenate([mean + centre - reach, mean + centre + reach])
    return Atoms(np.clip(points, values[0], values[-1]), np.concatenate([mass * (1 - upper), mass * upper]))


def rescaled(law: dict[str, Any], factor: float) -> dict[str, Any]:
    """The law of factor·X, both as a request spells them."""
    if law.get("family") == "loggamma":
        raise InputError("", "a loggamma law has no scale, so its mean cannot be estimated; use single_pareto or burr")
    scaled = dict(law)
    for name, value in law.items():
        if name in _AMOUNTS or (name == "shape" and law["family"] == "inverse_gaussian"):
            scaled[name] = np.multiply(value, factor).tolist()
        elif name in ("rate", "generator"):
            scaled[name] = np.divide(value, factor).tolist()
        elif name == "meanlog":
            scaled[name] = value + math.log(factor)
        elif name == "components":
            scaled[name] = [rescaled(component, factor) for component in value]
        elif isinstance(value, dict):
            scaled[name] = rescaled(value, factor)
    return scaled
