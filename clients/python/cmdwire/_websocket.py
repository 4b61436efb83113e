"""Calls over one WebSocket, which is opened anew once it has closed."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from typing import Any

from ._conversation import Conversation
from ._endpoint import Endpoint
from ._envelope import Envelope
from ._errors import CLOSED
from ._request import Request
from ._tasks import quiet_task
from ._transport import Deliver
from ._websocket_handshake import load_websockets, open_socket

_MEANINGS = {1001: "the server is going away", 1006: "the connection broke", 1009: "a message was too large"}


class WebSocketTransport:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._session: _Session | None = None
        self._opening: asyncio.Task[_Session] | None = None

    @classmethod
    async def open(cls, endpoint: Endpoint) -> WebSocketTransport:
        transport = cls(endpoint)
        await transport._open_session()
        return transport

    async def exchange(self, request: Request, deliver: Deliver) -> Envelope:
        session = self._session
        if session is None or not session.is_open():
            # Calls share one handshake, which outlives any of them that is cancelled.
            if self._opening is None or self._opening.done():
                self._opening = quiet_task(self._open_session())
            session = await asyncio.shield(self._opening)
        return await session.conversation.exchange(request, deliver)

    async def close(self) -> None:
        if self._opening and self._opening.cancel():
            await asyncio.wait([self._opening])
        if self._session:
            await self._session.close()

    async def _open_session(self) -> _Session:
        if self._session:
            await self._session.close()
        self._session = _Session(await open_socket(self._endpoint), self._endpoint.origin)
        return self._session


class _Session:
    """One socket. It is always being read, so pings are answered and a large request cannot block a reply."""

    def __init__(self, socket: Any, origin: str) -> None:
        self._socket = socket
        self._origin = origin
        self._closed_error = load_websockets().ConnectionClosed
        self._outbox: asyncio.Queue[str] = asyncio.Queue()
        self.conversation = Conversation(self._outbox.put_nowait)
        self._writing = asyncio.create_task(self._write())
        self._reading = asyncio.create_task(self._read())

    def is_open(self) -> bool:
        return self._socket.state.name == "OPEN" and not self.conversation.why_ended

    async def close(self) -> None:
        self._writing.cancel()
        closing = quiet_task(self._socket.close())
        # A peer that reads nothing never takes the close frame.
        await asyncio.wait([closing], timeout=2)
        if not closing.done():
            self._socket.transport.abort()
        await asyncio.wait([closing, self._reading, self._writing])

    async def _write(self) -> None:
        with suppress(self._closed_error):
            while True:
                await self._socket.send(await self._outbox.get())

    async def _read(self) -> None:
        try:
            while True:
                self.conversation.receive(await self._socket.recv())
        except self._closed_error as closed:
            frame = closed.rcvd or closed.sent
            code, reason = (int(frame.code), frame.reason) if frame else (1006, "")
            meaning = reason or _MEANINGS.get(code, "no reason was given")
            self.conversation.end(f"The WebSocket to {self._origin} closed with code {code}: {meaning}.")
        finally:
            self.conversation.end(CLOSED)
            self._writing.cancel()
