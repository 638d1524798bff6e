"""What every estimator of ruin provides."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

from lundberg.model import Model
from lundberg.numerics.arrays import Array
from lundberg.result import Notice
from workers.simulations.estimates import Estimate


class Findings(NamedTuple):
    """The estimates for one capital. Time and deficit are means given ruin, and None where they are not known."""

    ruin_probability: Estimate
    ruin_time: Estimate | None
    deficit: Estimate | None


class Estimator(ABC):
    """One way to estimate ruin at sorted, distinct capitals. Without a horizon, ruin is ultimate.

    The constructor is quick and compiles nothing; tables are built by the first `run`.
    """

    method: str
    """The name reported in answers."""

    def __init__(self, model: Model, horizon: float | None, capitals: Array) -> None:
        self.model, self.horizon, self.capitals = model, horizon, capitals

    @classmethod
    @abstractmethod
    def suits(cls, model: Model, horizon: float | None, capitals: Array) -> bool:
        """Whether it is unbiased for this question, at a bounded cost. Quick, and from the arguments alone."""

    @classmethod
    def if_suited(cls, model: Model, horizon: float | None, capitals: Array) -> Self | None:
        """The estimator for this question, if it suits."""
        return cls(model, horizon, capitals) if cls.suits(model, horizon, capitals) else None

    @property
    @abstractmethod
    def path_seconds(self) -> float:
        """A rough cost of one path, for all capitals."""

    @abstractmethod
    def run(self, seed: int, paths: range) -> Array:
        """Sums over these paths: a flat array, of the same length for any range."""

    @abstractmethod
    def findings(self, sums: Array, paths: int) -> list[Findings]:
        """One for each capital."""

    @abstractmethod
    def warnings(self, sums: Array, paths: int) -> list[Notice]:
        """Why a finding is None, or is less sure than its interval says."""

    @abstractmethod
    def is_precise(self, sums: Array, paths: int, relative_error: float) -> bool:
        """Whether every ruin probability has that relative error, on enough evidence to trust it."""

    @classmethod
    @abstractmethod
    def warm_up(cls) -> None:
        """Compile its kernels."""
