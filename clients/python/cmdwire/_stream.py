"""The items of a call, for `for` and `async for`."""

from __future__ import annotations

from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import suppress
from typing import Generic, TypeVar

from ._call import Call, cancelled, message_of
from ._envelope import Envelope, envelope_of
from ._errors import CallError, Errors

T = TypeVar("T", covariant=True)
Until = Callable[[], object]


class _Items:
    # It is raised again and again, so that a stream that was cut short never seems to have ended.
    _failure: BaseException | None = None

    def __init__(self, call: Call, errors: Errors) -> None:
        self._call = call
        self._errors = errors

    @property
    def cursor(self) -> str | None:
        """A subscription's place, for `after=`. Events that arrive together move it once all are taken."""
        return self._call.cursor

    @property
    def envelope(self) -> Envelope | None:
        """The final envelope, once the stream has ended with one."""
        return None if self._call.final is None else envelope_of(self._call.final)

    def cancel(self) -> None:
        """Cancels the call, from any thread. Unless the stream has ended, reading on raises `CallError`."""
        self._stop()
        self._call.wait_for_source()

    def _stop(self) -> None:
        if self._failure is None and (self._call.final is None or self._call.items):
            reply = cancelled()
            self._failure = CallError(envelope_of(reply))
            self._call.stop(reply)

    def __del__(self) -> None:
        # Ctrl-C may have interrupted `__init__`.
        if hasattr(self, "_call"):
            self._stop()

    def _has_news(self) -> object:
        return self._call.items or self._failure

    def _is_over(self) -> object:
        return self._call.final or self._failure

    def _is_established(self) -> object:
        return (self._call.is_heard and self._call.cursor is not None) or self._has_news()

    def _fail(self, error: BaseException) -> None:
        if isinstance(error, Exception):
            self._failure = self._failure or error
        self._stop()

    def _has_item(self) -> bool:
        """Raises what the stream ended with, once its items are taken."""
        if self._failure:
            raise self._failure
        if not self._call.items and self._call.final:
            message_of(self._call.final, self._errors)
        return bool(self._call.items)


class Stream(_Items, Generic[T]):
    """The items of a call, for one thread to read. Leaving its `for` loop or its `with` block cancels the call."""

    def __init__(self, call: Call, errors: Errors, run: Callable[[Until], None]) -> None:
        super().__init__(call, errors)
        self._run = run

    def _start(self) -> None:
        """A failure is kept for the reader."""
        self._call.start()
        if not self._call.is_settled():
            with suppress(Exception):
                self._wait(self._call.is_settled)

    def ready(self) -> None:
        """Waits until a subscription is established and misses no later event. Other streams wait for an item."""
        self._wait(self._is_established)
        self._has_item()

    def close(self) -> None:
        """The same as `cancel`."""
        self.cancel()

    def __next__(self) -> T:
        if not self._call.items:
            self._wait(self._has_news)
        if not self._has_item():
            raise StopIteration
        item: T = self._call.items.popleft()
        return item

    def __iter__(self) -> Iterator[T]:
        items = self._call.items
        try:
            while True:
                self._wait(self._has_news)
                if not self._has_item():
                    return
                while items and not self._failure:
                    yield items.popleft()
        finally:
            self.cancel()

    def __enter__(self) -> Stream[T]:
        return self

    def __exit__(self, *_: object) -> None:
        self.cancel()

    def _wait(self, until: Until) -> None:
        try:
            self._run(until)
        except BaseException as error:
            self._fail(error)
            raise
        finally:
            if self._is_over():
                self._call.wait_for_source()


class AsyncStream(_Items, Generic[T]):
    """As `Stream`, for one task to read with `async for`."""

    def __init__(self, call: Call, errors: Errors, run: Callable[[Until], Awaitable[None]]) -> None:
        super().__init__(call, errors)
        self._run = run

    async def ready(self) -> None:
        """Waits until a subscription is established and misses no later event. Other streams wait for an item."""
        await self._wait(self._is_established)
        self._has_item()

    async def close(self) -> None:
        """As `cancel`, but other tasks go on while it waits for a file's read."""
        self._stop()
        await self._call.await_source()

    aclose = close

    async def __anext__(self) -> T:
        if not self._call.items:
            await self._wait(self._has_news)
        if not self._has_item():
            raise StopAsyncIteration
        item: T = self._call.items.popleft()
        return item

    def __aiter__(self) -> AsyncIterator[T]:
        return _Loop(self)

    async def __aenter__(self) -> AsyncStream[T]:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _wait(self, until: Until) -> None:
        try:
            await self._run(until)
        except BaseException as error:
            self._fail(error)
            if not isinstance(error, GeneratorExit):
                await self._call.await_source()
            raise
        if self._is_over():
            await self._call.await_source()


class _Loop(AsyncIterator[T]):
    """Python drops this as soon as its loop is left. An async generator would be closed only some time later."""

    def __init__(self, stream: AsyncStream[T]) -> None:
        self._stream = stream

    def __anext__(self) -> Awaitable[T]:
        return self._stream.__anext__()

    def __del__(self) -> None:
        self._stream.cancel()
