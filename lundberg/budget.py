"""The time that a synchronous computation may spend on refinement."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline: ContextVar[float] = ContextVar("deadline", default=float("inf"))
_checkpoint: ContextVar[Callable[[], None] | None] = ContextVar("checkpoint", default=None)


@contextmanager
def time_budget(seconds: float) -> Iterator[None]:
    """Inside the block, solvers stop refining after `seconds` and report the error that they have reached."""
    token = _deadline.set(min(_deadline.get(), time.monotonic() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


@contextmanager
def checkpoints(check: Callable[[], None]) -> Iterator[None]:
    """Inside the block, `check` is called whenever a solver looks at its budget. It stops the solver by raising."""
    token = _checkpoint.set(check)
    try:
        yield
    finally:
        _checkpoint.reset(token)


def seconds_left() -> float:
    """What remains of the budget: negative once it is spent, infinite outside `time_budget`."""
    if check := _checkpoint.get():
        check()
    return _deadline.get() - time.monotonic()
