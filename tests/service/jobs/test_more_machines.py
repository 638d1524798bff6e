"""Workers that share nothing with the API but the address of a Redis that asks for TLS and a password."""

import asyncio
import base64
import json
import os
import pickle
import signal
import sys
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import quote

import kombu
import pytest
import redis

from tests.stack import ROOT, TOY_COMMAND, Stack, Worker, eventually, job_store, pool_of
from tests.tls import TlsProxy
from tests.toy import Toy, ToyRequest, undisturbed
from workers.jobs.address import broker_url
from workers.jobs.connection import connect, connect_async, redis_url, socket_path
from workers.jobs.identity import Submission
from workers.jobs.layout import CHUNK_TASK, QUEUE, job_key
from workers.jobs.store import JobStore
from workers.settings import WorkerSettings

PASSWORD = "s3cret;/@#%+ word"
# The rights that docs/deployment.md lists.
RIGHTS = "~lundberg* ~_kombu* &lundberg:* +@all -@dangerous +info"
OLD_COMMAND = [sys.executable, "-c", f"import lundberg.version as v; v.ENGINE_VERSION = '0'; {TOY_COMMAND[2]}"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """`serve` with one process, two more workers, and a worker of engine version 0."""
    folder = tmp_path_factory.mktemp("site")
    with ExitStack() as running:
        admin = connect(redis_url(running.enter_context(job_store(folder))))
        admin.execute_command("ACL", "SETUSER", "actuary", "on", f">{PASSWORD}", *RIGHTS.split())
        admin.execute_command("ACL", "SETUSER", "default", "off")
        proxy = running.enter_context(TlsProxy(socket_path(folder), folder / "ca.pem"))
        url = f"rediss://actuary:{quote(PASSWORD, safe='')}@127.0.0.1:{proxy.port}/0?ssl_ca_certs={folder}/ca.pem"
        settings = {"redis_url": url, "lease": 2, "stranded_after": 2}
        first, second, old = (
            running.enter_context(Worker(folder / f"{name}.log", command, **settings))
            for name, command in [("first", TOY_COMMAND), ("second", TOY_COMMAND), ("old", OLD_COMMAND)]
        )
        stack = running.enter_context(Stack(folder, TOY_COMMAND, workers=1, job_ttl=3, **settings))
        eventually(lambda: stack.client.get("/health/ready").json().get("workers") == 3)
        eventually(lambda: admin.zcard("lundberg:workers:0"))
        yield SimpleNamespace(folder=folder, url=url, proxy=proxy, stack=stack, first=first, second=second, old=old)


def hold_a_chunk_in_each_process(site, tmp_path):
    """A job whose chunks wait for the file `gate`, once each live process has started one."""
    body = {"paths": 30, "gate": str(tmp_path / "gate"), "diary": str(tmp_path / "diary")}
    (tmp_path / "diary").touch()
    processes = 1 + sum(worker.process.poll() is None for worker in (site.first, site.second))
    job = site.stack.submit("toy", body)
    eventually(lambda: len(started(tmp_path)) == processes)
    return job, undisturbed(body)


def started(tmp_path):
    return sorted(map(int, (tmp_path / "diary").read_text().split()))


def test_workers_share_a_job_and_one_of_another_engine_version_stays_out(site, tmp_path):
    job, expected = hold_a_chunk_in_each_process(site, tmp_path)
    site.stack.redis.lpush("lundberg.queue.0", site.stack.redis.lindex(QUEUE, 0))
    eventually(lambda: not site.stack.redis.exists("lundberg.queue.0"))
    (tmp_path / "gate").touch()
    assert site.stack.job(job, wait=60)["result"] == expected
    assert started(tmp_path) == list(range(30))
    assert site.first.chunks_run() and site.second.chunks_run() and not site.old.chunks_run()


def test_a_job_stranded_by_an_upgrade_fails_and_says_what_to_do(site):
    async def submit_to_the_old_release(seed):
        store, request = JobStore(WorkerSettings(redis_url=site.url), engine="0"), ToyRequest(paths=2, seed=seed)
        await store.submit(submission := Submission.of("toy", request, "", engine="0"), Toy(request))
        await store.redis.aclose()
        return {"id": submission.id}

    assert site.stack.job(asyncio.run(submit_to_the_old_release(1)), wait=60)["status"] == "succeeded"
    site.old.process.terminate()
    assert site.old.process.wait(60) == 0
    job = site.stack.job(asyncio.run(submit_to_the_old_release(2)), wait=60)
    assert (job["status"], job["problem"]["status"]) == ("failed", 503)
    assert "Submit it again" in job["problem"]["detail"]
    assert not site.stack.redis.exists("lundberg.queue.0")
    assert site.stack.submit("toy", job["request"], wait=60)["result"] == undisturbed({"paths": 2, "seed": 2})


def test_a_pickled_message_is_refused(site):
    message = {
        "body": base64.b64encode(pickle.dumps((["0" * 32, 0], {}, {}))).decode(),
        "content-type": "application/x-python-serialize",
        "content-encoding": "binary",
        "headers": {"task": CHUNK_TASK, "id": "pickled"},
        "properties": {
            "body_encoding": "base64",
            "delivery_tag": "pickled",
            "delivery_info": {"exchange": "", "routing_key": QUEUE},
        },
    }
    site.stack.redis.lpush(QUEUE, json.dumps(message))
    eventually(lambda: "Refusing to deserialize untrusted content of type pickle" in logs(site))


def logs(site):
    return "".join(log.read_text() for log in site.folder.glob("*.log"))


def test_sigterm_lets_a_worker_finish_its_chunk(site, tmp_path):
    job, expected = hold_a_chunk_in_each_process(site, tmp_path)
    before = site.first.chunks_run()
    site.first.process.terminate()
    eventually(lambda: "stopping once" in site.first.log.read_text())
    assert site.first.process.poll() is None
    (tmp_path / "gate").touch()
    assert site.stack.job(job, wait=60)["result"] == expected
    assert site.first.process.wait(60) == 0
    assert site.first.chunks_run() == before + 1
    assert started(tmp_path) == list(range(30))


def test_the_chunk_of_a_killed_worker_goes_to_another(site, tmp_path):
    job, expected = hold_a_chunk_in_each_process(site, tmp_path)
    before = site.second.chunks_run()
    # Only Linux ends a pool with its parent.
    for pid in [site.second.process.pid, *([] if sys.platform == "linux" else pool_of(site.second.process.pid))]:
        os.kill(pid, signal.SIGKILL)
    site.second.process.wait()
    (tmp_path / "gate").touch()
    assert site.stack.job(job, wait=60)["result"] == expected
    assert site.second.chunks_run() == before
    assert len(started(tmp_path)) == 31


def test_a_job_outlasts_a_cut_line_to_redis_and_expires_once_finished(site, tmp_path):
    stack = site.stack
    job, expected = hold_a_chunk_in_each_process(site, tmp_path)
    site.proxy.cut()
    (tmp_path / "gate").touch()
    refusal = stack.client.post("/v1/simulations/toy", json={"paths": 2})
    assert (refusal.status_code, refusal.headers["Retry-After"]) == (503, "5")
    assert [stack.client.get(f"/health/{check}").status_code for check in ("live", "ready")] == [200, 503]
    example = json.loads((ROOT / "examples/ruin/probability.json").read_text())
    assert stack.client.post("/v1/ruin/probability", json=example).status_code == 200
    site.proxy.open()
    assert stack.job(job, wait=60)["result"] == expected

    eventually(lambda: stack.client.get(f"/v1/jobs/{job['id']}").status_code == 404)
    assert job["id"] not in stack.client.get("/v1/jobs").text
    assert not stack.redis.exists(job_key(job["id"]))
    assert "s3cret" not in logs(site) + refusal.text


async def ping_async(url):
    async with connect_async(url) as client:
        return await client.ping()


def ping_broker(url):
    with kombu.Connection(broker_url(url)) as connection:
        return connection.ensure_connection(
            max_retries=0, reraise_as_library_errors=False
        ).default_channel.client.ping()


@pytest.mark.parametrize(
    "ping", [lambda url: connect(url).ping(), lambda url: asyncio.run(ping_async(url)), ping_broker]
)
def test_every_client_checks_the_certificate_and_needs_the_password(site, ping):
    assert ping(site.url)
    with pytest.raises(redis.ConnectionError, match="CERTIFICATE_VERIFY_FAILED"):
        ping(site.url.partition("?")[0])
    with pytest.raises(redis.AuthenticationError):
        ping(site.url.replace("s3cret", "wrong"))
    with TlsProxy(socket_path(site.folder), site.folder / "other.pem", name="redis.invalid") as other:
        url = site.url.replace(f":{site.proxy.port}/", f":{other.port}/").replace("ca.pem", "other.pem")
        with pytest.raises(redis.ConnectionError, match="mismatch"):
            ping(url)
