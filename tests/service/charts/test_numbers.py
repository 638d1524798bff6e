import numpy as np
import pytest

from service.charts.axis import RUIN, Axis
from service.charts.numbers import number


def test_numbers_are_short_in_any_units():
    values = [0, 1.5e-9, 0.0025, -0.5, 999.96, 1500, 250_000, 999_999, 1.5e9, 1e12, 2e20]
    assert [number(value) for value in values] == (
        ["0", "1.5e−9", "0.0025", "−0.5", "1,000", "1,500", "250k", "1M", "1.5B", "1T", "2e20"]
    )


def read(label):
    text = label.replace("−", "-").replace(",", "")
    factor = {"k": 1e3, "M": 1e6, "B": 1e9, "T": 1e12, "%": 0.01}.get(text[-1])
    return read(text[:-1]) * factor if factor else float(text)


@pytest.mark.parametrize(
    "axis", [Axis("x"), Axis("x", "log"), Axis("x", percent=True)], ids=["linear", "log", "percent"]
)
def test_each_tick_says_its_own_value(axis):
    for start in (1e-30, 3e-9, 0.7, 999.0, 4e6, 1e12):
        for width in (1e-7, 0.01, 1.5, 40, 1e9):
            data = np.array([start, start * (1 + width)])
            settled = axis.settled(data)
            low, high = settled.limits(data)
            ticks, labels = settled.ticks(low, high, 7)
            assert low < data[0] < data[1] < high
            assert 2 <= len(set(labels)) == len(labels) <= 10
            assert [read(label) for label in labels] == pytest.approx(ticks, rel=1e-12, abs=0)


def test_levels_near_one_are_told_apart_and_no_probability_exceeds_one():
    level = Axis("level", "logit", percent=True, least=0, most=1).settled(data := np.array([0.9, 0.999999]))
    assert level.ticks(*level.limits(data), 7)[1] == ["90%", "99%", "99.9%", "99.99%", "99.999%", "99.9999%"]
    ruin = RUIN.settled(data := np.array([1e-200, 1.0]))
    assert max(ruin.ticks(*ruin.limits(data), 7)[0]) == 1
