import asyncio
import json
import re
import subprocess
import sys
import threading
from pathlib import Path

import httpx
import pytest

from lundberg.budget import seconds_left
from lundberg.errors import InputError
from lundberg.result import Result
from lundberg.spec import Spec
from service import routes
from service.app import create_app
from service.settings import Settings

ROOT = Path(__file__).parents[2]
RUIN = "/v1/ruin/probability"


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    """No Redis server runs in this data folder."""
    return Settings(redis_url=None, data_dir=tmp_path_factory.mktemp("data"), time_budget=3, max_body_bytes=2000)


@pytest.fixture(scope="module")
def app(settings):
    return create_app(settings)


def call(app, method, path, **options):
    async def send():
        transport = httpx.ASGITransport(app, raise_app_exceptions=False)
        async with httpx.AsyncClient(transport=transport, base_url="http://test") as client:
            return await client.request(method, path, **options)

    return asyncio.run(send())


def problem(response, status):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert response.json()["status"] == status
    return response.json()


@pytest.fixture
def through(monkeypatch, settings):
    """Calls a function as a route of the table."""

    def answer(function):
        monkeypatch.setattr(routes, "ROUTES", [routes.Route("/v1/test/it", Spec, Result, function, "A test")])
        return call(create_app(settings), "POST", "/v1/test/it", json={})

    return answer


def test_ruin_with_exponential_claims_matches_its_formula_without_redis(app):
    claims, arrivals = {"family": "exponential", "mean": 1}, {"process": "poisson", "rate": 1}
    body = {"model": {"claims": claims, "arrivals": arrivals, "premium": {"rate": 2}}, "capital": [2, 0]}
    points = call(app, "POST", RUIN, json=body).json()["points"]
    assert [point["ruin_probability"] for point in points] == pytest.approx([0.5 / 2.718281828459045, 0.5])


def test_a_function_runs_off_the_event_loop_within_the_time_budget(through):
    answer = through(lambda _: Result(method=f"{threading.get_ident()} {seconds_left()}"))
    thread, left = answer.json()["method"].split()
    assert int(thread) != threading.get_ident()
    assert 0 < float(left) <= 3


def test_an_input_error_from_a_solver_is_a_422(through):
    def refuse(_):
        raise InputError("/model/arrivals", "use /v1/simulations/ruin")

    body = problem(through(refuse), 422)
    assert body["errors"] == [{"pointer": "/model/arrivals", "detail": "use /v1/simulations/ruin"}]
    assert "use /v1/simulations/ruin" in body["detail"]


def test_an_unexpected_error_gives_nothing_away(through):
    response = through(lambda _: {}["secret"])
    problem(response, 500)
    assert "secret" not in response.text


def test_an_unknown_route_names_the_nearest(app):
    assert RUIN in problem(call(app, "POST", "/v1/ruin/probabilty"), 404)["detail"]


def test_a_wrong_method_names_the_right_one(app):
    response = call(app, "GET", RUIN)
    assert "use POST" in problem(response, 405)["detail"]
    assert response.headers["allow"] == "POST"
    assert call(app, "PUT", "/v1/jobs/abc").headers["allow"] == "GET, DELETE"


def test_a_bad_parameter_is_named(app):
    assert problem(call(app, "GET", "/v1/jobs?limit=many"), 422)["errors"][0]["pointer"] == "/limit"


def test_a_large_body_is_refused_with_or_without_a_length(app):
    async def chunks():
        for _ in range(3):
            yield b" " * 1000

    problem(call(app, "POST", RUIN, content=b" " * 2000), 422)
    problem(call(app, "POST", RUIN, content=b" " * 2001), 413)
    problem(call(app, "POST", RUIN, content=chunks()), 413)


def test_the_docs_load_nothing_from_elsewhere(app):
    page = call(app, "GET", "/docs")
    links = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert len(links) >= 2
    assert all(re.match(r"/\w", link) and call(app, "GET", link).status_code == 200 for link in links)


def test_the_committed_openapi_document_is_current(app):
    committed = json.loads((ROOT / "openapi/openapi.json").read_text("utf-8"))
    assert call(app, "GET", "/openapi.json").json() == committed, "run `make openapi`"


def test_the_openapi_document_is_whole(app):
    document = app.openapi()
    names = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document)))
    assert names == set(document["components"]["schemas"])
    assert document["components"]["schemas"]["Gamma"]["required"] == ["family", "shape"]
    for path, item in document["paths"].items():
        if post := item.get("post"):
            if path != "/v1/claims/fit":  # Its body is a file.
                assert "$ref" in post["requestBody"]["content"]["application/json"]["schema"]
            assert list(post["responses"]["422"]["content"]) == ["application/problem+json"]


def test_the_manual_lists_every_route(app):
    manual = (ROOT / "docs/api.md").read_text("utf-8")
    assert [path for path in app.openapi()["paths"] if re.sub(r"{\w+}", "{id}", path) + "`" not in manual] == []


def test_blas_is_held_to_one_thread_before_numpy_loads():
    script = "import os, sys, service; print(os.environ['OPENBLAS_NUM_THREADS'], 'numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], env={}, cwd=ROOT, text=True) == "1 False\n"
