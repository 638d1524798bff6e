import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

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


def test_sigterm_answers_waiting_clients_and_leaves_no_process(victim):
    job = victim.submit("toy", {"paths": 10_000, "pause": 0.1})
    eventually(lambda: victim.job(job)["progress"])
    groups = groups_of(victim)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(victim.job, job, wait=60)
        time.sleep(0.3)
        assert victim.stop() == 0
        assert waiting.result()["status"] == "running"
    eventually(lambda: not survivors(groups), timeout=5)
