import numpy as np
import pytest

from lundberg.laws.phase_type_states import States
from lundberg.numerics.markov import evolve

CHAINS = {
    "distinct rates": ([0.6, 0.4], [[-2, 1], [0, -0.7]]),
    "a chain, whose sum cancels near zero": ([1, 0, 0], [[-1, 1, 0], [0, -3, 3], [0, 0, -9]]),
    "a cycle, with complex rates": ([1, 0, 0], [[-1, 1, 0], [0, -1, 1], [0.8, 0, -1]]),
    "nearly equal rates": ([1, 0], [[-1, 1], [0, -1 - 1e-9]]),
    "a slow phase that is seldom entered": ([1, 0], [[-5, 1e-18], [0, -0.1]]),
}


@pytest.mark.parametrize(("initial", "generator"), CHAINS.values(), ids=CHAINS)
def test_every_state_keeps_its_digits(initial, generator):
    initial, generator = np.array(initial, float), np.array(generator, float)
    times = np.append(0.0, np.geomspace(1e-12, 50, 60))
    states, rows = States(initial, generator), evolve(initial, generator, times)
    for closing in (*np.eye(len(initial)), np.ones(len(initial))):
        assert states.at(times, closing) == pytest.approx(rows @ closing, rel=1e-12, abs=0)
