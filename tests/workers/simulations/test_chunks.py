from itertools import pairwise, product

import pytest

from workers.simulations.base import SimulationRequest
from workers.simulations.chunks import ChunkPlan


@pytest.mark.parametrize("relative_error", [None, 0.01])
def test_chunks_are_short_and_cover_every_path_once(relative_error):
    for paths, seconds in product([2, 64, 65, 192, 1000, 123_457], [1e-8, 1e-6, 3e-5, 2e-3, 0.1]):
        plan = ChunkPlan.of(SimulationRequest(paths=paths, relative_error=relative_error), seconds)
        chunks = [plan.chunk(index) for index in range(plan.chunk_count)]
        assert (chunks[0].start, chunks[-1].stop) == (0, paths)
        assert all(one.stop == other.start for one, other in pairwise(chunks))
        assert all(0 < len(chunk) <= max(64, 0.5 / seconds) for chunk in chunks)


def test_a_job_that_may_stop_early_starts_small():
    plan = ChunkPlan.of(SimulationRequest(paths=10**12, relative_error=0.01), 1e-6)
    assert 16 * len(plan.chunk(0)) == len(plan.chunk(10))
    assert plan.chunk(plan.chunk_count - 1).stop == 10**12
