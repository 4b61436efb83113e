"""Calls over one connection, which is opened anew once it has closed."""

from __future__ import annotations

import asyncio
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

from ._conversation import Conversation
from ._exchange import Exchange
from ._framing import Outgoing
from ._tasks import on_loop, quiet_task
from ._transport import Transport
from ._wakers import AsyncWaker


class Session(ABC):
    """One connection. It is read while callers are busy, so pings are answered and a large request blocks no reply."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._outbox: deque[Outgoing] = deque()
        self._writer, self._reader = AsyncWaker(loop), AsyncWaker(loop)
        self.conversation = Conversation(self._send, self._reader.wake)

    def is_over(self) -> bool:
        return bool(self.conversation.why_ended)

    @abstractmethod
    async def run(self) -> None:
        """Connects if need be, and serves the conversation until either ends."""

    def _send(self, message: Outgoing) -> None:
        self._outbox.append(message)
        self._writer.wake()

    async def _until_callers_keep_up(self) -> None:
        while self.conversation.should_pause():
            await self._reader.wait(None)


class ReconnectingTransport(Transport):
    def __init__(self, first: Session, new_session: Callable[[], Session]) -> None:
        self._new_session = new_session
        self._loop = asyncio.get_running_loop()
        self._lock = threading.RLock()
        self._tasks: set[asyncio.Task[None]] = set()
        self._closed = False
        self._session = first
        self._run(first)

    def start(self, exchange: Exchange) -> None:
        with self._lock:
            session = self._session
            if session.is_over():
                # Calls share one handshake, which outlives any of them that is cancelled.
                session = self._session = self._new_session()
                on_loop(self._loop, lambda: self._run(session))
        session.conversation.start(exchange)

    async def close(self) -> None:
        self._closed = True
        # A task that is cancelled before its first step would not close its socket.
        await asyncio.sleep(0)
        if not self._session.conversation.why_ended:
            self._latest.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _run(self, session: Session) -> None:
        if not self._closed:
            self._latest = quiet_task(session.run())
            self._tasks.add(self._latest)
            self._latest.add_done_callback(self._tasks.discard)
