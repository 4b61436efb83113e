"""The asyncio client."""

from __future__ import annotations

import asyncio
import inspect
from collections.abc import Callable, Coroutine, Generator, Mapping
from ssl import SSLContext
from typing import Any, cast

from ._address import Address, open_caller
from ._caller import Caller
from ._envelope import Envelope
from ._errors import message_of
from ._program import StrPath
from ._request import Request
from ._tasks import quiet_task


class AsyncClient:
    """A connection to a server, made by `connect_async`. Any number of tasks on its event loop may share it."""

    def __init__(self, caller: Caller) -> None:
        self._caller = caller

    async def call(
        self,
        command: str,
        args: Mapping[str, object] | None = None,
        *,
        timeout_ms: float | None = None,
        on_interim: Callable[[Envelope], object] | None = None,
        idempotency_key: str | None = None,
    ) -> Envelope:
        """Returns the command's envelope, an error too. Cancelling the task cancels the call on the server.

        `on_interim` runs in the calling task, and may be async.
        """
        request = Request(command, args, timeout_ms, idempotency_key, stream=on_interim is not None)
        if on_interim is None:
            return await self._caller.call(request, lambda _: None)
        interims: asyncio.Queue[Envelope | None] = asyncio.Queue()
        answer = quiet_task(self._caller.call(request, interims.put_nowait))
        answer.add_done_callback(lambda _: interims.put_nowait(None))
        try:
            while interim := await interims.get():
                handled = on_interim(interim)
                if inspect.isawaitable(handled):
                    await handled
                # A full queue never waits, which would hold back other tasks and a cancel.
                await asyncio.sleep(0)
            return answer.result()
        finally:
            answer.cancel()

    async def result(
        self,
        command: str,
        args: Mapping[str, object] | None = None,
        *,
        timeout_ms: float | None = None,
        on_interim: Callable[[Envelope], object] | None = None,
        idempotency_key: str | None = None,
    ) -> Any:
        """As `call`, but returns the message, and raises `CallError` for an error envelope."""
        return message_of(
            await self.call(
                command, args, timeout_ms=timeout_ms, on_interim=on_interim, idempotency_key=idempotency_key
            )
        )

    async def describe(self) -> dict[str, Any]:
        """Returns the catalog of the server's commands."""
        return cast("dict[str, Any]", await self.result("$describe"))

    async def close(self) -> None:
        """Cancels pending calls, which raise `ConnectionLost`, and ends the connection or the child."""
        await self._caller.close()

    async def __aenter__(self) -> AsyncClient:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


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
    token: str | None = None,
    ssl: SSLContext | None = None,
    retries: int = 5,
    cwd: StrPath | None = None,
    env: Mapping[str, str] | None = None,
    on_stderr: Callable[[str], object] | None = None,
) -> Connecting:
    """As `connect`, for asyncio. Use it with `await` or with `async with`."""

    async def open_client() -> AsyncClient:
        return AsyncClient(await open_caller(address, token, ssl, retries, cwd, env, on_stderr))

    return Connecting(open_client())
