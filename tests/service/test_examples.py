import json
from pathlib import Path

import pytest

from service.examples import example_file
from service.routes import ROUTES
from workers.simulations.table import SIMULATIONS

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(path):
    return json.loads(example_file(path).read_text())


def test_examples_and_routes_match_one_to_one():
    paths = {"/v1/batch", *(route.path for route in ROUTES)} | {f"/v1/simulations/{kind}" for kind in SIMULATIONS}
    assert {f"/v1/{file.relative_to(EXAMPLES).with_suffix('')}" for file in EXAMPLES.rglob("*.json")} == paths


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: route.path)
def test_a_synchronous_example_runs(stack, route):
    reply = stack.client.post(route.path, json=example(route.path))
    assert reply.status_code == 200, reply.text
    result = route.result_type.model_validate_json(reply.content)
    assert "tolerance_not_met" not in [warning.code for warning in result.warnings]


@pytest.mark.parametrize("kind", SIMULATIONS)
def test_a_simulation_example_runs(stack, kind):
    job = stack.submit(kind, example(f"/v1/simulations/{kind}"), wait=60)
    assert job["status"] == "succeeded", job
    assert SIMULATIONS[kind].result_type.model_validate(job["result"]).paths > 0


def test_the_batch_example_runs(stack):
    reply = stack.client.post("/v1/batch", json=example("/v1/batch"))
    assert [response["status"] for response in reply.json()["responses"]] == [200, 200]
