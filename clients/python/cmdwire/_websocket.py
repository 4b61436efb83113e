"""Calls over a WebSocket."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from typing import Any

from ._endpoint import Endpoint
from ._errors import CLOSED, ConnectionLost
from ._framing import BrokenForm, FrameReader, Outgoing
from ._reconnecting import ReconnectingTransport, Session
from ._tasks import quiet_task
from ._transport import Transport
from ._websocket_handshake import load_websockets, open_socket

_MEANINGS = {1001: "the server is going away", 1006: "the connection broke", 1009: "a message was too large"}
FRAME_BYTES = 1024 * 1024


async def open_websocket(endpoint: Endpoint) -> Transport:
    loop = asyncio.get_running_loop()
    first = _Session(endpoint, loop, await open_socket(endpoint))
    return ReconnectingTransport(first, lambda: _Session(endpoint, loop, None))


class _Session(Session):
    def __init__(self, endpoint: Endpoint, loop: asyncio.AbstractEventLoop, socket: Any) -> None:
        super().__init__(loop)
        self._endpoint = endpoint
        self._socket = socket
        self._closed_error = load_websockets().ConnectionClosed

    def is_over(self) -> bool:
        return super().is_over() or (self._socket is not None and self._socket.state.name != "OPEN")

    async def run(self) -> None:
        writing = quiet_task(self._write())
        try:
            self._socket = self._socket or await open_socket(self._endpoint)
            self.conversation.open()
            await self._read()
        except ConnectionLost as error:
            self.conversation.end(str(error))
        except BrokenForm as error:
            self.conversation.end(f"The reply could not be read: {error}.")
        except self._closed_error as closed:
            frame = closed.rcvd or closed.sent
            code, reason = (int(frame.code), frame.reason) if frame else (1006, "")
            meaning = reason or _MEANINGS.get(code, "no reason was given")
            self.conversation.end(f"The WebSocket to {self._endpoint.origin} closed with code {code}: {meaning}.")
        finally:
            self.conversation.end(CLOSED)
            writing.cancel()
            if self._socket:
                await self._close_socket()

    async def _close_socket(self) -> None:
        closing, draining = quiet_task(self._socket.close()), quiet_task(self._drain())
        # A peer that reads nothing never takes the close frame.
        await asyncio.wait([closing], timeout=2)
        if not closing.done():
            self._socket.transport.abort()
        await asyncio.wait([closing, draining])

    async def _drain(self) -> None:
        """The server's close frame comes after whatever it had sent."""
        while True:
            await self._socket.recv()

    async def _write(self) -> None:
        with suppress(self._closed_error):
            while True:
                while self._outbox:
                    await self._write_message(self._outbox.popleft())
                await self._writer.wait(None)

    async def _write_message(self, message: Outgoing) -> None:
        if isinstance(message, str):
            await self._socket.send(message)
            return
        size = min(FRAME_BYTES, self.conversation.max_message_bytes)
        for start in range(0, len(message), size):
            await self._socket.send(message[start:start + size])

    async def _read(self) -> None:
        conversation, frames = self.conversation, FrameReader()
        while not conversation.why_ended:
            await self._until_callers_keep_up()
            data = await self._socket.recv()
            if isinstance(data, str) or not conversation.fast:
                conversation.receive(data if isinstance(data, str) else data.decode(errors="replace"))
                continue
            frames.buffer += data
            while frame := frames.take():
                conversation.receive_frame(frame)
