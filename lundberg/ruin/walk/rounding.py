"""Moves a law onto the integers, keeping its mean and, as far as positive masses allow, its next two moments."""

import numpy as np

from lundberg.numerics.arrays import Array
from lundberg.ruin.walk.steps import Steps

# The share of a point's mass that may be drawn back to its neighbours.
MOST_TAKEN = 0.95


def round_law(places: Array, weights: Array) -> Steps:
    """Shares each weight between the integers on either side, then takes back the variance that this added.

    Where no mass would turn negative, the result is that of cubic interpolation.
    """
    floor = np.floor(places)
    up, down = places - floor, floor + 1 - places
    lowest = int(floor.min())
    index = (floor - lowest).astype(np.intp)

    def gather(left: Array, right: Array) -> Array:
        return np.append(np.bincount(index, left), 0.0) + np.append(0.0, np.bincount(index, right))

    masses = gather(weights * down, weights * up)
    added = weights * up * down / 6
    wanted = gather(added * (1 + down), added * (1 + up))
    taken = _affordable(masses, wanted)
    # What cannot be taken at the edge of the law is taken one point nearer its mode, and failing that anywhere.
    short, mode = wanted - taken, int(masses.argmax())
    points = np.arange(len(masses))
    wanted = taken + np.bincount(points + np.sign(mode - points), short, len(masses))
    taken = _affordable(masses, wanted)
    if taken.sum() > 0:
        taken = _affordable(masses, taken * min(wanted.sum() / taken.sum(), 2.0))
    return Steps(lowest, masses + 2 * taken - _neighbours(taken))


def _neighbours(values: Array) -> Array:
    return np.append(values[1:], 0.0) + np.append(0.0, values[:-1])


def _affordable(masses: Array, wanted: Array) -> Array:
    """How much each point may draw from both its neighbours, up to what is `wanted`."""
    possible = (masses[:-2] > 0) & (masses[2:] > 0)
    wanted = wanted * np.concatenate([[False], possible, [False]])[: len(wanted)]
    demand = _neighbours(wanted) + 1e-305
    taken = np.zeros(len(masses))
    for _ in range(4):
        granted = np.minimum(MOST_TAKEN * (masses + 2 * taken), demand) / demand
        taken[1:-1] = wanted[1:-1] * np.minimum(granted[:-2], granted[2:])
    return taken
