"""Compiling ahead of the first job, without keeping a worker from taking one.

A side process of low priority fills numba's disk cache, kind by kind. Each pool process loads a kind once it is there.
"""

import logging
import mmap
import os
import pkgutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from typing import Any

from workers.simulations.base import Simulation

logger = logging.getLogger(__name__)


class WarmUp:
    """Made before the pool forks, so that its processes share the count of compiled kinds."""

    def __init__(self, kinds: Iterable[type[Simulation[Any, Any]]]) -> None:
        self._kinds = list(kinds)
        self._compiled = mmap.mmap(-1, 1)
        self._process: subprocess.Popen[bytes] | None = None

    def start_compiling(self) -> None:
        names = [f"{kind.__module__}:{kind.__qualname__}" for kind in self._kinds]
        self._process = subprocess.Popen([sys.executable, "-P", "-m", __name__, *names], stdout=subprocess.PIPE)
        threading.Thread(target=self._follow, args=[self._process], daemon=True).start()

    def start_loading(self) -> None:
        """Returns at once, in a pool process."""
        threading.Thread(target=self._load, daemon=True).start()

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    def _follow(self, process: subprocess.Popen[bytes]) -> None:
        for line in process.stdout or ():
            self._compiled[0] += line == b"compiled\n"
        if process.wait() > 0:
            logger.warning("compiling ahead failed; the first job of each kind will compile its kernels")

    def _load(self) -> None:
        for position, kind in enumerate(self._kinds):
            while self._compiled[0] <= position:
                time.sleep(0.1)
            kind.warm_up()


if __name__ == "__main__":
    os.nice(10)
    for name in sys.argv[1:]:
        pkgutil.resolve_name(name).warm_up()
        try:
            os.write(sys.stdout.fileno(), b"compiled\n")
        except BrokenPipeError:  # The worker was killed.
            break
