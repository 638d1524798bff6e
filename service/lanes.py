"""Runs computations off the event loop, so that heavy ones hold up neither quick ones nor health checks.

Nobody knows a call's cost in advance, so each starts in a lane for one call and gets a slice of CPU time there. At
its first budget checkpoint after that it needs a place in the heavy lane. If there is none it is unwound, queues for
one, and starts afresh: a waiting call holds no thread, no lock and no arrays, and loses none of its time budget.
Which lane a call starts in depends on how the last call of its shape went. A wrong guess costs only time.
"""

import asyncio
import contextvars
import logging
import sys
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any, TypeVar

from fastapi import Request

from lundberg.budget import checkpoints
from service.problems import Problem
from service.settings import Settings

logger = logging.getLogger(__name__)

BUSY = {503: "The service is busy, or the call ran too long; try again after `Retry-After` seconds."}

SLICE = 0.05
# A call that reaches no checkpoint is moved aside at a look, if fewer than _MOST_ASIDE are there.
_LOOK_EVERY = 0.2
_MOST_ASIDE = 4
# Merely reading a larger body takes much of a slice.
_LARGE_BODY = 2**18
_MOST_SHAPES = 4096
# How long a thread may keep the interpreter from the event loop, which asks for it several times a request.
# Quick calls alone run faster in long turns.
_LONG_TURN, _SHORT_TURN = 0.005, 0.0005

T = TypeVar("T")


def unavailable(title: str, detail: str) -> Problem:
    return Problem(503, title, detail, headers={"Retry-After": "5"})


class _Unwind(BaseException):
    """Stops a computation at a checkpoint. Not an Exception, so that no solver takes it for a failure of its own."""


@dataclass(eq=False)
class _Lane:
    width: int
    running: int = 0
    waiting: "deque[_Call]" = field(default_factory=deque)

    @property
    def has_room(self) -> bool:
        return self.running < self.width


@dataclass(eq=False, slots=True)
class _Call:
    work: Callable[[], Any]
    shape: int
    lane: _Lane
    answer: asyncio.Future[Any] | None
    context: contextvars.Context
    since: float = 0.0
    """When it began to wait or, if it is running, to run."""
    is_running: bool = False
    is_over: bool = False
    """It has ended, or nobody waits for it any more."""


class Lanes:
    """One per API process. Its threads are daemons, so that a call that never ends cannot keep the process alive."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._quick, self._unknown, self._suspect = _Lane(1), _Lane(1), _Lane(1)
        self._aside, self._heavy = _Lane(_MOST_ASIDE), _Lane(settings.max_heavy_calls)
        self._first_lanes: OrderedDict[int, _Lane] = OrderedDict()
        self._lock = threading.Lock()
        self._handed: SimpleQueue[_Call] = SimpleQueue()
        self._idle_threads = 0
        self._awaited: set[_Call] = set()
        self._watcher: asyncio.AbstractEventLoop | None = None

    async def run(self, work: Callable[[], T], label: str, body: bytes) -> T:
        """What `work` returns or raises, or a 503 Problem. It may be stopped and run again, so it must be pure.

        `label` and `body` say what is asked: calls that differ only in their digits have the same shape.
        """
        loop = asyncio.get_running_loop()
        is_large = len(body) > _LARGE_BODY
        shape = 0 if is_large else hash((label, body.translate(None, b"0123456789.-")))
        lane = self._heavy if is_large else self._first_lanes.get(shape, self._unknown)
        answer: asyncio.Future[T] = loop.create_future()
        call = _Call(work, shape, lane, answer, contextvars.copy_context())
        with self._lock:
            self._enter(call, lane)
        self._awaited.add(call)
        if self._watcher is not loop:
            self._watch(loop)
        try:
            return await answer
        finally:
            self._awaited.remove(call)
            if not call.is_over:
                with self._lock:
                    self._drop(call)
            # An exception's traceback leads back to the future; without that cycle, its arrays are freed at once.
            call.answer = None
            del answer

    def _watch(self, loop: asyncio.AbstractEventLoop) -> None:
        """One timer serves all calls, and lapses when there are none."""
        self._watcher = loop if self._awaited else None
        if self._watcher:
            loop.call_later(_LOOK_EVERY, self._watch, loop)
        for call in list(self._awaited):
            self._look(call)

    def _look(self, call: _Call) -> None:
        """On the event loop: end a wait or a run that is too long, and clear a first lane."""
        settings = self._settings
        with self._lock:
            if call.is_over:
                return
            elapsed, limit = time.monotonic() - call.since, settings.time_budget + settings.max_overrun
            if not call.is_running and elapsed > settings.max_queue_wait:
                self._refuse(call)
            elif call.is_running and elapsed > limit:
                logger.warning("gave up on a call after %.1f s", elapsed)
                self._drop(call)
                detail = f"the computation did not end within {limit:g} s; ask for fewer points or a looser tolerance"
                _answer(call, None, unavailable("Out of time", detail))
            elif call.is_running and elapsed > _LOOK_EVERY and self._is_first(call.lane) and self._aside.has_room:
                self._remember(call, self._suspect)
                self._move(call, self._aside)

    def _serve(self) -> None:
        while True:
            call: _Call | None = self._handed.get()
            while call:
                call = call.context.run(self._attempt, call)

    def _attempt(self, call: _Call) -> _Call | None:
        """Run a call on this thread, and return the next of its lane."""
        began = time.thread_time()

        def checkpoint() -> None:
            if call.is_over:
                raise _Unwind
            if call.lane is not self._heavy and time.thread_time() - began > SLICE:
                with self._lock:
                    self._remember(call, self._suspect)
                    if not self._heavy.has_room:
                        raise _Unwind
                    self._move(call, self._heavy)

        is_unwound = False
        try:
            with checkpoints(checkpoint):
                _answer(call, call.work(), None)
        except _Unwind:
            is_unwound = True
        except StopIteration as error:  # No future takes one.
            _answer(call, None, RuntimeError(repr(error)).with_traceback(error.__traceback__))
        except Exception as error:
            _answer(call, None, error)
        is_quick = time.monotonic() - call.since <= SLICE or time.thread_time() - began <= SLICE
        with self._lock:
            lane = call.lane
            self._count(lane, -1)
            call.is_running = False
            if not is_unwound:
                self._remember(call, self._quick if is_quick else self._suspect)
            following = self._next(lane)
            if is_unwound and not call.is_over:
                self._enter(call, self._heavy)
            self._idle_threads += following is None
            return following

    # The methods below need the lock.

    def _enter(self, call: _Call, lane: _Lane) -> None:
        call.lane, call.since = lane, time.monotonic()
        if lane is self._heavy and not lane.has_room and len(lane.waiting) >= self._settings.max_queued_calls:
            self._refuse(call)
        else:
            lane.waiting.append(call)
            self._fill(lane)

    def _next(self, lane: _Lane) -> _Call | None:
        """The call that takes a free place in the lane."""
        while lane.waiting and lane.has_room:
            call = lane.waiting.popleft()
            if lane is not self._suspect and self._is_first(lane) and self._is_suspect(call):
                # One of its shape has turned out heavy while it waited.
                call.lane = self._suspect
                self._suspect.waiting.append(call)
                self._fill(self._suspect)
                continue
            self._count(lane, 1)
            call.is_running, call.since = True, time.monotonic()
            return call
        return None

    def _fill(self, lane: _Lane) -> None:
        if call := self._next(lane):
            self._handed.put(call)
            if self._idle_threads:
                self._idle_threads -= 1
            else:
                threading.Thread(target=self._serve, name="lane", daemon=True).start()

    def _move(self, call: _Call, lane: _Lane) -> None:
        left, call.lane = call.lane, lane
        self._count(left, -1)
        self._count(lane, 1)
        self._fill(left)

    def _count(self, lane: _Lane, change: int) -> None:
        lane.running += change
        if lane is not self._quick:
            is_crowded = any(other.running for other in (self._unknown, self._suspect, self._aside, self._heavy))
            sys.setswitchinterval(_SHORT_TURN if is_crowded else _LONG_TURN)

    def _drop(self, call: _Call) -> None:
        """A running call keeps its place until it ends or reaches a checkpoint."""
        call.is_over = True
        with suppress(ValueError):
            call.lane.waiting.remove(call)

    def _refuse(self, call: _Call) -> None:
        self._drop(call)
        detail = "too many heavy computations are under way; it is safe to send the request again"
        _answer(call, None, unavailable("Busy", detail))

    def _remember(self, call: _Call, lane: _Lane) -> None:
        self._first_lanes[call.shape] = lane
        self._first_lanes.move_to_end(call.shape)
        if len(self._first_lanes) > _MOST_SHAPES:
            self._first_lanes.popitem(last=False)

    def _is_suspect(self, call: _Call) -> bool:
        return self._first_lanes.get(call.shape) is self._suspect

    def _is_first(self, lane: _Lane) -> bool:
        return lane is not self._heavy and lane is not self._aside


def _answer(call: _Call, value: Any, error: Exception | None) -> None:
    """From any thread."""
    call.is_over = True
    if answer := call.answer:
        with suppress(RuntimeError):  # The loop has closed.
            answer.get_loop().call_soon_threadsafe(_settle, answer, value, error)


def _settle(answer: asyncio.Future[Any], value: Any, error: Exception | None) -> None:
    if answer.done():
        return
    if error is None:
        answer.set_result(value)
    else:
        answer.set_exception(error)


def lanes_of(request: Request) -> Lanes:
    lanes: Lanes = request.app.state.lanes
    return lanes
