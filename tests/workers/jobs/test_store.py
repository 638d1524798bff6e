import asyncio
import json
import time

import numpy as np
import pytest

from tests.stack import job_store
from tests.toy import Toy, ToyRequest, undisturbed
from workers.jobs.chunks import ChunkRunner
from workers.jobs.identity import Submission, owner_digest
from workers.jobs.layout import FORMAT, QUEUE, job_key, listing_key
from workers.jobs.ledger import Ledger
from workers.jobs.reconciler import Reconciler
from workers.jobs.store import JobStore, Statistics, TooManyJobs, UnknownFormat


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with job_store(tmp_path_factory.mktemp("store")) as settings:
        yield settings


class Bench:
    """The store and the ledger on an empty server, with the test in the place of Celery."""

    def __init__(self, settings, runner):
        self.store, self.ledger = JobStore(settings), Ledger(settings)
        self.chunks = ChunkRunner(settings, {"toy": Toy})
        self.redis, self.run = self.ledger.redis, runner.run
        self.redis.flushall()
        Ledger(settings.model_copy(update={"lease": 600})).announce("worker", 3)

    def submit(self, owner="", **body):
        request = ToyRequest(**body)
        submission = Submission.of("toy", request, owner)
        self.run(self.store.submit(submission, Toy(request)))
        return submission.id

    def read(self, job_id, owner=""):
        return self.run(self.store.read(job_id, owner))

    def take(self):
        """Empty the queues, in the order in which a worker would."""
        messages = [message for queue in (QUEUE, f"{QUEUE}:1") for message in self.redis.rpop(queue, 10_000) or ()]
        return [tuple(json.loads(json.loads(message)["body"])[0]) for message in messages]

    def reconcile(self, patience=600):
        time.sleep(0.003)
        return self.ledger.reconcile(0.001, patience)


@pytest.fixture
def bench(server):
    with asyncio.Runner() as runner:
        bench = Bench(server.model_copy(update={"lease": 0.2, "job_ttl": 1, "max_active_jobs": 2}), runner)
        yield bench
        runner.run(bench.store.redis.aclose())


@pytest.mark.parametrize("relative_error", [None, 1 / 37])
def test_shuffled_repeated_and_lost_messages_change_no_digit(bench, relative_error):
    body = {"paths": 80, "relative_error": relative_error}
    job_id, generator, most_fields = bench.submit(**body), np.random.default_rng(0), 0
    while bench.read(job_id).is_active:
        messages = bench.take()
        for position in generator.integers(len(messages), size=2 * len(messages)) if messages else ():
            bench.chunks.run(*messages[position])
            most_fields = max(most_fields, bench.redis.hlen(job_key(job_id)))
        bench.reconcile()
    assert json.loads(bench.read(job_id).documents["result"]) == undisturbed(body)
    assert most_fields <= 17 + 3 * 16


def test_a_chunk_is_counted_once(bench):
    job_id = bench.submit(paths=9)
    assert bench.ledger.commit(job_id, 1, np.array([10.0])) is None
    assert bench.ledger.commit(job_id, 1, np.array([20.0])) is None
    assert np.ravel(bench.ledger.commit(job_id, 0, np.array([1.0])).parts).tolist() == [1, 10]
    bench.ledger.advance(job_id, 2, np.array([11.0]))
    bench.ledger.advance(job_id, 1, np.array([1.0]))
    assert bench.ledger.commit(job_id, 0, np.array([1.0])) is None
    backlog = bench.ledger.commit(job_id, 2, np.array([100.0]))
    assert (backlog.folded, backlog.sums.tolist(), len(backlog.parts)) == (2, [11], 1)


def test_a_worker_that_dies_between_commit_and_fold_does_not_strand_the_job(bench):
    job_id = bench.submit(paths=2)
    bench.take()
    bench.chunks.run(job_id, 1)
    assert bench.ledger.claim(job_id, 0) == 1
    assert bench.ledger.commit(job_id, 0, Toy(ToyRequest(paths=2)).run_chunk(0))
    time.sleep(0.25)
    assert bench.reconcile() == 1
    bench.chunks.run(*bench.take()[0])
    assert json.loads(bench.read(job_id).documents["result"]) == undisturbed({"paths": 2})


def test_the_window_is_small_and_short_jobs_go_first(bench):
    long, short = bench.submit(paths=1000, pause=1), bench.submit(paths=2)
    assert bench.reconcile() == 0
    assert bench.take() == [(long, 0), (short, 0), (short, 1), (long, 1), (long, 2), (long, 3)]


def test_a_worker_of_another_engine_version_adds_nothing(bench, server):
    job_id, stranger = bench.submit(paths=2), Ledger(server, engine="other")
    assert Submission.of("toy", ToyRequest(paths=2), "", engine="other").id != job_id
    assert stranger.claim(job_id, 0) == 0
    assert stranger.commit(job_id, 0, np.ones(33)) is None
    stranger.succeed(job_id, 2, "{}")
    stranger.reconcile(0.001, patience=0)
    assert bench.read(job_id).status == "queued"
    assert not bench.redis.hexists(job_key(job_id), "part:0")

    bench.ledger.withdraw("worker", 3)
    time.sleep(0.003)
    stranger.reconcile(0.001, patience=0)
    assert "engine version" in bench.read(job_id).problem["detail"]


def test_owners_have_their_own_jobs_and_limits(bench):
    mine = [bench.submit("ann", seed=seed) for seed in range(2)]
    with pytest.raises(TooManyJobs):
        bench.submit("ann", seed=2)
    theirs = bench.submit("bob", seed=0)
    assert bench.read(mine[0], "bob") is None
    assert [job.id for job in bench.run(bench.store.page("bob", 10))[0]] == [theirs]
    bench.run(bench.store.cancel(mine[0], "bob"))
    assert bench.read(mine[0], "ann").status == "queued"
    bench.run(bench.store.cancel(mine[0], "ann"))
    assert bench.read(bench.submit("ann", seed=2), "ann").status == "queued"


def test_statistics_and_logs_count_each_chunk_and_job_once(bench, caplog):
    caplog.set_level("INFO")
    assert bench.run(bench.store.statistics()) == Statistics(0, 0, 3, 0, 0, 0, 0)
    good, _ = bench.submit(paths=3), bench.submit(paths=2, raise_at=0)
    assert bench.run(bench.store.statistics()) == Statistics(5, 2, 3, 0, 0, 0, 0)
    for message in 2 * bench.take():
        bench.chunks.run(*message)
    events = [(record.chunk, record.message[:11]) for record in caplog.records if record.job_id == good]
    assert events == [(0, "ran a chunk"), (1, "ran a chunk"), (2, "ran a chunk"), (2, "the job suc")]
    unwanted = bench.submit(paths=2)
    for _ in range(2):
        bench.ledger.commit(unwanted, 1, np.ones(33))
        bench.run(bench.store.cancel(unwanted, ""))
    assert bench.run(bench.store.statistics()) == Statistics(2, 0, 3, 4, 1, 1, 1)


def test_only_finished_jobs_expire(bench):
    finished, resumed = bench.submit(seed=1), bench.submit(seed=2)
    for job_id in (finished, resumed):
        bench.run(bench.store.cancel(job_id, ""))
    bench.submit(seed=2)
    time.sleep(1.05)
    bench.reconcile()
    assert bench.read(finished) is None
    assert bench.read(resumed).expires_at is None
    assert bench.redis.zrange(listing_key(owner_digest("")), 0, -1) == [resumed.encode()]


def test_a_job_of_a_later_format_is_left_alone(bench):
    job_id = bench.submit()
    bench.redis.hset(job_key(job_id), "format", FORMAT + 1)
    assert bench.ledger.claim(job_id, 0) == 0
    with pytest.raises(UnknownFormat):
        bench.read(job_id)


def test_a_worker_runs_one_suspect_chunk_at_a_time(bench, server):
    job_id, ledger = bench.submit(paths=4), Ledger(server)
    bench.redis.hset(job_key(job_id), mapping={"tries:0": 1, "tries:1": 2, "tries:2": 2, "tries:3": 2})
    assert [ledger.claim(job_id, index) for index in (1, 2, 0)] == [3, 0, 2]
    assert Ledger(server).claim(job_id, 3) == 3
    ledger.commit(job_id, 1, np.ones(33))
    assert ledger.claim(job_id, 2) == 3


def test_a_server_that_can_lose_jobs_is_warned_of(bench, server, caplog):
    bench.redis.config_set("appendfsync", "everysec")
    reconciler = Reconciler(server)
    reconciler.start()
    reconciler.stop()
    bench.redis.config_set("appendfsync", "always")
    assert caplog.messages == ["Redis has `appendfsync everysec` and can lose accepted jobs; set it to always"]
