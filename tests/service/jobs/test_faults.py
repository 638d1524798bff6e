"""Faults that reach beyond one job. tests/service/launch/test_serve.py kills each process in turn."""

import os
import signal
import time

import pytest

from tests.stack import TOY_COMMAND, Stack, eventually, pool_of
from tests.toy import undisturbed
from workers.jobs.layout import job_key


@pytest.fixture(scope="module")
def victim(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("faults"), TOY_COMMAND, lease=1, max_attempts=3) as running:
        yield running


def test_killing_everything_at_once_repeats_no_finished_chunk_and_counts_none_twice(victim, tmp_path):
    diary = tmp_path / "diary"
    body = {"paths": 60, "pause": 0.01, "diary": str(diary), "gate": str(tmp_path / "gate"), "gate_at": 40}
    job = victim.submit("toy", body)
    finished = round(60 * eventually(lambda: (progress := victim.job(job)["progress"]) > 0.2 and progress))
    parts = [victim.pid(child) for child in ("job store", "API", "worker")]
    for pid in [*pool_of(victim.pid("worker")), *parts, victim.process.pid]:
        os.kill(pid, signal.SIGKILL)
    victim.process.wait()
    before = len(diary.read_text().split())
    (tmp_path / "gate").touch()
    victim.start()

    assert victim.job(job, wait=60)["result"] == undisturbed(body)
    assert min(map(int, diary.read_text().split()[before:])) >= finished
    assert victim.redis.hmget("lundberg:totals", "chunks", "succeeded") == [b"60", b"1"]


def test_a_store_that_refuses_new_jobs_keeps_room_for_accepted_ones(victim, tmp_path):
    body = {"paths": 20, "gate": str(tmp_path / "gate")}
    job = victim.submit("toy", body)
    victim.redis.setrange("ballast", 2**24, "x")
    victim.redis.config_set("maxmemory", round(victim.redis.info("memory")["used_memory"] / 0.93))
    try:
        refusal = victim.client.post("/v1/simulations/toy", json={"paths": 2})
        assert (refusal.status_code, refusal.headers["Retry-After"]) == (503, "5")
        assert "is full" in refusal.json()["detail"]
        (tmp_path / "gate").touch()
        assert victim.job(job, wait=60)["result"] == undisturbed(body)
    finally:
        victim.redis.config_set("maxmemory", 0)
        victim.redis.delete("ballast")


@pytest.mark.parametrize("fault", ["frozen", "full"])
def test_a_running_job_goes_on_once_the_store_recovers(victim, tmp_path, fault):
    body = {"paths": 20, "gate": str(tmp_path / "gate")}
    job, store = victim.submit("toy", body), victim.pid("job store")
    eventually(lambda: victim.job(job)["status"] == "running")
    before = victim.log.read_text().count("left to the reconciler")
    if fault == "frozen":
        os.kill(store, signal.SIGSTOP)
    else:
        victim.redis.config_set("maxmemory", 1)
    try:
        (tmp_path / "gate").touch()
        eventually(lambda: victim.log.read_text().count("left to the reconciler") > before)
    finally:
        os.kill(store, signal.SIGCONT)
        victim.redis.config_set("maxmemory", 0)
    assert victim.job(job, wait=60)["result"] == undisturbed(body)


def test_a_chunk_that_kills_the_whole_worker_fails_its_job_and_not_its_neighbour(victim, tmp_path):
    held = {"paths": 2, "gate": str(tmp_path / "gate"), "gate_at": 0}
    neighbour, culprit = victim.submit("toy", held), victim.submit("toy", held | {"crash_at": 0})

    def attempts():
        return sorted(int(victim.redis.hget(job_key(job["id"]), "tries:0") or 0) for job in (neighbour, culprit))

    # The test strikes for the culprit twice, so that both chunks are surely in hand.
    for attempt in (1, 2):
        eventually(lambda attempt=attempt: attempts() == [attempt, attempt])
        victim.kill("worker")
    eventually(lambda: 3 in attempts())
    time.sleep(1.5)  # Room for the other to start its last attempt, if it is let in.
    assert attempts() == [2, 3]
    (tmp_path / "gate").touch()
    assert victim.job(neighbour, wait=60)["result"] == undisturbed(held)
    assert "Chunk 0 lost its worker 3 times" in victim.job(culprit, wait=60)["problem"]["detail"]


def test_a_full_worker_whose_chunks_end_while_the_store_is_down_takes_work_again(victim, tmp_path):
    diary = tmp_path / "diary"
    body = {"paths": 8, "gate": str(tmp_path / "gate"), "diary": str(diary)}
    job, worker = victim.submit("toy", body), victim.pid("worker")
    eventually(lambda: diary.exists() and len(diary.read_text().split()) == 2)
    time.sleep(1.5)  # The worker's last poll of the queue ends.
    before = victim.log.read_text().count("left to the reconciler")
    victim.process.send_signal(signal.SIGSTOP)  # Keeps the store from being restarted.
    try:
        os.kill(victim.pid("job store"), signal.SIGKILL)
        (tmp_path / "gate").touch()
        eventually(lambda: victim.log.read_text().count("left to the reconciler") >= before + 2)
        time.sleep(1.5)  # Its acknowledgements fail.
    finally:
        victim.process.send_signal(signal.SIGCONT)
    assert eventually(lambda: victim.job(job).get("result"), 30) == undisturbed(body)
    assert victim.pid("worker") == worker
