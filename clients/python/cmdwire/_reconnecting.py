"""Calls over one connection, which is opened anew once it has closed."""

from __future__ import annotations

import asyncio
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

from ._conversation import Conversation
from ._errors import CLOSED
from ._exchange import Exchange
from ._framing import Outgoing, Queued, claim
from ._liveness import HeartbeatWatch, LinkState
from ._tasks import on_loop, quiet_task
from ._transport import Transport
from ._wakers import AsyncWaker


class Session(ABC):
    """One connection. It is read while callers are busy, so pings are answered and a large request blocks no reply."""

    def __init__(self, loop: asyncio.AbstractEventLoop, state: LinkState) -> None:
        # The server's interval. Until it has told that, the last connection's counts.
        self.heartbeat_ms: int | None = None
        self.conversation = Conversation(self._send, state, self._watch_heartbeats)
        self._outbox: deque[Queued] = deque()
        self._writer = AsyncWaker(loop)
        self._silence = HeartbeatWatch(self._hang_up)

    def is_over(self) -> bool:
        return bool(self.conversation.why_ended)

    @abstractmethod
    async def run(self) -> None:
        """Connects if need be, and serves the conversation until either ends."""

    @abstractmethod
    def _hang_up(self, cause: str) -> None:
        """Ends the conversation and the connection, with no word to the server."""

    def _open(self, may_send_early: bool) -> None:
        self._silence.start(self.heartbeat_ms)
        self.conversation.open(may_send_early)

    def _end(self) -> None:
        self._silence.stop()
        self.conversation.end(CLOSED)

    def _watch_heartbeats(self, interval_ms: int | None) -> None:
        self.heartbeat_ms = interval_ms
        self._silence.start(interval_ms)

    def _send(self, queued: Queued) -> None:
        self._outbox.append(queued)
        self._writer.wake()

    async def _next_message(self) -> Outgoing:
        while True:
            while self._outbox:
                if message := claim(self._outbox.popleft()):
                    return message
            await self._writer.wait(None)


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
                session = self._new_session()
                session.heartbeat_ms, self._session = self._session.heartbeat_ms, session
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
