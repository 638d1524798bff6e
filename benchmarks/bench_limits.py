"""How long the refusal of an oversized request takes, and how much it allocates beside the body."""

import io
import json
import time
import tracemalloc
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from benchmarks.harness import Row, best_of
from lundberg.claims.fit import ClaimsFitOptions, fit_claims
from lundberg.errors import InputError
from lundberg.ruin.probability import RuinRequest
from service.bodies import parse
from service.problems import Problem
from workers.simulations.new_business.simulation import NewBusinessSimulationRequest

BODY = 32 * 2**20 - 1000
LAW = {"family": "exponential", "mean": 1}
MODEL = {"claims": LAW, "arrivals": {"process": "poisson", "rate": 1}, "premium": {"loading": 0.2}}


def _ruin(claims: Any = LAW, capital: Any = 1, items: bytes = b"", count: int = 0) -> Callable[[], object]:
    """The parsing of a request in which each "…" stands for `count` items, or for as many as fill the body."""
    raw = json.dumps({"model": MODEL | {"claims": claims}, "capital": capital}).encode()
    if items:
        raw = raw.replace(
            b'"\\u2026"', b"[" + (items + b",") * ((count or BODY // (len(items) + 1)) - 1) + items + b"]"
        )
    return partial(parse, RuinRequest, raw)


def _mixture(law: dict[str, Any], count: int) -> dict[str, Any]:
    return {"family": "mixture", "components": [{"weight": 1 / count, "law": law}] * count}


def _file(data: bytes) -> Callable[[], object]:
    return partial(fit_claims, data, ClaimsFitOptions())


def _workbook(members: int, megabytes: int) -> bytes:
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open("xl/workbook.xml", "w") as member:
            for _ in range(megabytes):
                member.write(b" " * 2**20)
        for number in range(members):
            archive.writestr(str(number), b"", zipfile.ZIP_STORED)
    return file.getvalue()


def _cases() -> Iterator[tuple[str, Callable[[], object]]]:
    empirical = {"family": "empirical", "values": "…"}
    grid = {"start": 1, "stop": 10_000, "step": 1}
    grids = {"base": MODEL, "extra": MODEL, "capital": 1, "buy": grid, "sell": grid, "selling_cost": grid}
    yield "16 million empirical values", _ruin(empirical, items=b"1")
    yield "1,000,001 empirical values of 17 digits", _ruin(empirical, items=b"12345.678901234567", count=1_000_001)
    yield "16 laws of a million values", _ruin(_mixture(empirical, 16), items=b"1", count=10**6)
    yield "a million grid points of 17 digits", _ruin(capital="…", items=b"12345.678901234567", count=10**6)
    sound = _ruin(empirical, grid | {"stop": 1e15}, b"12345.678901234567", 10**6)
    yield "an endless range beside a million sound values", sound
    yield "11 million empty objects", _ruin(capital="…", items=b"{}")
    yield "8 million strings", _ruin(capital="…", items=b'"a"')
    yield "a range of 1e15 points", _ruin(capital=grid | {"stop": 1e15})
    yield "three grids of 10,000 points", partial(parse, NewBusinessSimulationRequest, json.dumps(grids).encode())
    yield "100 mixtures of 200 laws", _ruin(_mixture(_mixture(LAW, 200), 100))
    yield "mixtures three deep, 500,000 laws", _ruin(_mixture(_mixture(_mixture(LAW, 100), 100), 50))
    yield "a workbook that unpacks to 256 MiB", _file(_workbook(0, 256))
    yield "a workbook of 50,000 parts", _file(_workbook(50_000, 0))
    yield "a CSV file of 16 million rows", _file(b"1\n" * (BODY // 2))


def _refuse(call: Callable[[], object]) -> None:
    try:
        call()
    except (Problem, InputError):
        return
    raise RuntimeError("the request was accepted")


def run() -> Iterator[Row]:
    for name, call in _cases():
        yield Row(f"refusing {name}: time", best_of(partial(_refuse, call), 2, time.process_time), "s", at_most=1)
        tracemalloc.start()
        _refuse(call)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield Row(f"refusing {name}: peak memory", peak / BODY, "× the largest body", at_most=2)
