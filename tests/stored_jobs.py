"""Jobs as a release left them in Redis. `python -m tests.stored_jobs` records those of a new format."""

import asyncio
import base64
import json
import tempfile
from pathlib import Path

from tests.stack import ROOT, job_store
from workers.jobs.chunks import ChunkRunner
from workers.jobs.identity import Submission
from workers.jobs.layout import FORMAT, QUEUE
from workers.jobs.ledger import Ledger
from workers.jobs.store import JobStore
from workers.simulations.table import SIMULATIONS

FOLDER = ROOT / "tests/service/jobs/stored"
CENTURY = 100 * 365 * 86_400


def _is_binary(field):
    return field == "sums" or field.startswith("part:")


def _dump(redis, key):
    match kind := redis.type(key).decode():
        case "hash":
            fields = {name.decode(): value for name, value in redis.hgetall(key).items()}
            value = {
                name: (base64.b64encode(raw) if _is_binary(name) else raw).decode() for name, raw in fields.items()
            }
        case "zset":
            value = {member.decode(): score for member, score in redis.zrange(key, 0, -1, withscores=True)}
        case "set":
            value = [member.decode() for member in redis.smembers(key)]
        case "list":
            value = [message.decode() for message in redis.lrange(key, 0, -1)]
        case _:
            value = redis.get(key).decode()
    return {"type": kind, "value": value}


def restore(redis, key, entry):
    """Add a recorded key to a server that may hold other jobs."""
    value = entry["value"]
    match entry["type"]:
        case "hash":
            fields = {name: base64.b64decode(text) if _is_binary(name) else text for name, text in value.items()}
            redis.hset(key, mapping=fields)
        case "zset":
            redis.zadd(key, value)
        case "set":
            redis.sadd(key, *value)
        case "list":
            redis.rpush(key, *value)
        case _:
            redis.set(key, value, nx=True)


async def _record(settings):
    """One finished job, and one with two chunks folded, one lost with its worker, one finished and one queued."""
    kind, store, ledger = SIMULATIONS["ruin"], JobStore(settings), Ledger(settings)
    chunks, jobs = ChunkRunner(settings, SIMULATIONS), {}
    example = json.loads((ROOT / "examples/simulations/ruin.json").read_text())
    ledger.announce("recorder", 4)
    for name, seed, indices in [("finished", 1, range(5)), ("half_done", 2, [0, 1, 3])]:
        request = kind.request_type(
            **example | {"seed": seed, "paths": 75_000, "relative_error": 1e-6, "sample_paths": 0}
        )
        simulation, submission = kind(request), Submission.of("ruin", request, "")
        await store.submit(submission, simulation)
        assert simulation.chunk_count == ledger.redis.llen(QUEUE) == 5, simulation.chunk_count
        for index, message in enumerate(ledger.redis.rpop(QUEUE, 5)):
            if index in indices:
                chunks.run(submission.id, index)
            elif index == 2:
                ledger.claim(submission.id, index)
            else:
                ledger.redis.lpush(QUEUE, message)
        jobs[name] = {"id": submission.id, "result": simulation.run().model_dump(mode="json", by_alias=True)}
    ledger.withdraw("recorder", 4)
    ledger.redis.delete("lundberg:totals")
    await store.redis.aclose()
    return jobs | {"keys": {key.decode(): _dump(ledger.redis, key) for key in sorted(ledger.redis.keys())}}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, job_store(Path(folder)) as settings:
        record = asyncio.run(_record(settings.model_copy(update={"job_ttl": CENTURY})))
    with (FOLDER / f"format-{FORMAT}.json").open("x") as file:
        print(json.dumps(record, indent=1), file=file)
