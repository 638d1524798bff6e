import csv
import io

import pytest

from lundberg.claims.fit import ClaimsFitResult
from lundberg.reinsurance.clemency.frontier import FrontierResult
from lundberg.reinsurance.system.evaluation import SystemResult
from service.tables import Table, table_of, to_csv
from workers.simulations.table import SIMULATIONS

ESTIMATE = {"value": 2.0, "standard_error": 0.5, "low": 1.0, "high": 3.0}
NOTES = {"method": "m", "warnings": [], "engine_version": "1"}


def spread(name):
    return [name, f"{name}_standard_error", f"{name}_low", f"{name}_high"]


def test_cells_are_exact_and_nulls_empty():
    point = {"a": 0.1 + 0.2, "b": -5e-324, "c": None, "d": False, "e": 3, "f": 'x, "y"\nz', "g": [1, 2]}
    assert to_csv({"points": [point]}) == (
        'a,b,c,d,e,f,g\r\n0.30000000000000004,-5e-324,,false,3,"x, ""y""\nz","[1, 2]"\r\n'
    )


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", "\tx", "\rx", "  =1"])
def test_text_is_never_a_formula(text):
    rows = csv.reader(io.StringIO(to_csv({"points": [{text: text, "number": -1.0}]}), newline=""))
    assert list(rows) == [[f"'{text}", "number"], [f"'{text}", "-1.0"]]


def test_an_estimate_that_is_null_in_some_rows_keeps_its_columns():
    table = table_of({"points": [{"value": None, "z": 1}, {"value": ESTIMATE, "z": 2}]})
    assert table == Table([*spread("value"), "z"], [[None] * 4 + [1], [2.0, 0.5, 1.0, 3.0, 2]])


def test_the_type_gives_columns_that_the_data_do_not_show():
    point = {"capital": 1.0, "ruin_probability": ESTIMATE, "ruin_time": None, "deficit": None}
    columns = ["capital", *spread("ruin_probability"), *spread("ruin_time"), *spread("deficit")]
    for points in [point], []:
        table = table_of({"points": points}, SIMULATIONS["ruin"].result_type)
        assert table == Table(columns, [[1.0, 2.0, 0.5, 1.0, 3.0] + [None] * 8] * len(points))
    assert to_csv({"points": []}, FrontierResult).startswith("retained_share,premium_share,")
    assert table_of({"points": []}) == Table([], [])


def test_quantiles_are_named_by_their_levels():
    quantiles = [{"level": 0.005, "surplus": None}, {"level": 0.5, "surplus": ESTIMATE}]
    table = table_of({"points": [{"surplus_quantiles": quantiles}]}, SIMULATIONS["investment"].result_type)
    assert table.columns[-8:] == spread("surplus_quantiles_0.005") + spread("surplus_quantiles_0.5")
    assert table.rows[0][-8:] == [None] * 4 + [2.0, 0.5, 1.0, 3.0]


@pytest.mark.parametrize("result_type", [None, ClaimsFitResult])
def test_a_mapping_gives_a_column_for_each_key(result_type):
    point = {"amount": 1.0, "empirical_tail": 0.5, "fitted_tails": {"pareto": 0.4, "gamma": 0.6}}
    columns = ["amount", "empirical_tail", "fitted_tails_pareto", "fitted_tails_gamma"]
    assert table_of({"points": [point]}, result_type) == Table(columns, [[1.0, 0.5, 0.4, 0.6]])


def test_a_result_without_points():
    parameter = {"name": "risky.sd", "value": 0.2, "low": 0.1, "high": None}
    assert table_of(NOTES | {"parameters": [parameter]}) == Table(list(parameter), [list(parameter.values())])
    figures = NOTES | {"insurer": {"decay_rate": 1.0}, "weakest": "insurer"}
    assert table_of(figures) == Table(["insurer_decay_rate", "weakest"], [[1.0, "insurer"]])
    assert {"reinsurer_decay_rate", "merged_decay_rate"} < set(table_of(figures, SystemResult).columns)
