"""Reads a stream argument's source apart from the caller, so that one that waits holds up no reply and no cancel."""

from __future__ import annotations

import asyncio
import contextvars
import inspect
import io
import threading
from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from ._feed import FEED_BYTES, Feed
from ._tasks import keep_task
from ._wakers import AsyncWaker, Waker

OnError = Callable[[BaseException], None]


class Reading:
    """The reading of one source. A caller may rewind a file once its call has ended, so that end waits for this."""

    def __init__(self, source: Any, feed: Feed, on_error: OnError, loop: asyncio.AbstractEventLoop | None) -> None:
        """`loop` is the caller's, on which an async source is read."""
        # Set before the first read of a seekable file. Any other source may wait for ever.
        self._thread: int | None = None
        self._done: Future[None] = Future()
        # So that a waiter who is cancelled cannot cancel it.
        self._done.set_running_or_notify_cancel()
        if not isinstance(source, AsyncIterable) and not _has_async_read(source):
            _in_thread(lambda: self._read(source, feed, on_error))
        elif loop:
            keep_task(loop.create_task(self._read_async(source, feed, on_error)))
        else:
            _in_thread(lambda: asyncio.run(self._read_async(source, feed, on_error)))

    def wait(self) -> None:
        """Waits for a file's read that is under way. The feed must have been stopped."""
        if self._thread not in (None, threading.get_ident()):
            self._done.result()

    async def wait_async(self) -> None:
        if self._thread is not None and not self._done.done():
            await asyncio.wrap_future(self._done)

    def _read(self, source: Any, feed: Feed, on_error: OnError) -> None:
        if _is_seekable(source):
            self._thread = threading.get_ident()
        try:
            _pump(source, feed, on_error)
        finally:
            self._done.set_result(None)

    async def _read_async(self, source: Any, feed: Feed, on_error: OnError) -> None:
        is_seekable = _is_seekable(source)
        try:
            with suppress(Exception):
                if await is_seekable if inspect.isawaitable(is_seekable) else is_seekable:
                    self._thread = threading.get_ident()
            # Cancelling a file's read would not stop the thread that does it.
            await _pump_async(source, feed, on_error, may_interrupt=self._thread is None)
        finally:
            self._done.set_result(None)


def _is_seekable(source: Any) -> Any:
    """An async file may give an awaitable."""
    try:
        return source.seekable() if hasattr(source, "seekable") else hasattr(source, "seek")
    except Exception:
        return False


def _in_thread(work: Callable[[], None]) -> None:
    threading.Thread(target=contextvars.copy_context().run, args=[work], name="cmdwire source", daemon=True).start()


def _has_async_read(source: object) -> bool:
    return inspect.iscoroutinefunction(getattr(source, "read", None))


def _chunks(file: Any) -> Iterator[object]:
    # read1 gives what a pipe has now, where read would wait for a full chunk. A subclass may lack it.
    has_read1 = getattr(type(file), "read1", io.BufferedIOBase.read1) is not io.BufferedIOBase.read1
    while chunk := (file.read1 if has_read1 else file.read)(FEED_BYTES):
        yield chunk
    if chunk is None:
        raise BlockingIOError("A file for a stream argument must be in blocking mode.")


async def _async_chunks(file: Any) -> AsyncIterator[object]:
    while chunk := await file.read(FEED_BYTES):
        yield chunk


def _pump(source: Any, feed: Feed, on_error: OnError) -> None:
    waker = Waker()
    feed.wake = waker.wake

    def is_wanted() -> bool:
        while not (feed.has_room or feed.stopped):
            waker.wait(None)
        return not feed.stopped

    try:
        if not is_wanted():
            return
        items = _chunks(source) if hasattr(source, "read") and not isinstance(source, io.TextIOBase) else iter(source)
        try:
            for item in items:
                feed.add(item)
                if not is_wanted():
                    return
        finally:
            if inspect.isgenerator(items):
                items.close()
        feed.end()
    except BaseException as error:
        on_error(error)


async def _pump_async(source: Any, feed: Feed, on_error: OnError, may_interrupt: bool) -> None:
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    waker = AsyncWaker(loop)
    is_reading = False

    def interrupt() -> None:
        nonlocal is_reading
        if task and is_reading:
            is_reading = False
            task.cancel()

    def wake() -> None:
        waker.wake()
        if feed.stopped and may_interrupt:
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(interrupt)

    feed.wake = wake
    items = _async_chunks(source) if _has_async_read(source) else source
    try:
        iterator = items.__aiter__()
        while not feed.stopped:
            if not feed.has_room:
                await waker.wait(None)
                continue
            is_reading = True
            try:
                feed.add(await iterator.__anext__())
            except StopAsyncIteration:
                feed.end()
                break
            finally:
                is_reading = False
    except BaseException as error:
        if not feed.stopped:
            on_error(error)
    finally:
        if inspect.isasyncgen(items):
            await items.aclose()
