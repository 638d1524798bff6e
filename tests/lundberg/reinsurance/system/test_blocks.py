import math

import numpy as np
import pytest

from lundberg.laws.discrete import Discrete
from lundberg.reinsurance.system import splits
from lundberg.reinsurance.system.blocks import LEAST_ATOMS, Blocks
from lundberg.reinsurance.system.cumulants import Payment
from lundberg.reinsurance.system.optimum import SystemOptimumRequest, system_optimum

RANDOM = np.random.default_rng(0)
COUNT = LEAST_ATOMS + 37
LAWS = {
    "gamma": Discrete(RANDOM.gamma(2, 1, COUNT)),
    "long tail": Discrete(np.append(0.0, RANDOM.pareto(1.2, COUNT))),
    "clusters": Discrete(RANDOM.integers(1, 400, COUNT) / 100 + 1e-13 * RANDOM.random(COUNT)),
    "uneven weights": Discrete(RANDOM.gamma(2, 1, COUNT), 10 ** RANDOM.uniform(-290, 0, COUNT)),
}


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_blocks_give_the_sums_over_all_atoms(law):
    blocks, values = Blocks(law), law.atoms.values
    assert len(blocks.quadrature(-math.inf, math.inf, 0.1).nodes) < len(values) / 5
    for threshold in (0.0, values[199], values[200], 1.0, values[-2]):
        for ends in ((-math.inf, threshold), (threshold, math.inf)):
            quick, plain = Payment(law, *ends, blocks), Payment(law, *ends)
            for tilt in (1e-9, 0.3, 0.44, 2.0, 9.0, 1e3):
                found, exact = quick.tilted(tilt), plain.tilted(tilt)
                assert found[:2] == pytest.approx(exact[:2], rel=1e-12, abs=1e-280)


def test_blocks_change_no_split(monkeypatch):
    claims = {"family": "empirical", "values": LAWS["gamma"].atoms.values.tolist()}
    model = {"claims": claims, "arrivals": {"process": "poisson", "rate": 1}, "premium": {"loading": 0.25}}
    request = SystemOptimumRequest(
        model=model, insurer_capital=150, reinsurer_capital=250, claim_count=200, threshold=[1, 3, 6]
    )
    quick = system_optimum(request)
    monkeypatch.setattr(splits, "LEAST_ATOMS", math.inf)
    plain = system_optimum(request)
    for found, exact in zip([quick.optimum, *quick.points], [plain.optimum, *plain.points], strict=True):
        assert found.model_dump() == pytest.approx(exact.model_dump(), rel=1e-10)
