"""A job's identity, which is also the key of the result cache."""

import hashlib
from dataclasses import dataclass
from typing import Self

from lundberg.version import ENGINE_VERSION
from workers.simulations.base import SimulationRequest


def owner_digest(owner: str) -> str:
    """What is stored in place of an owner's name, which may be a secret."""
    return hashlib.sha256(owner.encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Submission:
    """A request in canonical form: defaults filled in, fields in a fixed order, numbers spelled one way."""

    id: str
    owner: str
    kind: str
    request: bytes

    @classmethod
    def of(cls, kind: str, request: SimulationRequest, owner: str, engine: str = ENGINE_VERSION) -> Self:
        canonical = request.model_dump_json(by_alias=True).encode()
        digest = hashlib.sha256(f"{engine}\n{owner_digest(owner)}\n{kind}\n".encode())
        digest.update(canonical)
        return cls(digest.hexdigest()[:32], owner, kind, canonical)
