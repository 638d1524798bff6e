"""Jobs as workers see them: lease a chunk, commit its sums, extend the folded prefix."""

import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np

from lundberg.numerics.arrays import Array
from lundberg.version import ENGINE_VERSION
from workers.jobs.connection import connect, redis_url
from workers.jobs.layout import FORMAT, SCRIPT, job_key, milliseconds, problem_json
from workers.settings import WorkerSettings

_STRANDED = problem_json(
    503, "No worker for this job", "No worker of the engine version that accepted this job is left. Submit it again."
)


@dataclass(frozen=True)
class Backlog:
    """The sums of the first `folded` chunks (None for none), and the finished chunks that follow without a gap."""

    folded: int
    sums: Array | None
    parts: list[Array]


def _pack(sums: Array) -> bytes:
    return np.asarray(sums, dtype="<f8").tobytes()


def _unpack(stored: bytes) -> Array:
    return np.frombuffer(stored, dtype="<f8").astype(float)


class Ledger:
    """Touches only jobs of its own engine version. All but `claim` may be repeated without harm."""

    def __init__(self, settings: WorkerSettings, engine: str = ENGINE_VERSION) -> None:
        self.redis = connect(redis_url(settings))
        self._engine = engine
        self._worker = uuid.uuid4().hex  # Set before the pool forks, so its processes share it.
        self._lease = milliseconds(settings.lease)
        self._script = self.redis.register_script(SCRIPT)

    def _call(self, operation: str, *arguments: str | bytes | int) -> Any:
        return self._script(args=[operation, FORMAT, self._engine, *arguments])

    def plan(self, job_id: str) -> tuple[str, bytes, int]:
        """The job's kind, canonical request and count of chunks."""
        fields: Any = self.redis.hmget(job_key(job_id), ["kind", "request", "chunks"])
        return fields[0].decode(), fields[1], int(fields[2])

    def claim(self, job_id: str, index: int) -> int:
        """Lease a chunk and say which attempt this is; 0 if it is finished, running, unwanted or has to wait."""
        return int(self._call("claim", job_id, index, self._lease, self._worker))

    def part(self, job_id: str, index: int) -> Array | None:
        """A chunk's sums, if they were committed and not folded before a crash or a cancellation."""
        stored: Any = self.redis.hget(job_key(job_id), f"part:{index}")
        return None if stored is None else _unpack(stored)

    def renew(self, job_id: str, index: int) -> None:
        self._call("renew", job_id, index, self._lease)

    def commit(self, job_id: str, index: int, sums: Array) -> Backlog | None:
        """Count a chunk once. The caller folds the backlog, if there is one, and calls `advance`."""
        reply = self._call("commit", job_id, index, _pack(sums))
        if not reply:
            return None
        folded, prefix, *parts = reply
        return Backlog(folded, _unpack(prefix) if folded else None, [_unpack(part) for part in parts])

    def advance(self, job_id: str, folded: int, sums: Array, partial_result: str | None = None) -> None:
        self._call("advance", job_id, folded, _pack(sums), partial_result or "", 0)

    def succeed(self, job_id: str, folded: int, result: str) -> None:
        self._call("advance", job_id, folded, b"", result, 1)

    def fail(self, job_id: str, problem: str) -> None:
        self._call("fail", job_id, problem)

    def announce(self, worker: str, slots: int) -> None:
        """Count a worker as alive for one lease."""
        self._call("announce", f"{worker}/{slots}", self._lease)

    def withdraw(self, worker: str, slots: int) -> None:
        self._call("withdraw", f"{worker}/{slots}")

    def reconcile(self, period: float, patience: float) -> int:
        """Republish missing chunks, unless someone did in the last `period` seconds, and say how many.

        Also fails jobs whose engine version has had no worker for `patience` seconds, and unlists expired jobs.
        """
        return int(self._call("reconcile", milliseconds(period), milliseconds(patience), _STRANDED))
