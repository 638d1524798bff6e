import json
import time

import pytest

from lundberg.budget import seconds_left
from lundberg.result import Result
from lundberg.spec import Spec
from service import batch, routes
from service.app import create_app
from service.settings import Settings
from tests.service.test_app import RUIN, call, problem
from tests.service.test_examples import example

ITEMS = example("/v1/batch")["requests"]
GOOD = ITEMS[0]


@pytest.fixture(scope="module")
def app():
    return create_app(Settings(max_batch=20))


def responses(app, *items):
    text = ", ".join(item if isinstance(item, str) else json.dumps(item) for item in items)
    reply = call(app, "POST", batch.PATH, content=f'{{"requests": [{text}]}}')
    assert reply.status_code == 200, reply.text
    return batch.BatchResult.model_validate_json(reply.content).responses


def test_each_item_gets_what_its_route_would_answer(app):
    bad = GOOD["body"] | {"capital": -1}
    items = [*ITEMS, {"path": RUIN, "body": bad}, GOOD]
    alone = [call(app, "POST", item["path"], json=item["body"]) for item in items]
    assert [reply.status_code for reply in alone] == [200, 200, 422, 200]
    assert [(one.status, one.body) for one in responses(app, *items)] == [(r.status_code, r.json()) for r in alone]


def test_a_path_may_leave_out_the_version(app):
    paths = [RUIN, "/ruin/probability", "ruin/probability", "v1/ruin/probability"]
    assert [one.status for one in responses(app, *(GOOD | {"path": path} for path in paths))] == [200] * 4


@pytest.mark.parametrize(
    ("item", "pointer"),
    [
        ('{"path": "/ruin/probability", "body": {"capital": 1, "capital": 2}}', "/capital"),
        ('{"path": "/ruin/probability", "body": {"model": "\\ud800"}}', "/model"),
        (json.dumps(GOOD | {"body": GOOD["body"] | {"capital": float("nan")}}), "/capital"),
        (json.dumps(GOOD).replace("450", "9" * 5000), "/requests/1"),
        ('{"path": "/ruin/probability", "body": [1]}', "/requests/1/body"),
        ('{"body": {}}', "/requests/1/path"),
        ("7", "/requests/1"),
        ('{"path": "/ruin/probability", "body": {"a": ' + "[" * 99 + "]" * 99 + "}}", "/a" + "/0" * 63),
    ],
    ids=range(8),
)
def test_a_malformed_item_fails_alone(app, item, pointer):
    answers = responses(app, GOOD, item, GOOD)
    assert [one.status for one in answers] == [200, 422, 200]
    assert answers[1].body["errors"][0]["pointer"] == pointer


def test_a_path_outside_the_table_is_a_404_that_says_why(app):
    paths = ["/ruin/probabilty", "/v1/simulations/ruin", "/batch", "/claims/fit"]
    misspelt, *others = responses(app, *(GOOD | {"path": path} for path in paths))
    assert (misspelt.status, RUIN in misspelt.body["detail"]) == (404, True)
    assert [(one.status, "by itself" in one.body["detail"]) for one in others] == [(404, True)] * 3


@pytest.mark.parametrize(
    ("text", "pointer"),
    [
        ("", ""),
        ('{"requests": [{},]}', ""),
        ('{"requests": [{}]} x', ""),
        ('{"requests": {}}', "/requests"),
        ('{"request": []}', "/request"),
        (json.dumps({"requests": [GOOD], "more": 1}), "/more"),
        (json.dumps({"requests": [{}] * 21}), "/requests"),
        ('{"requests": [[' + "[]," * 200_000 + "[]]]}", "/requests/0"),
    ],
    ids=range(8),
)
def test_a_fault_of_the_whole_is_a_422(app, text, pointer):
    assert problem(call(app, "POST", batch.PATH, content=text), 422)["errors"][0]["pointer"] == pointer


def test_a_batch_may_be_empty_full_or_in_any_json_encoding(app):
    assert responses(app) == []
    assert len(responses(app, *[GOOD] * 20)) == 20
    text = json.dumps({"requests": [GOOD]}, indent=1)
    for content in (text.encode("utf-8-sig"), text.encode("utf-16"), text.replace("requests", "\\u0072equests")):
        assert call(app, "POST", batch.PATH, content=content).json()["responses"][0]["status"] == 200


def test_a_crash_is_its_own_and_late_or_surplus_items_are_not_started(monkeypatch):
    skipped = []

    def budget(_):
        return Result(method=str(seconds_left()))

    def crash(_):
        raise KeyError("secret")

    def slow(_):
        skipped.append(1000)
        return Result(method="slow")

    def large(_):
        return Result(method="x" * 1000)

    table = [routes.Route(f"/v1/test/{f.__name__}", Spec, Result, f, "A test") for f in (budget, crash, slow, large)]
    monkeypatch.setattr(routes, "ROUTES", table)
    monkeypatch.setattr(batch, "time", type("Clock", (), {"monotonic": lambda: time.monotonic() + sum(skipped)}))
    app = create_app(Settings(time_budget=500, batch_time=100, max_body_bytes=1000))

    def run(*names):
        return responses(app, *({"path": f"/test/{name}", "body": {}} for name in names))

    answers = run("crash", "budget", "slow", "budget")
    assert [one.status for one in answers] == [500, 200, 200, 503]
    assert "secret" not in str(answers[0].body)
    assert 100 < float(answers[1].body["method"]) <= 500
    assert [one.status for one in run("large", "budget")] == [200, 503]
