import json
import math
import os
import signal
import socket
import subprocess
from http.client import HTTPResponse

import pytest

from service.launch.serve import COMMAND
from tests.stack import TOY_COMMAND, Stack, environment, eventually
from tests.toy import undisturbed

RUIN = {
    "model": {
        "claims": {"family": "exponential", "mean": 1},
        "arrivals": {"process": "poisson", "rate": 1},
        "premium": {"loading": 0.1},
    },
    "capital": 1,
}


@pytest.fixture(scope="module")
def victim(tmp_path_factory):
    """A stack to break, in a folder whose name fits neither a socket nor a URL."""
    folder = tmp_path_factory.mktemp("victim") / ("a long name #" * 10)
    folder.mkdir()
    with Stack(folder, TOY_COMMAND, lease=1, max_attempts=8) as running:
        yield running


def survivors(groups):
    listing = subprocess.run(["ps", "-A", "-o", "pgid=,stat="], capture_output=True, text=True, check=True).stdout
    return [row for row in map(str.split, listing.splitlines()) if int(row[0]) in groups and row[1][0] != "Z"]


def groups_of(stack):
    return {stack.pid(child) for child in ("job store", "API", "worker")}


def test_a_job_keeps_its_digits_when_a_pool_process_is_killed(toy_stack, tmp_path):
    body = {"paths": 30, "die_at": 7, "diary": str(tmp_path / "diary")}
    assert toy_stack.submit("toy", body, wait=30)["result"] == undisturbed(body)
    assert (tmp_path / "diary").read_text().split().count("7") == 2


def test_a_chunk_that_always_kills_its_process_fails_the_job(toy_stack):
    job = toy_stack.submit("toy", {"paths": 5, "die_at": 2}, wait=30)
    assert job["status"] == "failed"
    assert "Chunk 2 lost its worker 3 times" in job["problem"]["detail"]


def test_a_chunk_longer_than_a_lease_runs_once(toy_stack, tmp_path):
    body = {"paths": 2, "pause": 1.5, "diary": str(tmp_path / "diary")}
    assert toy_stack.submit("toy", body, wait=30)["status"] == "succeeded"
    assert sorted((tmp_path / "diary").read_text().split()) == ["0", "1"]


def test_a_job_keeps_its_digits_through_kill_9_of_each_process_and_of_all(victim, tmp_path):
    diary = tmp_path / "diary"
    body = {"paths": 300, "pause": 0.02, "diary": str(diary)}
    job = victim.submit("toy", body)

    def goes_on():
        progress = eventually(lambda: victim.job(job))["progress"]
        assert progress < 1
        eventually(lambda: victim.job(job).get("progress", 0) > progress + 0.04, timeout=30)

    goes_on()
    victim.kill("job store")
    goes_on()
    groups = {victim.pid("worker"), victim.pid("API")}
    victim.kill("worker")
    victim.kill("API")
    goes_on()
    groups |= groups_of(victim)
    victim.process.kill()
    victim.process.wait()
    eventually(lambda: not survivors(groups), timeout=20)
    victim.start()

    assert victim.job(job, wait=60)["result"] == undisturbed(body)
    assert len(diary.read_text().split()) <= 300 + 12


def test_a_frozen_or_full_store_refuses_jobs_and_nothing_else(victim):
    def refusal():
        reply = victim.client.post("/v1/simulations/toy", json={"paths": 2, "seed": 99})
        assert (reply.status_code, reply.headers["Retry-After"]) == (503, "5")
        assert victim.client.post("/v1/ruin/probability", json=RUIN).status_code == 200
        return reply.json()["detail"]

    os.kill(victim.pid("job store"), signal.SIGSTOP)
    try:
        assert "not answering" in refusal()
    finally:
        os.kill(victim.pid("job store"), signal.SIGCONT)
    cached = victim.submit("toy", {"paths": 2}, wait=30)
    victim.redis.config_set("maxmemory", 1)
    try:
        assert "full" in refusal()
        assert victim.submit("toy", {"paths": 2}) == cached
    finally:
        victim.redis.config_set("maxmemory", 0)
    assert victim.submit("toy", {"paths": 2, "seed": 99}, wait=30)["status"] == "succeeded"


def test_a_second_server_on_the_same_folder_or_port_is_refused(victim, tmp_path):
    for data_dir, port, message in [
        (victim.data_dir, 0, "another `lundberg serve`"),
        (tmp_path, victim.port, "in use"),
    ]:
        command = [*COMMAND, "serve", "--data-dir", data_dir, "--port", str(port)]
        second = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=30)
        assert second.returncode == 1
        assert message in second.stderr and "Traceback" not in second.stderr


def sent(stack, head):
    connection = socket.create_connection(("127.0.0.1", stack.port), timeout=30)
    connection.sendall(head.encode())
    return connection


def answer(connection):
    with HTTPResponse(connection) as response:
        response.begin()
        assert response.status == 200
        return json.load(response)


def is_refused(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) != 0


def test_sigterm_finishes_requests_in_hand_refuses_new_ones_and_leaves_no_process(victim):
    job = victim.submit("toy", {"paths": 10_000, "pause": 0.1})
    eventually(lambda: victim.job(job)["progress"])
    groups = groups_of(victim)
    body = json.dumps(RUIN).encode()
    wait = f"GET /v1/jobs/{job['id']} HTTP/1.1\r\nHost: test\r\nPrefer: wait=60\r\n\r\n"
    upload = f"POST /v1/ruin/probability HTTP/1.1\r\nHost: test\r\nContent-Length: {len(body)}\r\n\r\n"
    with sent(victim, wait) as waiting, sent(victim, upload) as uploading:
        assert victim.job(job)["status"] == "running"  # Sent later, so the API has the other two in hand.
        victim.process.terminate()
        assert answer(waiting)["status"] == "running"
        eventually(lambda: is_refused(victim.port), timeout=10)
        uploading.sendall(body)
        assert answer(uploading)["points"][0]["ruin_probability"] == pytest.approx(math.exp(-1 / 11) / 1.1)
    assert victim.stop() == 0
    eventually(lambda: not survivors(groups), timeout=5)
    records = [json.loads(line) for line in victim.log.read_text().splitlines()]
    farewells = [record for record in records if record["message"].startswith("the job store says")]
    assert [record["level"] for record in farewells if "ready to exit" in record["message"]] == ["info"]
