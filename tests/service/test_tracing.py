"""Request ids, the access log and metrics, with no Redis."""

import logging
import re

import pytest

from service.app import create_app
from service.logs import LineFormatter
from service.settings import Settings
from tests.service.test_app import call, problem

KEY = {"Authorization": "Bearer k"}


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    app = create_app(Settings(redis_url=None, data_dir=tmp_path_factory.mktemp("data"), api_keys="k"))
    app.add_api_route("/broken", lambda: {}["a secret"], include_in_schema=False)
    return app


def test_a_stranger_is_refused_before_the_body_is_read(app):
    read = []

    async def body():
        read.append(True)
        yield b"{}"

    problem(call(app, "POST", "/v1/ruin/probability", content=body()), 401)
    assert not read
    problem(call(app, "POST", "/v1/ruin/probability", content=body(), headers=KEY), 422)
    assert read


def test_a_key_is_needed_behind_a_path_prefix_too(app, monkeypatch):
    monkeypatch.setattr(app, "root_path", "/risk")
    for path in ("/risk/v1/ruin/probability", "/v1/ruin/probability"):
        problem(call(app, "POST", path), 401)
        problem(call(app, "POST", path, headers=KEY), 422)


def test_a_well_formed_request_id_is_kept_and_any_other_replaced(app):
    def returned(given):
        return call(app, "GET", "/health/live", headers={"X-Request-ID": given}).headers["X-Request-ID"]

    assert returned("Root=1-67891233-abc_D.e:f") == "Root=1-67891233-abc_D.e:f"
    fresh = {returned(given) for given in ("", "two words", '"quoted"', "x" * 129, b"caf\xe9")}
    assert len(fresh) == 5 and all(re.fullmatch("[0-9a-f]{32}", made) for made in fresh)


def test_a_500_has_its_request_id_in_the_header_the_body_and_the_log(app, caplog, monkeypatch):
    monkeypatch.setattr(caplog.handler, "formatter", LineFormatter(as_json=True))
    reply = call(app, "GET", "/broken")
    identifier = reply.headers["X-Request-ID"]
    assert identifier in problem(reply, 500)["detail"] and "secret" not in reply.text
    (line,) = [line for line in caplog.text.splitlines() if "KeyError: 'a secret'" in line]
    assert f'"request_id":"{identifier}"' in line


def test_requests_are_logged_without_their_query_and_probes_only_when_they_fail(app, caplog):
    caplog.set_level(logging.INFO, "service.tracing")
    for path in ("/health/live", "/metrics", "/health/ready", "/100%25s?private=1"):
        call(app, "GET", path)
    logged = [(record.getMessage(), record.status) for record in caplog.records if record.name == "service.tracing"]
    assert logged == [("GET /health/ready", 503), ("GET /100%s", 404)]


def test_metrics_answer_without_redis_and_take_no_label_from_a_client(app):
    for number in range(3):
        call(app, "GET", f"/v1/jobs/odd{number}", headers=KEY)
        call(app, "GET", f"/odd{number}")
        call(app, f"ODD{number}", "/health/live")
    reply = call(app, "GET", "/metrics")
    assert reply.status_code == 200 and reply.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    assert "lundberg_store_up 0.0" in reply.text and "lundberg_queue_depth" not in reply.text
    assert 'seconds_count{method="GET",route="/v1/jobs/{id}",status="503"} 3.0' in reply.text
    assert 'seconds_count{method="other",route="/health/live",status="405"} 3.0' in reply.text
    assert "odd" not in reply.text.lower()
