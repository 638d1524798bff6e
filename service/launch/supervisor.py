"""Runs child processes, restarts those that die, and leaves none behind."""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from service.launch import LaunchError

logger = logging.getLogger(__name__)

_TICK = 0.05
_GRACE = 20.0
# A child that ends sooner than this after its start is failing, and is restarted ever more slowly.
_SETTLED = 10.0
_LONGEST_PAUSE = 5.0
# A child that exits by itself this often without ever settling will not mend.
_FALSE_STARTS = 5
_PR_SET_PDEATHSIG = 1


def _die_with(parent: int) -> None:
    """Runs in the child. On Linux it then ends even if the supervisor is killed outright."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)


@dataclass
class Child:
    """A command, run in a process group of its own so that its descendants end with it."""

    name: str
    command: Sequence[str]
    environment: Mapping[str, str] | None = None
    descriptors: Sequence[int] = ()
    log_level: Callable[[str], int] | None = None
    """If its standard output is a log in a format of its own: the level at which to pass a line on in ours."""

    def __post_init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._started = self._due = 0.0
        self._failures = self._false_starts = 0
        self._has_settled = False

    def tend(self) -> None:
        """Start the process if it is due, or schedule a restart if it has died."""
        now = time.monotonic()
        self._relay()
        if self._process is None:
            if now >= self._due:
                self._start()
        elif (code := self._process.poll()) is not None:
            self._sweep()
            if now - self._started > _SETTLED:
                self._has_settled, self._failures = True, 0
            self._false_starts += code > 0 and not self._has_settled
            if self._false_starts == _FALSE_STARTS:
                raise LaunchError(f"the {self.name} cannot start; its messages are above")
            logger.warning("the %s ended with code %d and will be restarted", self.name, code)
            self._due = now + min(0.1 * 2 ** min(self._failures, 10), _LONGEST_PAUSE)
            self._failures += 1

    def terminate(self) -> None:
        if self._process:
            self._process.terminate()

    def reap(self, deadline: float) -> None:
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(max(deadline - time.monotonic(), 0))
            self._sweep()

    def _start(self) -> None:
        parent = os.getpid()
        self._process = subprocess.Popen(
            self.command,
            env=self.environment,
            pass_fds=self.descriptors,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE if self.log_level else None,
            start_new_session=True,
            preexec_fn=lambda: _die_with(parent),
        )
        if self._process.stdout:
            os.set_blocking(self._process.stdout.fileno(), False)
        self._started = time.monotonic()
        logger.info("started the %s, pid %d", self.name, self._process.pid)

    def _relay(self) -> None:
        if self.log_level and self._process and self._process.stdout and (output := self._process.stdout.read()):
            for line in filter(None, output.decode(errors="replace").splitlines()):
                logger.log(self.log_level(line), "the %s says: %s", self.name, line)

    def _sweep(self) -> None:
        assert self._process
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._relay()
        if self._process.stdout:
            self._process.stdout.close()
        self._process = None


def supervise(stages: Sequence[Sequence[Child]], on_stop: Callable[[], None]) -> None:
    """Keep the children running until told to stop. Then stop the stages, last first, each with time to drain."""
    received: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda number, _: received.append(number))
    try:
        while not received:
            for stage in stages:
                for child in stage:
                    child.tend()
            time.sleep(_TICK)
    finally:
        on_stop()
        logger.info("stopping")
        for stage in reversed(stages):
            deadline = time.monotonic() + _GRACE
            for child in stage:
                child.terminate()
            for child in stage:
                child.reap(deadline)
