"""The rows of a result as columns to draw. A null becomes NaN."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lundberg.numerics.arrays import Array, Mask

Json = dict[str, Any]
T = TypeVar("T")

INTERVAL, ERROR = "95% confidence interval", "Numerical error"


class Values(NamedTuple):
    """A column, and what is known to lie around it."""

    value: Array
    low: Array
    high: Array
    band: str = ""
    """What `low` and `high` are; empty if they say nothing."""


class Cells(NamedTuple):
    """The cells of a heat map, with the place of the best and those that are tied with it."""

    x: Array
    y: Array
    value: Array
    tied: Mask
    best: tuple[float, float]


def column(cells: Iterable[float | None]) -> Array:
    return np.array(list(cells), dtype=float)


def plain(cells: Iterable[float | None]) -> Values:
    value = column(cells)
    return Values(value, value, value)


def estimates(cells: Sequence[Json | None]) -> Values:
    value, low, high = (column(cell[part] if cell else None for cell in cells) for part in ("value", "low", "high"))
    return Values(value, low, high, INTERVAL)


class Rows:
    """Rows sorted by the column `by`, which is `x`."""

    def __init__(self, rows: Iterable[Json], by: str) -> None:
        self.rows = sorted(rows, key=lambda row: row[by])
        self.x = self[by]

    def __getitem__(self, name: str) -> Array:
        return column(row.get(name) for row in self.rows)

    def has(self, name: str) -> bool:
        return any(row.get(name) is not None for row in self.rows)

    def plain(self, name: str) -> Values:
        return plain(self[name])

    def computed(self, name: str, error: str = "error") -> Values:
        value, reach = self[name], np.nan_to_num(self[error])
        return Values(value, value - reach, value + reach, ERROR)

    def estimated(self, name: str) -> Values:
        return estimates([row[name] for row in self.rows])


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most so many of the items, evenly spread from the first to the last."""
    return [items[at] for at in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]
