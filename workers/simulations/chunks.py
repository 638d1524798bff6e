"""How a simulation's paths are divided into chunks."""

from typing import NamedTuple, Self

from workers.kernels.generator import LANES
from workers.simulations.base import SimulationRequest

_CHUNK_SECONDS = 0.4
# With `relative_error`, chunks start this short and double, so that an easy question stops early.
_FIRST_SECONDS = 0.025


class ChunkPlan(NamedTuple):
    """Consecutive ranges of paths: `doublings` chunks that grow from `first_size`, then equal ones."""

    paths: int
    path_seconds: float
    first_size: int
    doublings: int

    @classmethod
    def of(cls, request: SimulationRequest, path_seconds: float) -> Self:
        """The plan for paths of about `path_seconds` each: a figure from the request alone, never from a clock."""
        rounds = max(1, int(_CHUNK_SECONDS / (path_seconds * LANES)))
        doublings = 0
        if request.relative_error is not None:
            doublings = min(rounds, round(_CHUNK_SECONDS / _FIRST_SECONDS)).bit_length() - 1
        return cls(request.paths, path_seconds, (rounds >> doublings) * LANES, doublings)

    @property
    def chunk_count(self) -> int:
        for index in range(1, self.doublings + 1):
            if self._start(index) >= self.paths:
                return index
        return self.doublings - (self._start(self.doublings) - self.paths) // (self.first_size << self.doublings)

    @property
    def work(self) -> float:
        """Seconds on one core."""
        return max(self.paths, LANES) * self.path_seconds

    def chunk(self, index: int) -> range:
        """The indices of a chunk's paths."""
        return range(self._start(index), min(self._start(index + 1), self.paths))

    def _start(self, index: int) -> int:
        grown = min(index, self.doublings)
        return self.first_size * (2**grown - 1 + (index - grown) * 2**self.doublings)
