"""Every release must open the jobs in stored/. Add a file for a new format, and never change an old one."""

import json
from datetime import datetime

import pytest

from lundberg.version import ENGINE_VERSION
from tests.stored_jobs import FOLDER, restore
from workers.jobs.layout import FORMAT, job_key


def assert_holds(found, recorded):
    """Later releases may add fields. The tables behind a kernel may differ in the last place on another processor."""
    if isinstance(recorded, dict):
        for name, value in recorded.items():
            assert_holds(found[name], value)
    elif isinstance(recorded, list):
        for pair in zip(found, recorded, strict=True):
            assert_holds(*pair)
    elif not isinstance(recorded, str):
        assert found == pytest.approx(recorded, rel=1e-9)


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_stored_jobs_open_whole_and_go_on(stack, number):
    record = json.loads((FOLDER / f"format-{number}.json").read_text())
    keys, finished, half_done = record["keys"], record["finished"], record["half_done"]
    # Without these no worker knows of the half-done job, so it can be read as it was left.
    work = [key for key in keys if key.startswith(("lundberg:active", "lundberg.queue"))]
    for key in keys.keys() - work:
        restore(stack.redis, key, keys[key])

    for job, status, progress in [(finished, "succeeded", 1), (half_done, "running", 0.4)]:
        opened, stored = stack.job(job), keys[job_key(job["id"])]["value"]
        assert (opened["kind"], opened["status"], opened["progress"]) == ("ruin", status, progress)
        for name in ("request", "result", "partial_result", "problem"):
            assert opened[name] == json.loads(stored.get(name, "null"))
        for name in ("created_at", "finished_at", "expires_at"):
            milliseconds = opened[name] and str(round(datetime.fromisoformat(opened[name]).timestamp() * 1000))
            assert milliseconds == stored.get(name)
        assert job["id"] in stack.client.get("/v1/jobs", params={"status": status, "limit": 500}).text
    assert stack.client.get(f"/v1/jobs/{finished['id']}/result").json() == finished["result"]

    if stored["engine"] == ENGINE_VERSION:
        for key in work:
            restore(stack.redis, key, keys[key])
        # If the digits differ, a kernel has changed and ENGINE_VERSION has not.
        assert_holds(stack.job(half_done, wait=60)["result"], half_done["result"])
    else:
        assert stack.submit("ruin", opened["request"], wait=60)["status"] == "succeeded"
