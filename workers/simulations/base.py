"""What the job engine needs from a kind of simulation."""

from abc import ABC, abstractmethod
from typing import Annotated, ClassVar, Generic, TypeVar

from pydantic import Field

from lundberg.numerics.arrays import Array
from lundberg.result import Result
from lundberg.spec import WHOLE, Spec

Paths = Annotated[int, Field(strict=True, ge=2, le=10**12), WHOLE]


class SimulationRequest(Spec):
    """What every simulation takes. The same request gives the same digits, whatever the number of workers."""

    paths: Paths = 1_000_000
    """How many paths to simulate; with `relative_error`, the most."""
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63), WHOLE] = 0
    """Picks the random numbers: the same seed gives the same digits."""
    relative_error: Annotated[float, Field(strict=True, gt=0, lt=1)] | None = None
    """Stop once every standard error is at most this share of its estimate."""


class SimulationResult(Result):
    """What every simulation reports."""

    paths: int
    """How many paths the estimates rest on."""


RequestT = TypeVar("RequestT", bound=SimulationRequest)
ResultT = TypeVar("ResultT", bound=SimulationResult)


class Simulation(ABC, Generic[RequestT, ResultT]):
    """One request, planned as chunks whose sums add up.

    The API constructs it to check the request, so the constructor is quick, compiles nothing and raises
    InputError for what cannot be simulated. Tables are built on first use and kept for the next chunk.
    """

    kind: ClassVar[str]
    """The last part of the route."""
    summary: ClassVar[str]
    """The route's title in the OpenAPI document."""
    request_type: ClassVar[type[SimulationRequest]]
    result_type: ClassVar[type[SimulationResult]]

    def __init__(self, request: RequestT) -> None:
        self.request = request

    @property
    @abstractmethod
    def chunk_count(self) -> int:
        """Follows from the request alone. A chunk takes about a second at most."""

    @property
    @abstractmethod
    def work(self) -> float:
        """A rough count of the seconds that one core needs for all chunks, from the request alone."""

    @abstractmethod
    def run_chunk(self, index: int) -> Array:
        """The chunk's sums: a flat array of the same length for every chunk, which includes its count of paths."""

    @abstractmethod
    def summarise(self, sums: Array) -> ResultT:
        """The estimates from the sums of a prefix of the chunks, added in index order."""

    @abstractmethod
    def is_precise(self, sums: Array) -> bool:
        """Whether the sums of a prefix of the chunks meet the request's `relative_error`; False without one."""

    @classmethod
    @abstractmethod
    def warm_up(cls) -> None:
        """Compile this kind's kernels, or load them from the disk cache."""

    def run(self) -> ResultT:
        """The whole simulation in this process, with the same digits as a job."""
        sums = self.run_chunk(0)
        for index in range(1, self.chunk_count):
            if self.is_precise(sums):
                break
            sums = sums + self.run_chunk(index)
        return self.summarise(sums)
