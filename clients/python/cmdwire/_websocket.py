"""Calls over one WebSocket, which is opened anew once it has closed."""

from __future__ import annotations

import asyncio
import threading
from collections import deque
from contextlib import suppress
from typing import Any

from ._conversation import Conversation
from ._endpoint import Endpoint
from ._errors import CLOSED, ConnectionLost
from ._exchange import Exchange
from ._framing import BrokenForm, FrameReader, Outgoing
from ._tasks import on_loop, quiet_task
from ._transport import Transport
from ._wakers import AsyncWaker
from ._websocket_handshake import load_websockets, open_socket

_MEANINGS = {1001: "the server is going away", 1006: "the connection broke", 1009: "a message was too large"}
FRAME_BYTES = 1024 * 1024


class WebSocketTransport(Transport):
    def __init__(self, endpoint: Endpoint, socket: Any) -> None:
        self._endpoint = endpoint
        self._loop = asyncio.get_running_loop()
        self._lock = threading.RLock()
        self._tasks: set[asyncio.Task[None]] = set()
        self._closed = False
        self._session = _Session(endpoint, self._loop, socket)
        self._run(self._session)

    @classmethod
    async def open(cls, endpoint: Endpoint) -> WebSocketTransport:
        return cls(endpoint, await open_socket(endpoint))

    def start(self, exchange: Exchange) -> None:
        with self._lock:
            session = self._session
            if session.is_over():
                # Calls share one handshake, which outlives any of them that is cancelled.
                session = self._session = _Session(self._endpoint, self._loop, None)
                on_loop(self._loop, lambda: self._run(session))
        session.conversation.start(exchange)

    async def close(self) -> None:
        self._closed = True
        # A task that is cancelled before its first step would not close its socket.
        await asyncio.sleep(0)
        if not self._session.conversation.why_ended:
            self._latest.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _run(self, session: _Session) -> None:
        if not self._closed:
            self._latest = quiet_task(session.run())
            self._tasks.add(self._latest)
            self._latest.add_done_callback(self._tasks.discard)


class _Session:
    """One socket. It is read while callers are busy, so pings are answered and a large request blocks no reply."""

    def __init__(self, endpoint: Endpoint, loop: asyncio.AbstractEventLoop, socket: Any) -> None:
        self._endpoint = endpoint
        self._socket = socket
        self._closed_error = load_websockets().ConnectionClosed
        self._outbox: deque[Outgoing] = deque()
        self._writer, self._reader = AsyncWaker(loop), AsyncWaker(loop)
        self.conversation = Conversation(self._send, self._reader.wake)

    def is_over(self) -> bool:
        return bool(self.conversation.why_ended) or (self._socket is not None and self._socket.state.name != "OPEN")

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

    def _send(self, message: Outgoing) -> None:
        self._outbox.append(message)
        self._writer.wake()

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
            while conversation.should_pause():
                await self._reader.wait(None)
            data = await self._socket.recv()
            if isinstance(data, str) or not conversation.fast:
                conversation.receive(data if isinstance(data, str) else data.decode(errors="replace"))
                continue
            frames.buffer += data
            while frame := frames.take():
                if frame.message is None:
                    conversation.receive(frame.text)
                else:
                    conversation.deliver(frame.message, frame.size)
