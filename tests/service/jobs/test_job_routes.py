import time
from datetime import datetime, timedelta

import pytest

from service.jobs.models import Job
from tests.stack import eventually
from tests.toy import undisturbed
from workers.simulations.table import SIMULATIONS

LONG = {"paths": 10_000, "pause": 0.05}


def cancel(stack, job):
    reply = stack.client.delete(f"/v1/jobs/{job['id']}")
    assert reply.status_code == 200
    return reply.json()


def test_a_ruin_job_has_the_digits_of_a_run_in_one_process(stack):
    claims = {"family": "lognormal", "mean": 1, "sd": 2}
    model = {"claims": claims, "arrivals": {"process": "poisson", "rate": 10}, "premium": {"loading": 0.1}}
    body = {"model": model, "capital": [0, 5, 20], "horizon": 5, "paths": 1_000_000, "seed": 3}
    job = stack.submit("ruin", body, wait=60)
    kind = SIMULATIONS["ruin"]
    assert job["result"] == kind(kind.request_type(**body)).run().model_dump(mode="json")
    assert stack.submit("ruin", job["request"]) == job


def test_a_job_from_submission_to_result(toy_stack):
    body = {"paths": 40, "pause": 0.005, "seed": 1}
    reply = toy_stack.client.post("/v1/simulations/toy", json=body)
    assert (reply.status_code, reply.headers["Retry-After"]) == (202, "1")
    assert reply.json()["status"] in ("queued", "running")
    assert reply.json()["result"] is reply.json()["finished_at"] is None

    job = toy_stack.client.get(reply.headers["Location"], headers={"Prefer": "respond-async, wait=30"}).json()
    assert job.keys() == Job.model_fields.keys()
    assert (job["status"], job["progress"], job["partial_result"], job["problem"]) == ("succeeded", 1, None, None)
    assert job["result"] == undisturbed(body)
    assert job["request"].items() >= body.items()
    assert datetime.fromisoformat(job["expires_at"]) - datetime.fromisoformat(job["finished_at"]) == timedelta(days=7)
    assert toy_stack.client.get(f"/v1/jobs/{job['id']}/result").json() == job["result"]
    assert cancel(toy_stack, job) == job


def test_the_same_request_spelled_otherwise_is_answered_from_the_cache(toy_stack):
    job = toy_stack.submit("toy", {"paths": 3}, wait=30)
    assert toy_stack.submit("toy", {"seed": 0, "pause": 0, "paths": 3.0}) == job
    assert toy_stack.submit("toy", {"paths": 3, "seed": 1}, wait=30)["id"] != job["id"]


def test_early_stopping_looks_at_every_prefix(toy_stack):
    for seed in range(4):
        body = {"paths": 1000, "pause": 0.004, "relative_error": 1 / 17, "seed": seed}
        result = toy_stack.submit("toy", body, wait=30)["result"]
        assert result["paths"] == 17
        assert result == undisturbed(body)


def test_a_cancelled_job_resumes_from_its_finished_chunks(toy_stack, tmp_path):
    diary = tmp_path / "diary"
    body = {"paths": 60, "pause": 0.04, "diary": str(diary)}
    job = toy_stack.submit("toy", body)
    partial = eventually(lambda: toy_stack.job(job)["partial_result"])
    assert partial["paths"] == 1 or partial == undisturbed({"paths": partial["paths"]})
    assert toy_stack.client.get(f"/v1/jobs/{job['id']}/result").status_code == 409

    cancelled = cancel(toy_stack, job)
    assert cancelled["status"] == "cancelled" and 0 < cancelled["progress"] < 1
    time.sleep(0.3)
    started = diary.read_text()
    time.sleep(0.3)
    assert diary.read_text() == started
    assert "cancelled" in toy_stack.client.get(f"/v1/jobs/{job['id']}/result").json()["detail"]

    assert toy_stack.submit("toy", body, wait=30)["result"] == undisturbed(body)
    assert sorted(map(int, diary.read_text().split())) == list(range(60))


def test_a_short_job_overtakes_long_ones_and_the_queue_is_capped(toy_stack):
    long_jobs = [toy_stack.submit("toy", LONG | {"seed": seed}) for seed in (1, 2)]
    assert toy_stack.submit("toy", {"paths": 5, "pause": 0.01}, wait=30)["status"] == "succeeded"
    assert toy_stack.job(long_jobs[0], wait=0.1)["status"] == "running"

    long_jobs.append(toy_stack.submit("toy", LONG | {"seed": 3}))
    refusal = toy_stack.client.post("/v1/simulations/toy", json=LONG | {"seed": 4})
    assert (refusal.status_code, refusal.headers["Retry-After"]) == (429, "5")
    assert toy_stack.submit("toy", LONG | {"seed": 3})["id"] == long_jobs[-1]["id"]
    assert [cancel(toy_stack, job)["status"] for job in long_jobs] == ["cancelled"] * 3


def test_an_input_error_in_a_chunk_fails_the_job_for_good(toy_stack):
    job = toy_stack.submit("toy", {"paths": 9, "refuse_at": 4}, wait=30)
    assert (job["status"], job["problem"]["status"]) == ("failed", 422)
    assert job["problem"]["errors"] == [{"pointer": "/refuse_at", "detail": "was reached"}]
    assert toy_stack.submit("toy", job["request"]) == job
    assert "was reached" in toy_stack.client.get(f"/v1/jobs/{job['id']}/result").json()["detail"]


def test_a_bug_in_a_chunk_fails_the_job_and_can_be_retried(toy_stack):
    job = toy_stack.submit("toy", {"paths": 9, "raise_at": 4}, wait=30)
    assert (job["status"], job["problem"]["status"]) == ("failed", 500)
    assert "secret" not in str(job)
    assert toy_stack.submit("toy", job["request"], wait=30)["finished_at"] != job["finished_at"]


@pytest.mark.parametrize(
    ("body", "pointer"),
    [({"paths": 1}, "/paths"), ({"pause": -1}, "/pause"), ({"paths": 10**9, "pause": 1}, "/paths")],
)
def test_a_bad_request_makes_no_job(toy_stack, body, pointer):
    reply = toy_stack.client.post("/v1/simulations/toy", json=body)
    assert (reply.status_code, reply.json()["errors"][0]["pointer"]) == (422, pointer)


@pytest.mark.parametrize(("method", "path"), [("GET", "nope"), ("GET", "nope/result"), ("DELETE", "nope")])
def test_an_unknown_job_is_a_404(toy_stack, method, path):
    reply = toy_stack.client.request(method, f"/v1/jobs/{path}", headers={"Prefer": "wait=30"})
    assert (reply.status_code, reply.headers["Content-Type"]) == (404, "application/problem+json")


def test_the_list_is_paged_and_filtered(toy_stack):
    def page(**query):
        return toy_stack.client.get("/v1/jobs", params=query).json()

    bodies = [{"paths": 2, "seed": 100 + seed, "refuse_at": 0 if seed % 2 else None} for seed in range(5)]
    newest_first = [toy_stack.submit("toy", body, wait=30)["id"] for body in bodies][::-1]
    first = page(limit=2, kind="toy")
    second = page(limit=3, cursor=first["next_cursor"])
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == newest_first
    assert [job["id"] for job in page(status="failed", limit=2)["jobs"]] == newest_first[1::2]
    assert page(limit=500)["next_cursor"] is None
    for name, value in [("status", "done"), ("kind", "toys"), ("limit", 0), ("cursor", "x")]:
        assert page(**{name: value})["errors"][0]["pointer"] == f"/{name}"


def test_health(toy_stack):
    assert toy_stack.client.get("/health/live").json() == {"status": "live"}
    assert eventually(lambda: toy_stack.client.get("/health/ready").json().get("workers") == 2)
