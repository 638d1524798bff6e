"""Keys, on a real service whose Redis has a password."""

import json
from contextlib import ExitStack

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.stack import TOY_COMMAND, Stack, eventually, job_store
from workers.jobs.connection import connect, redis_url, socket_path

ANN, BOB, PASSWORD = "ann-7c1f09b2e4", "bob-55d0aa913f", "redis-3e8b61c7"
LONG = {"paths": 10_000, "pause": 0.05}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("locked")
    with ExitStack() as running:
        store = running.enter_context(job_store(folder))
        connect(redis_url(store)).config_set("requirepass", PASSWORD)
        url = f"unix://:{PASSWORD}@{socket_path(folder)}"
        settings = {"redis_url": url, "api_keys": f" {ANN}, {BOB},", "max_active_jobs": 1, "log_level": "debug"}
        yield running.enter_context(Stack(folder, TOY_COMMAND, workers=1, **settings))


def ask(stack, key, method, path, body=None, **headers):
    return stack.client.request(method, path, json=body, headers={"Authorization": f"Bearer {key}", **headers})


def submit(stack, key, body, **headers):
    return ask(stack, key, "POST", "/v1/simulations/toy", body, **headers)


def records(stack):
    return [json.loads(line) for line in stack.log.read_text().rpartition("\n")[0].splitlines()]


def figures(stack):
    families = text_string_to_metric_families(stack.client.get("/metrics").text)
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


def test_every_route_under_v1_needs_a_key_and_no_other_does(locked):
    for path, item in locked.client.get("/openapi.json").json()["paths"].items():
        for method, operation in item.items():
            reply = locked.client.request(method, path)
            assert reply.status_code == (401 if path.startswith("/v1") else 200), path
            assert ("401" in operation["responses"]) == ("security" in operation) == (reply.status_code == 401)
    assert locked.client.get("/docs").status_code == 200


@pytest.mark.parametrize(
    ("header", "is_wrong_key"),
    [
        (b"Bearer", False),
        (ANN.encode(), False),
        (f"Basic {ANN}".encode(), False),
        (f"Bearer {ANN[:-1]}".encode(), True),
        (f"Bearer {ANN.upper()}".encode(), True),
        (f"Bearer {ANN},{BOB}".encode(), True),
        (b"Bearer cl\xe9", True),
    ],
)
def test_a_missing_or_wrong_key_is_a_401_problem(locked, header, is_wrong_key):
    reply = locked.client.get("/v1/jobs", headers={"Authorization": header})
    assert (reply.status_code, reply.headers["Content-Type"]) == (401, "application/problem+json")
    assert reply.headers["WWW-Authenticate"].startswith("Bearer ")
    assert ("invalid_token" in reply.headers["WWW-Authenticate"]) == is_wrong_key
    assert reply.headers["X-Request-ID"] and ANN[:-1] not in reply.text


def test_the_scheme_may_be_in_any_case(locked):
    assert locked.client.get("/v1/jobs", headers={"Authorization": f"bearer  {BOB}"}).status_code == 200


def test_a_key_sees_only_its_own_jobs_and_has_its_own_limit(locked):
    hers = submit(locked, ANN, LONG).json()["id"]
    for method, path in [("GET", hers), ("GET", f"{hers}/result"), ("DELETE", hers)]:
        assert ask(locked, BOB, method, f"/v1/jobs/{path}", Prefer="wait=30").status_code == 404
    assert submit(locked, ANN, LONG | {"seed": 1}).status_code == 429
    his = submit(locked, BOB, LONG).json()["id"]
    assert his != hers
    for key, job in [(ANN, hers), (BOB, his)]:
        listed = ask(locked, key, "GET", "/v1/jobs").json()["jobs"]
        assert [row["id"] for row in listed if row["status"] in ("queued", "running")] == [job]
        assert ask(locked, key, "DELETE", f"/v1/jobs/{job}").json()["status"] == "cancelled"


def test_metrics_follow_jobs_and_the_cache(locked):
    before = figures(locked)
    for body in ({"paths": 3}, {"paths": 3}, {"paths": 3}, {"paths": 2, "refuse_at": 0}):
        submit(locked, ANN, body, Prefer="wait=30")
    job = submit(locked, ANN, LONG | {"seed": 2}).json()
    during = eventually(lambda: (now := figures(locked))["lundberg_queue_depth",] and now)
    ask(locked, ANN, "DELETE", f"/v1/jobs/{job['id']}")
    after = figures(locked)
    grown = {name: value - before.get(name, 0) for name, value in after.items()}

    assert (during["lundberg_active_jobs",], after["lundberg_active_jobs",]) == (1, 0)
    assert (after["lundberg_store_up",], after["lundberg_workers",]) == (1, 1)
    assert (grown["lundberg_cache_hits_total",], grown["lundberg_cache_misses_total",]) == (2, 3)
    assert [grown["lundberg_jobs_total", outcome] for outcome in ("succeeded", "failed", "cancelled")] == [1, 1, 1]
    assert grown["lundberg_chunks_total",] >= 3
    assert grown["lundberg_request_duration_seconds_count", "DELETE", "/v1/jobs/{id}", "200"] == 1


def test_the_log_leads_from_a_request_to_its_job_and_the_failing_chunk(locked):
    job = submit(locked, ANN, {"paths": 2, "raise_at": 1}, Prefer="wait=30", **{"X-Request-ID": "quote-17"}).json()
    request = eventually(lambda: [record for record in records(locked) if record.get("request_id") == "quote-17"])[-1]
    assert (request["job_id"], request["status"], request["route"]) == (job["id"], 202, "/v1/simulations/toy")
    (failure,) = eventually(lambda: [r for r in records(locked) if r.get("job_id") == job["id"] and "exception" in r])
    assert (failure["level"], failure["chunk"]) == ("error", 1) and "KeyError" in failure["exception"]


def test_no_secret_reaches_the_log_an_answer_or_redis(locked):
    assert submit(locked, BOB, {"paths": 2}, Prefer="wait=30").json()["status"] == "succeeded"
    ask(locked, ANN, "GET", f"/v1/jobs/{ANN}?key={BOB}", **{"X-Request-ID": BOB})
    locked.redis.config_set("requirepass", "another")
    try:
        locked.redis.client_kill_filter(_type="normal", skipme=True)
        refusals = [submit(locked, ANN, {"paths": 4}), locked.client.get("/health/ready")]
    finally:
        locked.redis.config_set("requirepass", PASSWORD)
    assert [reply.status_code for reply in refusals] == [503, 503]

    stored = b"".join(file.read_bytes() for file in locked.log.parent.glob("appendonlydir/*")).decode("latin-1")
    assert "lundberg:job:" in stored and "GET /v1/jobs/***" in locked.log.read_text()
    seen = "".join([stored, locked.log.read_text(), locked.client.get("/metrics").text, *(r.text for r in refusals)])
    assert [secret for secret in (ANN, BOB, PASSWORD) if secret in seen] == []
