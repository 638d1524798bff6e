"""Generated requests against the OpenAPI document: no 500, and every answer is as the document says."""

import hypothesis
import pytest
import schemathesis
from fastapi.testclient import TestClient
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from service.app import create_app
from service.settings import Settings
from tests.service.mutations import COMPUTATIONS, KINDS, PATHS, answer, example, faults, mutant, parsed
from tests.stack import ROOT, job_store

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

CHECKS = [status_code_conformance, content_type_conformance, response_headers_conformance, response_schema_conformance]
SECONDS = 0.02
SEEDED = hypothesis.settings(
    max_examples=5,
    database=None,
    deadline=None,
    phases=[hypothesis.Phase.generate],
    suppress_health_check=list(hypothesis.HealthCheck),
)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """The app on a real job store. No worker is there, so a generated job costs nothing, and never ends."""
    with job_store(tmp_path_factory.mktemp("contract")) as store:
        settings = Settings(
            data_dir=store.data_dir, redis_url=None, api_keys=None, time_budget=SECONDS, max_wait=SECONDS
        )
        with TestClient(create_app(settings)) as running:
            yield running


@pytest.fixture(scope="module")
def schema(client):
    return schemathesis.openapi.from_dict(client.get("/openapi.json").json())


def send(client, case):
    """The reply, which is checked against the document."""
    request = case.as_transport_kwargs(base_url=str(client.base_url))
    if "files" in request:
        request["files"] = [(name, part) for name, part in request["files"] or () if _is_file(part)]
    reply = client.request(**request)
    assert reply.status_code < 500 or (case.path, reply.status_code) == ("/health/ready", 503), reply.text
    case.validate_response(reply, checks=CHECKS)
    return reply


def _is_file(part):
    """The test client can send only text and bytes in a form."""
    return isinstance(part[1] if isinstance(part, tuple) else part, str | bytes)


def fuzz(client, operation, mode):
    @hypothesis.seed(7)
    @SEEDED
    @hypothesis.given(operation.as_strategy(generation_mode=mode))
    def run(case):
        send(client, case)

    run()


def test_every_operation_answers_generated_requests_as_documented(client, schema):
    operations = [found.ok() for found in schema.get_all_operations()]
    assert {operation.path for operation in operations} > {*PATHS, "/v1/claims/fit", "/v1/jobs"}
    for operation in operations:
        fuzz(client, operation, schemathesis.GenerationMode.POSITIVE)


def test_requests_that_break_the_schema_are_refused_as_documented(client, schema):
    """These are slow to generate, and all JSON bodies share one parser, so one route stands for each way in."""
    for path in "/v1/ruin/probability", "/v1/simulations/brownian-integral", "/v1/batch", "/v1/claims/fit":
        fuzz(client, schema[path]["POST"], schemathesis.GenerationMode.NEGATIVE)
    fuzz(client, schema["/v1/jobs"]["GET"], schemathesis.GenerationMode.NEGATIVE)


def test_answers_and_jobs_are_as_documented(client, schema):
    """Generated requests are nearly all refused, so these are the ones that try the schemas of results."""
    for path in *COMPUTATIONS, "/v1/batch":
        send(client, schema[path]["POST"].Case(body=example(path), media_type="application/json"))
    file = next((ROOT / "examples" / "claims").glob("*.csv")).read_bytes()
    send(client, schema["/v1/claims/fit"]["POST"].Case(body=file, media_type="application/octet-stream"))
    for path in KINDS:
        reply = send(client, schema[path]["POST"].Case(body=example(path), media_type="application/json"))
        assert reply.status_code == 202, reply.text
        job = {"id": reply.json()["id"]}
        for route, method, status in ("", "GET", 200), ("/result", "GET", 409), ("", "DELETE", 200):
            case = schema["/v1/jobs/{id}" + route][method].Case(path_parameters=job)
            assert send(client, case).status_code == status


@pytest.mark.parametrize("path", PATHS)
def test_extreme_requests_get_a_sensible_answer_or_a_422(path):
    bodies = [mutant(path, seed) for seed in range(12)]
    assert any(parsed(path, body) for body in bodies)
    for body in bodies:
        if result := answer(path, body, SECONDS):
            assert not list(faults(body, result)), body


def test_nonsense_in_a_result_is_noticed():
    point = {"ruin_probability": {"value": 1.5, "standard_error": -1.0}, "value": float("nan"), "capital": None}
    assert len(list(faults({}, {"warnings": [], "points": [point]}))) == 4
