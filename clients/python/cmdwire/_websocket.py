"""Calls over a WebSocket."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from typing import Any

from ._endpoint import Endpoint
from ._errors import ConnectionLost
from ._framing import BrokenFraming, FrameReader, Outgoing, as_bytes
from ._liveness import LinkState
from ._reconnecting import ReconnectingTransport, Session
from ._tasks import quiet_task
from ._transport import Transport
from ._websocket_handshake import load_websockets, open_socket

_MEANINGS = {1001: "the server is going away", 1006: "the connection broke", 1009: "a message was too large"}
FRAME_BYTES = 1024 * 1024


async def open_websocket(endpoint: Endpoint, state: LinkState) -> Transport:
    loop = asyncio.get_running_loop()
    first = _Session(endpoint, loop, state, await open_socket(endpoint))
    return ReconnectingTransport(first, lambda: _Session(endpoint, loop, state, None))


class _Session(Session):
    def __init__(self, endpoint: Endpoint, loop: asyncio.AbstractEventLoop, state: LinkState, socket: Any) -> None:
        super().__init__(loop, state)
        self._endpoint = endpoint
        self._socket = socket
        self._closed_error = load_websockets().ConnectionClosed

    def is_over(self) -> bool:
        return super().is_over() or (self._socket is not None and self._socket.state.name != "OPEN")

    async def run(self) -> None:
        writing = quiet_task(self._write())
        try:
            self._socket = self._socket or await open_socket(self._endpoint)
            # A frame that is too large closes the connection, and only the server's terms say how large that is.
            self._open(may_send_early=False)
            await self._read()
        except ConnectionLost as error:
            self.conversation.end(str(error), error.envelope)
        except BrokenFraming as error:
            self.conversation.end(f"The reply could not be read: {error}.")
        except self._closed_error as closed:
            frame = closed.rcvd or closed.sent
            code, reason = (int(frame.code), frame.reason) if frame else (1006, "")
            meaning = reason or _MEANINGS.get(code, "no reason was given")
            self.conversation.end(f"The WebSocket to {self._endpoint.origin} closed with code {code}: {meaning}.")
        finally:
            self._end()
            writing.cancel()
            if self._socket:
                await self._close_socket()

    def _hang_up(self, cause: str) -> None:
        self.conversation.end(f"The WebSocket to {self._endpoint.origin} was lost: {cause}.")
        self._socket.transport.abort()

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
                await self._write_message(await self._next_message())

    async def _write_message(self, message: Outgoing) -> None:
        size = min(FRAME_BYTES, self.conversation.max_message_bytes)
        # The text is ASCII. Where it is too large, in pieces it gets an envelope that says so.
        if isinstance(message, str) and (len(message) <= size or not self.conversation.binary):
            await self._socket.send(message)
            return
        data = as_bytes(message)
        for start in range(0, len(data), size):
            await self._socket.send(data[start:start + size])

    async def _read(self) -> None:
        conversation, frames = self.conversation, FrameReader()
        while not conversation.why_ended:
            data = await self._socket.recv()
            self._silence.heard()
            if isinstance(data, str) or not conversation.binary:
                conversation.receive(data if isinstance(data, str) else data.decode(errors="replace"))
                continue
            frames.buffer += data
            while frame := frames.take():
                conversation.receive_frame(frame)
