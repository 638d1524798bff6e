import asyncio
import gc
import threading
import time
import weakref
from contextlib import suppress

import pytest

from lundberg.budget import seconds_left, time_budget
from service import lanes as module
from service.lanes import Lanes
from service.problems import Problem
from service.settings import Settings


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(module, "SLICE", 0.005)
    monkeypatch.setattr(module, "_LOOK_EVERY", 0.01)


class Heavy:
    """Uses up its slice, passes a checkpoint, and then keeps its place until it is released."""

    def __init__(self):
        self.release, self.starts, self.inside = threading.Event(), 0, []

    def __call__(self):
        self.starts += 1
        with time_budget(1000):
            end = time.thread_time() + 2 * module.SLICE
            while time.thread_time() < end:
                pass
            with suppress(Exception):
                seconds_left()
            self.inside.append(self)
            assert self.release.wait(60)
            return "heavy"


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.002)


def start(lanes, work, label="heavy", body=b""):
    return asyncio.create_task(lanes.run(work, label, body))


async def refused(call):
    with pytest.raises(Problem) as caught:
        await call
    assert (caught.value.status, caught.value.headers) == (503, {"Retry-After": "5"})
    return caught.value.body.title


def test_heavy_calls_take_turns_while_cheap_ones_pass():
    async def scenario():
        lanes, heavy = Lanes(Settings(max_heavy_calls=2, max_queue_wait=60)), Heavy()
        calls = [start(lanes, heavy) for _ in range(12)]
        await until(lambda: len(lanes._heavy.waiting) == 10 and len(heavy.inside) == 2)
        for label in ("new", "new", "heavy"):
            assert await lanes.run(lambda: "cheap", label, b"") == "cheap"
        assert len(heavy.inside) == 2
        heavy.release.set()
        assert await asyncio.gather(*calls) == ["heavy"] * 12
        assert heavy.starts == 22

    asyncio.run(scenario())


@pytest.mark.parametrize("limits", [{"max_queue_wait": 0.05}, {"max_queued_calls": 0, "max_queue_wait": 1000}])
@pytest.mark.parametrize("body", [b"", b" " * 2**19], ids=["small", "large"])
def test_a_long_wait_or_a_full_queue_is_a_503(limits, body):
    async def scenario():
        lanes, first, second = Lanes(Settings(max_heavy_calls=1, **limits)), Heavy(), Heavy()
        running = start(lanes, first)
        await until(lambda: first.inside)
        assert await refused(start(lanes, second, body=body)) == "Busy"
        first.release.set()
        assert await running == "heavy"
        assert (second.starts, second.inside) == (0 if body else 1, [])

    asyncio.run(scenario())


def test_calls_without_checkpoints_are_bounded_and_do_not_hold_up_known_cheap_ones(monkeypatch):
    monkeypatch.setattr(module, "SLICE", 60)

    async def scenario():
        lanes, release, inside = Lanes(Settings(max_queue_wait=60)), threading.Event(), []
        await lanes.run(int, "cheap", b'{"capital": 1}')
        calls = [start(lanes, lambda: inside.append(1) or release.wait(60), "deaf") for _ in range(20)]
        await until(lambda: len(inside) == module._MOST_ASIDE + 1)
        assert await lanes.run(int, "cheap", b'{"capital": 27.5}') == 0
        assert len(inside) == module._MOST_ASIDE + 1
        release.set()
        assert all(await asyncio.gather(*calls))

    asyncio.run(scenario())


def test_a_call_that_ignores_its_budget_is_given_up_and_stopped_at_its_next_checkpoint():
    release, ended, seen = threading.Event(), threading.Event(), []

    def deaf():
        try:
            release.wait(60)
            seen.append(seconds_left())
        finally:
            ended.set()

    async def scenario():
        lanes = Lanes(Settings(time_budget=0.01, max_overrun=0.02))
        assert await refused(start(lanes, deaf)) == "Out of time"
        release.set()
        await until(ended.is_set)
        assert seen == []

    asyncio.run(scenario())


def test_a_cancelled_call_leaves_the_queue():
    async def scenario():
        lanes, first, second = Lanes(Settings(max_heavy_calls=1)), Heavy(), Heavy()
        running = start(lanes, first)
        await until(lambda: first.inside)
        waiting = start(lanes, second)
        await until(lambda: lanes._heavy.waiting)
        waiting.cancel()
        await asyncio.wait([waiting])
        first.release.set()
        await running
        assert await lanes.run(first, "heavy", b"") == "heavy"
        assert second.starts == 1

    asyncio.run(scenario())


def test_the_memory_of_shapes_is_bounded(monkeypatch):
    monkeypatch.setattr(module, "_MOST_SHAPES", 3)

    async def scenario():
        lanes = Lanes(Settings())
        for label in "abcdefgh":
            await lanes.run(int, label, b"")
        assert len(lanes._first_lanes) == 3

    asyncio.run(scenario())


def test_a_failure_reaches_the_caller_and_frees_what_the_call_held():
    held = []

    def fail():
        arrays = Heavy()
        held.append(weakref.ref(arrays))
        next(iter(()))

    async def scenario():
        with suppress(RuntimeError):
            await Lanes(Settings()).run(fail, "", b"")
            pytest.fail("no exception")
        await until(lambda: held[0]() is None)

    gc.disable()
    try:
        asyncio.run(scenario())
    finally:
        gc.enable()
