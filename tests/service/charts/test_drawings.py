"""Each chart draws the numbers of its result."""

import pytest
from matplotlib.colors import to_hex

from service.charts import has_chart
from service.charts.heat import BEST, SHADES, TIED, ZERO
from service.charts.table import CHARTS
from service.routes import ROUTES
from workers.simulations.table import SIMULATIONS

GRID = "/v1/simulations/new-business"
FRONTIER = "/v1/reinsurance/clemency/frontier"

# For each route: a panel, its two scales, and a curve with its two columns.
CURVES = {
    "/v1/ruin/probability": (0, "linear log", "Probability", "capital", "ruin_probability"),
    "/v1/ruin/approximations": (0, "linear log", "De Vylder", "capital", "de_vylder"),
    "/v1/ruin/target": (0, "linear linear", "Probability", "capital", "probability"),
    "/v1/simulations/ruin": (0, "linear log", "Probability", "capital", "ruin_probability"),
    "/v1/capital/minimum": (0, "log linear", "Minimum", "ruin_probability", "capital"),
    "/v1/capital/aggregate": (0, "logit linear", "Tail value", "level", "tail_value_at_risk"),
    "/v1/claims/fit": (0, "log log", "The claims", "amount", "empirical_tail"),
    "/v1/new-business/policy": (0, "linear log", "Never buying", "capital", "base_ruin_probability"),
    "/v1/reinsurance/retention": (0, "linear linear", "Minimum capital", "retention", "value"),
    "/v1/reinsurance/dynamic": (0, "linear linear", "Optimal", "capital", "jump_retention"),
    "/v1/reinsurance/system/optimum": (1, "linear linear", "Ceded", "threshold", "ceded_premium_rate"),
    "/v1/reinsurance/target-plan": (0, "linear linear", "Expected", "period", "expected_surplus"),
    "/v1/investment/ruin": (1, "linear linear", "Expected", "risky_share", "expected_surplus"),
    "/v1/simulations/investment": (0, "linear log", "Probability", "risky_share", "ruin_probability"),
    "/v1/simulations/brownian-integral": (0, "linear log", "Exceedance", "level", "exceedance_probability"),
}


def pairs(rows, x, y):
    return sorted((row[x], row[y]["value"] if isinstance(row[y], dict) else row[y]) for row in rows)


def test_exactly_the_results_with_points_have_a_chart():
    results = {route.path: route.result_type for route in ROUTES}
    results |= {f"/v1/simulations/{name}": kind.result_type for name, kind in SIMULATIONS.items()}
    with_points = {path for path, result in results.items() if "points" in result.model_fields}
    assert set(CHARTS) == with_points | {"/v1/claims/fit"}
    assert {path for path in results if has_chart(path)} == with_points


@pytest.mark.parametrize("path", CURVES)
def test_an_example_is_drawn_in_order_and_in_view(path, answer, chart, drawn):
    at, scales, label, x, y = CURVES[path]
    result = answer(path)
    result["points"].reverse()
    plot = chart(path, result).plots[at]
    axes, points = plot.axes, [point for point in drawn(plot, label) if point[1] > 0]
    assert f"{axes.get_xscale()} {axes.get_yscale()}" == scales
    assert points == [point for point in pairs(result["points"], x, y) if point[1] > 0] != []
    assert all(axes.viewLim.contains(*point) for point in points)


@pytest.mark.parametrize("path", CHARTS)
def test_no_points_and_a_repeated_point(path, answer, chart):
    result = answer(path)
    lone = chart(path, result | {"points": result["points"][1:2] * 2})
    assert any(line.get_marker() not in ("None", "") for line in lone.plots[0].axes.lines)
    empty = chart(path, result | {"points": [], "best": []})
    assert "The result has no points." in empty.notes


@pytest.mark.parametrize(
    ("path", "at", "label", "x", "y"),
    [
        ("/v1/reinsurance/retention", 0, "Best", "retention", "value"),
        ("/v1/reinsurance/system/optimum", 0, "Safest", "threshold", "decay_rate"),
        ("/v1/investment/ruin", 0, "Optimum", "risky_share", "ruin_probability"),
    ],
)
def test_the_optimum_is_marked(path, at, label, x, y, answer, chart, drawn):
    result = answer(path)
    assert drawn(chart(path, result).plots[at], label) == pairs([result["optimum"]], x, y)


def test_a_target_is_drawn_when_the_probability_was_given(answer, chart, drawn):
    result = answer("/v1/ruin/target", target=None, probability=0.9, capital=[1e5, 2e5])
    assert drawn(chart("/v1/ruin/target", result).plots[0], "Target") == pairs(result["points"], "capital", "target")


def test_the_retention_chart_names_its_objective(answer, chart):
    path = "/v1/reinsurance/retention"
    result = answer(path)
    assert chart(path, result).plots[0].y.label == "Minimum capital"
    assert chart(path, result | {"objective": "ruin_probability"}).plots[0].y.label == "Probability of ruin"


def test_sample_paths_end_in_a_mark_of_ruin(answer, chart, drawn):
    paths = [
        {"time": [0, 1, 1], "surplus": [5, 7, -2], "ruined": True},
        {"time": [0, 2], "surplus": [5, 9], "ruined": False},
    ]
    plot = chart("/v1/simulations/ruin", answer("/v1/simulations/ruin") | {"sample_paths": paths}).plots[1]
    assert drawn(plot, "A ruined path") == [(0, 5), (1, 7), (1, -2)]
    assert drawn(plot, "A surviving path") == [(0, 5), (2, 9)]
    assert drawn(plot, "Ruin") == [(1, -2)]


def test_each_policy_has_its_own_curves(answer, chart, drawn):
    result = answer(path := "/v1/simulations/dynamic-reinsurance")
    fixed = [row for row in result["points"] if row["policy"] == "fixed"]
    for plot, name in zip(chart(path, result).plots, ("value", "gain", "retention"), strict=True):
        assert drawn(plot, "Fixed") == pairs(fixed, "capital", name)


def test_a_frontier_shows_the_solved_ratio_against_the_varied_quantity(answer, chart, drawn):
    result = answer(FRONTIER)
    rows = [row for row in result["points"] if row["reinsurer_profit_ratio"] == -0.25]
    assert drawn(chart(FRONTIER, result).plots[0], "G/K = −0.25") == pairs(rows, "profit_ratio", "safety_ratio")

    levels = [0, 1e5, 2e5]
    result = answer(FRONTIER, profit_ratio=0.5, safety_ratio=1.3, reinsurer_profit_ratio=None, clemency_level=levels)
    plot = chart(FRONTIER, result).plots[0]
    assert drawn(plot, "A = 0.5, B = 1.3") == pairs(result["points"], "clemency_level", "reinsurer_profit_ratio")
    assert drawn(plot, "Best") == pairs(result["best"], "clemency_level", "reinsurer_profit_ratio") != []


def search(costs, buys, sells, ruin):
    """A result in which cells within 0.011 of the best are tied with it."""
    points, best = [], []
    for cost in costs:
        values = {(buy, sell): ruin(cost, buy, sell) for buy in buys for sell in sells if sell is None or sell >= buy}
        least = min(values.values())
        cells = [
            {
                "selling_cost": cost,
                "buy": buy,
                "sell": sell,
                "ruin_probability": {"value": value, "low": value / 2, "high": value + 0.004},
                "tied_with_best": value < least + 0.011,
            }
            for (buy, sell), value in values.items()
        ]
        points += cells
        best.append(min(cells, key=lambda cell: cell["ruin_probability"]["value"]))
    base = {"value": 0.3, "low": 0.29, "high": 0.31}
    return {"method": "m", "warnings": [], "points": points, "best": best, "base_ruin_probability": base}


def test_a_heat_map_for_each_cost_marks_the_best_cell_and_its_ties(chart, drawn):
    def ruin(cost, buy, sell):
        return abs(buy - 10 * cost) / 1000 + (sell != 20) / 10

    sheet = chart(GRID, search([0, 1], [0, 10, 30], [20, 50], ruin))
    assert [drawn(plot, BEST) for plot in sheet.plots] == [[(0, 0)], [(1, 0)]]

    def covering(plot, *cell):
        return {
            patch.get_label() or SHADES.index(to_hex(patch.get_facecolor()))
            for patch in plot.axes.patches
            if patch.get_path().contains_point(cell)
        }

    first, second = sheet.plots
    assert covering(first, 0, 0) == covering(second, 1, 0) == {ZERO, TIED}
    assert covering(first, 1, 0) == {0, TIED}
    assert covering(first, 2, 1) == {len(SHADES) - 1}
    assert covering(first, 2, 0) == set()
    assert [label.get_text() for label in first.axes.get_xticklabels()] == ["0", "10", "30"]
    assert "Where no ruin was seen, the 95% upper limit is 0.004." in sheet.notes


def test_a_grid_of_one_dimension_is_drawn_as_curves(chart, drawn):
    result = search(range(9), [0, 10, 20, 40], [None], lambda cost, buy, sell: 0.125 + abs(buy - 20) / 1024)
    sheet = chart(GRID, result)
    (plot,) = sheet.plots
    assert drawn(plot, "Selling cost 8") == pairs(result["points"][-4:], "buy", "ruin_probability")
    assert set(drawn(plot, BEST)) == {(20, 0.125)}
    assert set(drawn(plot, TIED)) == {(10, 0.125 + 10 / 1024)}
    assert "6 of 9 selling costs are shown." in sheet.notes
