"""Tasks that may outlive whoever waits for them."""

from __future__ import annotations

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


def quiet_task(work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
    """A task whose failure asyncio does not log when its waiter was cancelled first."""
    task = asyncio.create_task(work)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return task
