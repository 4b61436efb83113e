"""How a thread or a task sleeps until there is news. Any thread may wake either, and no wake is lost."""

from __future__ import annotations

import asyncio
import threading

from ._tasks import on_loop


class Waker:
    """A bare lock: an Event costs more than the rest of a small call, and Ctrl-C can leave it locked."""

    def __init__(self) -> None:
        self._asleep = threading.Lock()
        self._asleep.acquire()

    def wake(self) -> None:
        if self._asleep.locked():
            try:
                self._asleep.release()
            except RuntimeError:
                pass  # Another thread came first.

    def wait(self, seconds: float | None) -> None:
        self._asleep.acquire(timeout=-1 if seconds is None else seconds)


class AsyncWaker:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._woken = False
        self._sleep: asyncio.Future[None] | None = None

    def wake(self) -> None:
        if not self._woken:
            self._woken = True
            on_loop(self._loop, self._end_sleep)

    async def wait(self, seconds: float | None) -> None:
        if self._woken:
            # A caller that always has news must still let other tasks run.
            await asyncio.sleep(0)
        else:
            self._sleep = self._loop.create_future()
            timer = None if seconds is None else self._loop.call_later(seconds, self._end_sleep)
            try:
                await self._sleep
            finally:
                if timer:
                    timer.cancel()
        self._woken = False

    def _end_sleep(self) -> None:
        if self._sleep and not self._sleep.done():
            self._sleep.set_result(None)
