import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.run.digits import error_figure, figure
from service.run.report import report, warnings_of


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1904700.123, 3.2, "1,904,700.1"),
        (1904723.123, 3200.0, "1,904,700"),
        (0.123456789123, 2e-4, "0.12346"),
        (0.123456789123, 1e-15, "0.1234567891"),
        (1.23456e-9, 1.0, "1.2e-9"),
        (0.9999999, None, "0.9999999"),
        (0.1 + 0.2, None, "0.3"),
        (1e6, None, "1,000,000"),
        (-0.0, None, "0"),
    ],
)
def test_digits_follow_the_error(value, error, text):
    assert figure(value, error) == text


@settings(deadline=None, derandomize=True)
@given(st.floats(-1e300, 1e300, allow_subnormal=False), st.floats(0, 1e300, allow_subnormal=False))
def test_rounding_is_small_beside_the_error_and_never_shrinks_it(value, error):
    assert abs(float(figure(value, error).replace(",", "")) - value) <= max(0.051 * error, 5.1e-6 * abs(value))
    assert error <= float(error_figure(error).replace(",", "")) <= 1.1001 * error


def test_headlines_estimates_and_empty_columns():
    estimate = {"value": 0.123456, "standard_error": 0.0021, "low": 0.11934, "high": 0.12757}
    points = [{"capital": 1e3, "ruin": estimate, "bound": None}, {"capital": 2e3, "ruin": None, "bound": None}]
    assert report({"method": "m", "optimum": {"value": 1.23456, "error": 0.0101}, "points": points}, math.inf) == [
        "method         m",
        "optimum_value  1.235",
        "optimum_error  0.011",
        "",
        "capital                     ruin",
        "-------  -----------------------",
        "  1,000  0.1235 [0.1193, 0.1276]",
        "  2,000                        -",
        "",
        "Brackets hold 95% intervals.",
    ]
    assert report({"points": []}, 80)[-1] == "There are no points."


def test_a_wide_table_is_continued_with_its_keys_and_loses_nothing():
    points = [{"a": 1, "b": b} | {f"column{n}": 100 * b + n for n in range(8)} for b in (1, 2)]
    lines = report({"points": points}, 30)
    assert max(map(len, lines)) <= 30
    for b in (1, 2):
        cells = [cell for line in lines if line.startswith(f"1  {b}") for cell in line.split()[2:]]
        assert cells == [str(100 * b + n) for n in range(8)]


def test_text_stays_text():
    text = "[bold]é\x1b[2J\x9b\n\u202e"
    result = {"amount_column": text, "points": [{text: text}], "warnings": [{"code": "c", "detail": text}]}
    shown = "\n".join([*report(result, 80), *warnings_of(result)])
    assert shown.count(r"[bold]é\x1b[2J\x9b\n\u202e") == 4


def test_value_at_risk_has_the_digits_of_its_own_error():
    figures = dict.fromkeys(["value_at_risk", "tail_value_at_risk", "economic_capital"], 1234.56789)
    row = report({"points": [figures | {"error": 2.0, "tail_error": 0.002}]}, math.inf)[-1]
    assert row.split()[:3] == ["1,234.6", "1,234.5679", "1,234.6"]


def test_a_targets_error_does_not_round_the_probability_that_was_asked():
    assert "0.9995" in report({"points": [{"target": 1e6, "probability": 0.9995, "error": 2.0}]}, 80)[-1]
