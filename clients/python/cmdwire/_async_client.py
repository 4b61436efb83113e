"""The asyncio client."""

from __future__ import annotations

import asyncio
import inspect
import math
from collections.abc import Awaitable, Callable, Coroutine, Generator, Mapping
from contextlib import suppress
from ssl import SSLContext
from typing import Any, cast

from ._access import Access, Token
from ._address import Address, open_url, words_of
from ._call import Call, Callback, OnAsk, OnInterim, cancelled, message_of
from ._caller import Caller, Traceparent, check_retries
from ._child import ChildOptions
from ._envelope import Envelope, Reply, envelope_of
from ._errors import Errors, checked_errors
from ._forks import never_finalize_in_forks
from ._liveness import LinkState, OnState
from ._program import StrPath
from ._request import Request, milliseconds
from ._restart import open_child
from ._stream import AsyncStream, Until
from ._tasks import keep_task, on_loop, quiet_task
from ._wakers import AsyncWaker


class _Driver:
    """Takes one call forward on the running loop."""

    def __init__(
        self, caller: Caller, request: Request, on_interim: OnInterim | None, on_ask: OnAsk | None, wants_items: bool
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._caller = caller
        self._waker = AsyncWaker(self._loop)
        self.call = Call(caller, request, self._waker.wake, on_interim, on_ask, wants_items)
        self.call.start(self._loop)
        # A stream is sent once the catalog has come, even if nobody reads it yet.
        self._settling = None if self.call.is_settled() else quiet_task(self._step_until(self.call.is_settled))

    async def run(self, until: Until) -> None:
        self._caller.check_process()
        if self._settling:
            await self._settling
        await self._step_until(until)

    async def _step_until(self, until: Until) -> None:
        call = self.call
        while call.final is None and not until():
            step = call.step()
            if step is False:
                await self._waker.wait(call.patience())
                continue
            if isinstance(step, Callback):
                value = step.run(step.value)
                if step.question is not None:
                    self._answer(step.question, value)
                elif inspect.isawaitable(value):
                    await value
            if call.final is None:
                # A full inbox never waits, which would hold back other tasks and a cancel.
                await asyncio.sleep(0)

    def _answer(self, question: int, value: object) -> None:
        """An async answer is awaited apart, so that several may be open at once, and the call can end meanwhile."""
        call, exchange, loop = self.call, self.call.exchange, self._loop
        if not inspect.isawaitable(value):
            return call.answer(exchange, question, value)
        answer = asyncio.ensure_future(cast("Awaitable[object]", value))

        def cancel() -> None:
            on_loop(loop, answer.cancel)

        def send(_: object) -> None:
            call.on_release.remove(cancel)
            try:
                call.answer(exchange, question, answer.result())
            except BaseException as error:
                call.stop(error)

        keep_task(answer)
        answer.add_done_callback(send)
        call.on_release.append(cancel)


class AsyncClient:
    """A connection to a server, made by `connect_async`. Any number of tasks on its event loop may share it."""

    def __init__(self, caller: Caller, traceparent: Traceparent | None = None) -> None:
        self._caller = caller
        self._traceparent: Traceparent = traceparent or (lambda: None)
        self._closing: asyncio.Task[None] | None = None

    async def call(
        self,
        command: str,
        args: Mapping[str, object] | None = None,
        *,
        timeout_ms: float | None = None,
        on_interim: OnInterim | None = None,
        idempotency_key: str | None = None,
        on_ask: OnAsk | None = None,
        answers: Mapping[str, object] | None = None,
        traceparent: str | None = None,
    ) -> Envelope:
        """Returns the command's envelope, an error too. Cancelling the task cancels the call on the server.

        `on_interim` runs in the calling task. It and the functions in `on_ask` may be async.
        """
        timeout_ms = self._caller.timeout_or_default(timeout_ms)
        request = Request(command, args, timeout_ms, idempotency_key, answers, None, traceparent or self._traceparent())
        return envelope_of(await self._reply(request, on_interim, on_ask))

    async def result(
        self,
        command: str,
        args: Mapping[str, object] | None = None,
        *,
        timeout_ms: float | None = None,
        on_interim: OnInterim | None = None,
        idempotency_key: str | None = None,
        on_ask: OnAsk | None = None,
        answers: Mapping[str, object] | None = None,
        traceparent: str | None = None,
        errors: Errors | None = None,
    ) -> Any:
        """As `call`, but returns the message, and raises `CallError`, or the subclass that `errors` names."""
        errors = checked_errors(errors)
        timeout_ms = self._caller.timeout_or_default(timeout_ms)
        request = Request(command, args, timeout_ms, idempotency_key, answers, None, traceparent or self._traceparent())
        return message_of(await self._reply(request, on_interim, on_ask), errors)

    def stream(
        self,
        command: str,
        args: Mapping[str, object] | None = None,
        *,
        timeout_ms: float | None = None,
        on_interim: OnInterim | None = None,
        after: str | None = None,
        on_ask: OnAsk | None = None,
        answers: Mapping[str, object] | None = None,
        traceparent: str | None = None,
        errors: Errors | None = None,
    ) -> AsyncStream[Any]:
        """Starts a command that yields, and returns its items. `after` is a cursor for a subscription to go on from."""
        errors = checked_errors(errors)
        request = Request(command, args, timeout_ms, None, answers, after, traceparent or self._traceparent())
        driver = _Driver(self._caller, request, on_interim, on_ask, wants_items=True)
        return AsyncStream(driver.call, errors, driver.run)

    async def describe(self) -> dict[str, Any]:
        """Returns the catalog of the server's commands."""
        return cast("dict[str, Any]", await self.result("$describe"))

    async def ready(self, *, timeout_ms: float | None = None) -> None:
        """Waits until the server has answered. For a child that fails to start, it raises with its stderr."""
        await self.result("$describe", timeout_ms=math.inf if timeout_ms is None else timeout_ms)

    @property
    def pid(self) -> int | None:
        """The process id of a spawned child, while it runs. Behind a wrapper such as npx, it is the wrapper's."""
        return self._caller.transport.pid

    async def close(self) -> None:
        """Cancels pending calls, which raise `ConnectionLost`, and ends the connection or the child."""
        if self._caller.is_ours():
            self._caller.end_calls()
            self._closing = self._closing or asyncio.create_task(self._caller.transport.close())
            # A cancel half-way must not leave a child behind.
            await asyncio.shield(self._closing)

    async def __aenter__(self) -> AsyncClient:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _reply(self, request: Request, on_interim: OnInterim | None, on_ask: OnAsk | None) -> Reply:
        driver = _Driver(self._caller, request, on_interim, on_ask, wants_items=False)
        try:
            await driver.run(lambda: False)
        except BaseException as error:
            driver.call.stop(cancelled())
            if not isinstance(error, GeneratorExit):
                await driver.call.await_source()
            raise
        if driver.call.reading:
            await driver.call.await_source()
        return cast(Reply, driver.call.final)


class Connecting(Coroutine[Any, Any, AsyncClient]):
    """A coroutine, so that `create_task` takes it, which `async with` takes as well."""

    def __init__(self, opening: Coroutine[Any, Any, AsyncClient]) -> None:
        self._opening = opening

    def __await__(self) -> Generator[Any, None, AsyncClient]:
        return self._opening.__await__()

    def send(self, value: Any) -> Any:
        return self._opening.send(value)

    def throw(self, *error: Any) -> Any:
        return self._opening.throw(*error)

    def close(self) -> None:
        self._opening.close()

    async def __aenter__(self) -> AsyncClient:
        self._client = await self._opening
        return self._client

    async def __aexit__(self, *_: object) -> None:
        await self._client.close()


def connect_async(
    address: Address,
    *,
    token: Token | None = None,
    ssl: SSLContext | None = None,
    retries: int = 5,
    cwd: StrPath | None = None,
    env: Mapping[str, str] | None = None,
    on_stderr: Callable[[str], object] | None = None,
    restart: bool = False,
    traceparent: Traceparent | None = None,
    headers: Mapping[str, str] | None = None,
    timeout_ms: float | None = None,
    on_state: OnState | None = None,
    stuck_ms: float | None = None,
) -> Connecting:
    """As `connect`, for asyncio. Use it with `await` or with `async with`. `token` and `on_state` may be async."""

    async def open_client() -> AsyncClient:
        check_retries(retries)
        loop = asyncio.get_running_loop()
        state, default_ms = LinkState(on_state, loop), milliseconds(timeout_ms, "timeout_ms")
        if isinstance(address, str):
            transport = await open_url(address, Access(token, headers, blocking=False), ssl, state)
            return AsyncClient(Caller(transport, state, retries, default_ms), traceparent)
        # The child's threads wake callers through it.
        never_finalize_in_forks(loop)

        def to_loop(text: str) -> None:
            if on_stderr:
                with suppress(RuntimeError):
                    loop.call_soon_threadsafe(on_stderr, text)

        taker = None if on_stderr is None else to_loop
        options = ChildOptions(words_of(address), cwd, env, taker, milliseconds(stuck_ms, "stuck_ms"), False)
        return AsyncClient(Caller(open_child(options, state, restart), state, 0, default_ms), traceparent)

    return Connecting(open_client())
