import json
from functools import cache

import pytest

from lundberg.claims.fit import ClaimsFitOptions, fit_claims
from service.charts.render import composed
from service.examples import example_file
from service.routes import ROUTES
from workers.simulations.table import SIMULATIONS

_CHEAPER = {
    "/v1/investment/ruin": {"risky_share": [0, 0.2, 0.8], "tolerance": 1e-2},
    "/v1/reinsurance/dynamic": {"capital": [0, 50_000, 100_000]},
}


@cache
def _answer(path, changes):
    file = example_file(path)
    if file.suffix == ".csv":
        return fit_claims(file.read_bytes(), ClaimsFitOptions()).model_dump_json()
    body = json.loads(file.read_text()) | _CHEAPER.get(path, {}) | json.loads(changes)
    if path.startswith("/v1/simulations/"):
        kind = SIMULATIONS[path.split("/")[-1]]
        return kind(kind.request_type.model_validate(body | {"paths": 500})).run().model_dump_json()
    route = next(route for route in ROUTES if route.path == path)
    return route.function(route.request_type.model_validate(body)).model_dump_json()


@pytest.fixture
def answer():
    """The JSON result of a route's example, with some fields of the request changed."""
    return lambda path, **changes: json.loads(_answer(path, json.dumps(changes)))


@pytest.fixture
def chart():
    """The finished sheet of a result."""

    def compose(path, result):
        with composed(path, result) as sheet:
            return sheet

    return compose


@pytest.fixture
def drawn():
    """The points of a panel's lines and marks whose label begins so, one line after another."""

    def points(plot, label):
        lines = [line for line in plot.axes.lines if line.get_label().startswith(label)]
        return [tuple(point) for line in lines for point in line.get_xydata().tolist()]

    return points
