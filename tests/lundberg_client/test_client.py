import json
import pickle

import numpy as np
import pytest

from lundberg.claims.fit import ClaimsFitResult
from lundberg.ruin.probability import RuinRequest, RuinResult
from lundberg_client import Client, JobError, ProblemError, WaitTimeoutError
from service.examples import example_file
from tests.toy import ToyResult, undisturbed

MODEL = {
    "claims": {"family": "exponential", "mean": 1},
    "arrivals": {"process": "poisson", "rate": 1},
    "premium": {"loading": 0.25},
}
RUIN = {"model": MODEL, "capital": np.array([0.0, 5.0])}
EXACT = pytest.approx([0.8, 0.8 / np.e])


@pytest.fixture
def client(stack):
    with Client(stack.url) as client:
        yield client


@pytest.fixture
def toy(toy_stack):
    with Client(toy_stack.url) as client:
        yield client


def test_dicts_and_models_go_in_and_come_out(client):
    assert [point["ruin_probability"] for point in client.run("ruin/probability", RUIN)["points"]] == EXACT
    request = RuinRequest.model_validate({"model": MODEL, "capital": [0, 5]})
    result = client.run("/v1/ruin/probability", request, result_type=RuinResult)
    assert [point.ruin_probability for point in result.points] == EXACT


def test_an_error_keeps_the_problem(client):
    with pytest.raises(ProblemError) as caught:
        client.run("ruin/probability", {"model": MODEL, "capital": np.array([1, np.nan])})
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.status, error.title, error.errors[0].pointer) == (422, "Invalid request", "/capital/1")
    assert error.errors[0].detail in error.detail
    assert error.request_id in str(error)


def test_a_bad_item_of_a_batch_is_an_error_in_its_place(client):
    good, bad = client.batch([("ruin/probability", RUIN), ("ruin/probability", {"model": MODEL})])
    assert good == client.run("ruin/probability", RUIN)
    assert bad.errors == [("/capital", "this field is required")]


def test_claims_files_are_uploaded_with_options(client):
    file = example_file("/v1/claims/fit")
    fit = client.fit_claims(str(file), years=10, threshold=None, result_type=ClaimsFitResult)
    assert fit.arrival_rate == fit.count / 10
    with pytest.raises(ProblemError, match="/amount_column"):
        client.fit_claims(file.read_bytes(), amount_column="absent")


def test_tables_and_charts_of_routes_and_jobs(client):
    assert client.csv("ruin/probability", RUIN).startswith("capital,ruin_probability,error")
    body = {"model": MODEL, "capital": [0, 5], "horizon": 5, "paths": 500}
    job = client.submit("simulations/ruin", body)
    assert client.csv(job) == client.csv("simulations/ruin", body)
    assert len(client.csv(job).splitlines()) == 3
    assert "<svg" in client.svg(job)
    with pytest.raises(ProblemError, match="406"):
        client.svg("capital/premium", json.loads(example_file("/v1/capital/premium").read_text()))


def test_a_job_outlives_a_timeout_and_resumes_after_a_cancel(toy, tmp_path):
    body, seen = {"paths": 4, "seed": 801, "gate": str(gate := tmp_path / "gate")}, []
    try:
        with pytest.raises(WaitTimeoutError) as late:
            toy.run("simulations/toy", body, timeout=0.1, on_progress=seen.append)
        job = late.value.job
        assert toy.job(job.id).status in ("queued", "running")
        assert toy.cancel(job).status == "cancelled"
        assert job.id in [each.id for each in toy.jobs(status="cancelled", kind="toy")]
        with pytest.raises(JobError, match="cancelled"):
            toy.wait(job)
    finally:
        gate.touch()
    result = toy.wait(toy.submit("simulations/toy", body).id, on_progress=seen.append, result_type=ToyResult)
    assert result.model_dump() == undisturbed(body)
    assert (seen[0].progress, seen[-1].progress) == (0, 1)
    assert seen[-1].created_at <= seen[-1].finished_at


def test_a_failed_job_keeps_its_problem(toy):
    with pytest.raises(JobError) as caught:
        toy.run("simulations/toy", {"paths": 2, "seed": 802, "refuse_at": 1})
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.job.status, error.status, error.errors) == ("failed", 422, [("/refuse_at", "was reached")])
