"""A kind of simulation that sleeps, fails and dies to order, and the `lundberg` command that serves it."""

import os
import signal
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from lundberg.errors import InputError
from workers.simulations.base import Simulation, SimulationRequest, SimulationResult


class ToyRequest(SimulationRequest):
    """One path a chunk."""

    pause: float = 0.0
    refuse_at: int | None = None
    raise_at: int | None = None
    die_at: int | None = None
    crash_at: int | None = None
    """Kills the whole worker, as a container's memory limit would."""
    gate: str | None = None
    """Chunks wait until this file exists: all of them, or only `gate_at`."""
    gate_at: int | None = None
    diary: str | None = None
    """A file that gets a line for each chunk started. With one, `die_at` kills only once."""


class ToyResult(SimulationResult):
    totals: list[float]


class Toy(Simulation[ToyRequest, ToyResult]):
    kind = "toy"
    summary = "Simulate a toy"
    request_type = ToyRequest
    result_type = ToyResult

    def __init__(self, request):
        super().__init__(request)
        if request.pause < 0:
            raise InputError("/pause", "must not be negative")

    @property
    def chunk_count(self):
        return self.request.paths

    @property
    def work(self):
        return self.request.paths * self.request.pause

    def run_chunk(self, index):
        request, is_repeat = self.request, False
        if request.diary:
            with open(request.diary, "a") as diary:
                print(index, file=diary)
            is_repeat = Path(request.diary).read_text().split().count(str(index)) > 1
        if index == request.die_at and not is_repeat:
            os.kill(os.getpid(), signal.SIGKILL)
        while request.gate and request.gate_at in (None, index) and not os.path.exists(request.gate):
            time.sleep(0.01)
        if index == request.refuse_at:
            raise InputError("/refuse_at", "was reached")
        if index == request.raise_at:
            raise KeyError("a secret")
        generator = np.random.default_rng([request.seed, index])
        # Uneven pauses make chunks finish out of order, and the last digits of the totals show the order of adding.
        time.sleep(request.pause * generator.uniform(0.2, 1.8))
        if index == request.crash_at:
            os.kill(os.getppid(), signal.SIGKILL)
            os.kill(os.getpid(), signal.SIGKILL)
        return np.append(1.0, generator.standard_normal(32))

    def summarise(self, sums):
        return ToyResult(method="toy", paths=int(sums[0]), totals=sums[1:].tolist())

    def is_precise(self, sums):
        """True at one prefix only, so that skipping a prefix shows."""
        return self.request.relative_error is not None and sums[0] == round(1 / self.request.relative_error)

    @classmethod
    def warm_up(cls):
        pass


def undisturbed(body):
    """The result of one process that runs the chunks in order."""
    calm = {name: body[name] for name in ("paths", "seed", "relative_error") if name in body}
    return Toy(ToyRequest(**calm)).run().model_dump()


def main():
    # In place of the real table, whose kernels take seconds to import in every process.
    sys.modules["workers.simulations.table"] = SimpleNamespace(SIMULATIONS={"toy": Toy})
    # Each of the many toy APIs would otherwise compile or load kernels that it never uses.
    sys.modules["lundberg.reinsurance.dynamic.warm_up"] = SimpleNamespace(warm_up=Toy.warm_up)
    from service import cli
    from service.launch.serve import COMMAND

    COMMAND[:] = sys.orig_argv[:3]
    cli.main()
