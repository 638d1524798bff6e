"""A whole simulation on this machine's cores. Kernels release the interpreter's lock, so threads are enough."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

from lundberg.numerics.arrays import Array
from workers.simulations.base import Simulation, SimulationResult


def run_on_threads(
    simulation: Simulation[Any, Any], threads: int, on_progress: Callable[[float], None]
) -> SimulationResult:
    """The digits of `Simulation.run`: chunks are added in index order, and every prefix may be the last."""
    own = threading.local()

    def run_chunk(index: int) -> Array:
        # A simulation keeps its tables between chunks, so each thread has one to itself, as each worker has.
        if not hasattr(own, "simulation"):
            own.simulation = type(simulation)(simulation.request)
        return own.simulation.run_chunk(index)

    count, pool = simulation.chunk_count, ThreadPoolExecutor(threads)
    try:
        chunks = (pool.submit(run_chunk, index) for index in range(count))
        window = deque(islice(chunks, 2 * threads))
        sums = window.popleft().result()
        for done in range(1, count):
            on_progress(done / count)
            if simulation.is_precise(sums):
                break
            window.extend(islice(chunks, 1))
            sums = sums + window.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return simulation.summarise(sums)
