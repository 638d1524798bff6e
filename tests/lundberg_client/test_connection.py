"""Sequences of answers that a real service gives only by accident, on a clock of the test's own."""

import json
import pickle
from decimal import Decimal
from email.utils import formatdate
from types import SimpleNamespace

import httpx
import numpy as np
import pytest

import lundberg_client
from lundberg_client import Client, ProblemError, UnreachableError, WaitTimeoutError, _client, _connection

KEY = "s3cret-key"
NOW = 1_800_000_000


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    for module in (_client, _connection):
        monkeypatch.setattr(module, "sleep", taken.append)
        monkeypatch.setattr(module, "monotonic", lambda: sum(taken))
    monkeypatch.setattr(_connection, "time", lambda: NOW)
    return taken


def scripted(*answers, url="http://127.0.0.1:1", **options):
    """A client that gets these answers, the last for ever, and the requests that it sends."""
    sent = []

    def answer(request):
        sent.append(request)
        if isinstance(reply := answers[min(len(sent), len(answers)) - 1], Exception):
            raise reply
        return reply if isinstance(reply, httpx.Response) else httpx.Response(200, json=reply)

    return Client(url, KEY, transport=httpx.MockTransport(answer), **options), sent


def busy(status=503, after=None):
    problem = {"title": "Busy", "status": status, "detail": "later"}
    return httpx.Response(status, json=problem, headers={"Retry-After": after} if after else {})


def job(status, **fields):
    known = {"id": "j", "kind": "ruin", "status": status, "progress": 0.5, "created_at": "2026-01-01T00:00:00Z"}
    return known | {"from_a_later_release": 1} | fields


def test_the_public_names():
    errors = {"FieldError", "JobError", "LundbergError", "ProblemError", "UnreachableError", "WaitTimeoutError"}
    assert set(lundberg_client.__all__) == {"Client", "Job"} | errors


def test_passing_faults_are_retried_with_the_same_body(pauses):
    dated = formatdate(NOW + 9, usegmt=True)
    faults = busy(429, "7"), busy(503, dated), httpx.ReadError("reset"), httpx.RemoteProtocolError(""), busy(502, "?")
    client, sent = scripted(*faults, {"answer": 1})
    assert client.run("ruin/probability", {"a": 1}) == {"answer": 1}
    assert pauses[:2] == [7, 9]
    assert pauses[2:] == pytest.approx([1, 2, 4], rel=0.25)
    assert {(each.content, each.headers["authorization"]) for each in sent} == {(b'{"a":1}', f"Bearer {KEY}")}


@pytest.mark.parametrize(
    ("answer", "error", "calls"),
    [
        (busy(), ProblemError, 3),
        (busy(after="3600"), ProblemError, 1),
        (busy(500), ProblemError, 1),
        (busy(422), ProblemError, 1),
        (httpx.ConnectError("refused"), UnreachableError, 3),
        (httpx.ReadTimeout(""), UnreachableError, 1),
    ],
)
def test_retries_are_bounded(pauses, answer, error, calls):
    client, sent = scripted(answer, retries=2)
    with pytest.raises(error):
        client.run("ruin/probability", {})
    assert len(sent) == calls


def test_looks_back_off_when_the_service_does_not_hold_its_answer(pauses):
    client, sent = scripted(*[job("running")] * 10, job("succeeded", result={"x": 1}))
    assert client.run("simulations/ruin", {}) == {"x": 1}
    assert [each.headers["prefer"] for each in sent[1:]] == [
        f"wait={n}" for n in (0.25, 0.5, 1, 2, 4, 8, 16, 20, 20, 20)
    ]
    assert pauses == [0, 0.25, 0.5, 1, 2, 4, 8, 16, 20, 20]


@pytest.mark.parametrize("later", [job("running"), busy(after="4")])
def test_the_timeout_covers_looks_and_retries(pauses, later):
    client, sent = scripted(job("running"), later)
    with pytest.raises(WaitTimeoutError, match="job j is still running") as caught:
        client.run("simulations/ruin", {}, timeout=10)
    assert 8 <= sum(pauses) <= 10
    assert "DELETE" not in {each.method for each in sent}
    assert pickle.loads(pickle.dumps(caught.value)).job == caught.value.job


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (httpx.Response(504, html=f"<h1>Too &amp; slow</h1><p>Bearer {KEY}</p>"), "504 Gateway Timeout: Too & slow"),
        (httpx.Response(403, json={"detail": f"bad key {KEY}"}), "403 Forbidden: bad key ***"),
        (httpx.Response(400, json=["odd"]), '["odd"]'),
        (httpx.Response(400, json={"detail": "d", "errors": [1]}), "400 Bad Request"),
        (httpx.Response(500), "no reason"),
        (httpx.Response(308, headers={"Location": "https://127.0.0.1/"}), "moved to https://127.0.0.1/"),
        (httpx.Response(200, html="<p>Sign in</p>"), "did not answer with application/json: Sign in"),
        (httpx.Response(200, json=[]), "did not answer with a JSON object"),
    ],
)
def test_a_proxys_answer_is_a_problem_without_the_key(answer, words):
    with pytest.raises(ProblemError) as caught:
        scripted(answer, retries=0)[0].run("ruin/probability", {})
    assert caught.value.status == answer.status_code
    assert words in str(caught.value)
    assert KEY not in repr(caught.value)


def test_defaults_come_from_the_environment_and_secrets_stay_out_of_sight(monkeypatch):
    monkeypatch.setenv("LUNDBERG_URL", "http://127.0.0.1:1/under/v1/")
    monkeypatch.setenv("LUNDBERG_API_KEY", f"{KEY}\n")
    echo = httpx.MockTransport(lambda it: httpx.Response(200, json={str(it.url): it.headers.get("authorization")}))
    assert Client(transport=echo).run("/v1/a/b", {}) == {"http://127.0.0.1:1/under/v1/a/b": f"Bearer {KEY}"}
    assert Client("http://127.0.0.1:2", "", transport=echo).run("a", {}) == {"http://127.0.0.1:2/v1/a": None}
    assert repr(Client("http://me:password@127.0.0.1:1", transport=echo)) == "Client('http://127.0.0.1:1')"
    for arguments in [{"api_key": f"{KEY}\n2"}, {"url": "localhost:8000"}, {"url": "http://h:port"}, {"retries": -1}]:
        with pytest.raises(ValueError) as caught:
            Client(**arguments)
        assert KEY not in str(caught.value)


def test_bodies_hold_arrays_and_models():
    client, sent = scripted({})
    model = SimpleNamespace(model_dump=lambda: {"n": np.int64(3)})
    client.run("a", {"a": np.eye(2), "b": np.longdouble(0.5), "c": range(2), "d": Decimal("1.5"), "e": model})
    assert json.loads(sent[0].content) == {"a": [[1, 0], [0, 1]], "b": 0.5, "c": [0, 1], "d": 1.5, "e": {"n": 3}}


def test_misuse_is_refused_before_anything_is_sent():
    client, sent = scripted({})
    for call, words in [
        (lambda: client.run("a", {"x": {1}}), "type set"),
        (lambda: client.run("a", "request.json"), "not a string"),
        (lambda: client.run("a", {}, timeout=float("nan")), "at least 0"),
        (lambda: client.submit("ruin/probability", {}), "call run"),
        (lambda: client.csv("ruin/probability"), "a route and a body"),
        (lambda: client.csv("ruin/probability", {}, threshold=1), "only claims/fit"),
        (lambda: client.job(".."), "not a job's id"),
    ]:
        with pytest.raises((TypeError, ValueError), match=words):
            call()
    assert not sent


def test_jobs_are_listed_across_pages():
    pages = [{"jobs": [job("failed", id=name)], "next_cursor": cursor} for name, cursor in [("a", 7), ("b", None)]]
    client, sent = scripted(*pages)
    assert [each.id for each in client.jobs(status="failed")] == ["a", "b"]
    assert [each.url.query for each in sent] == [b"status=failed", b"status=failed&cursor=7"]
