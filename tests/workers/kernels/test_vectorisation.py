import platform
import re

import numba
import numpy as np
import pytest

from lundberg.laws import Exponential
from workers.kernels.generator import LANES, exponentials, fill, fill_pair, new_streams
from workers.kernels.source import source_of
from workers.simulations.ruin.block import advance, new_block

BITS = np.ones(LANES, np.uint64)
SOURCE = source_of(Exponential(mean=1.0))


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("function", "arguments", "instructions"),
    [
        (fill, (new_streams(), BITS), {"paddq": 2}),
        (fill_pair, (new_streams(), BITS, BITS), {"paddq": 4}),
        (exponentials, (BITS, 1.0, np.ones(LANES)), {"divpd": 1, "mulpd": 8}),
        (advance, (new_block(2, SOURCE, SOURCE), SOURCE, SOURCE, 1.0), {"mulpd": 24, "divpd": 2}),
    ],
    ids=["fill", "fill_pair", "exponentials", "advance"],
)
def test_hot_loops_use_packed_arithmetic(function, arguments, instructions):
    # Code that came from the disk cache has no assembly to show.
    options = {name: value for name, value in function.targetoptions.items() if name != "nopython"}
    fresh = numba.njit(function.py_func, **options)
    fresh.compile(tuple(map(numba.typeof, arguments)))
    assembly = fresh.inspect_asm(fresh.signatures[0])
    for instruction, least in instructions.items():
        assert len(re.findall(rf"^\s+v?{instruction}\s", assembly, re.MULTILINE)) >= least
    assert "vfmadd" not in assembly
