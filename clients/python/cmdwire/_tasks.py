"""Tasks that may outlive whoever waits for them, and work for a loop from any thread."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")

_kept: set[asyncio.Future[Any]] = set()


def quiet_task(work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
    """A task whose failure asyncio does not log when its waiter was cancelled first."""
    task = asyncio.create_task(work)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return task


def keep_task(task: asyncio.Future[Any]) -> None:
    """A loop holds its tasks only weakly."""
    _kept.add(task)
    task.add_done_callback(_kept.discard)


def on_loop(loop: asyncio.AbstractEventLoop, work: Callable[[], object]) -> None:
    """Runs `work` now if this is the loop's thread, soon if not, and never if the loop is closed."""
    if asyncio._get_running_loop() is loop:
        work()
    else:
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(work)
