"""The thread on which a blocking client's network I/O runs."""

from __future__ import annotations

import asyncio
import os
import threading
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import Future
from typing import Any, TypeVar

from ._errors import CLOSED, ConnectionLost
from ._forks import FORKED, never_finalize_in_forks

T = TypeVar("T")


class Background:
    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._owner_pid = os.getpid()
        never_finalize_in_forks(self)
        self._lock = threading.RLock()
        self._stopping = False
        self._last_work: Callable[[], Awaitable[None]] | None = None
        self._thread = threading.Thread(target=self._run, name="cmdwire", daemon=True)
        self._thread.start()

    def submit(self, make: Callable[[], Coroutine[Any, Any, T]]) -> Future[T]:
        if os.getpid() != self._owner_pid:
            raise RuntimeError(FORKED)
        with self._lock:
            if self._stopping:
                raise ConnectionLost(CLOSED)
            return asyncio.run_coroutine_threadsafe(make(), self._loop)

    def stop(self, last_work: Callable[[], Awaitable[None]] | None = None) -> None:
        """Ends the thread once `last_work` is done. Any thread may call this, any number of times."""
        if os.getpid() != self._owner_pid:
            return
        with self._lock:
            if not self._stopping:
                self._stopping, self._last_work = True, last_work
                self._loop.call_soon_threadsafe(self._loop.stop)
        # The garbage collector may call this on the thread itself.
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def _run(self) -> None:
        asyncio.set_event_loop(self._loop)
        try:
            self._loop.run_forever()
            self._loop.run_until_complete(self._finish())
        finally:
            self._loop.close()

    async def _finish(self) -> None:
        try:
            if self._last_work:
                await self._last_work()
        finally:
            left = asyncio.all_tasks() - {asyncio.current_task()}
            for task in left:
                task.cancel()
            await asyncio.gather(*left, return_exceptions=True)
