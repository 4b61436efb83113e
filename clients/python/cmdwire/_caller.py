"""What both clients do around a transport: retries, the deadline, and closing."""

from __future__ import annotations

import asyncio
import os
import random
from collections.abc import Iterator
from contextlib import suppress

from ._envelope import Envelope, ended_by_client
from ._errors import CLOSED, ConnectionLost
from ._forks import FORKED, never_finalize_in_forks
from ._request import Request
from ._tasks import quiet_task
from ._transport import Deliver, Transport

FIRST_PAUSE_SECONDS = 0.1
LONGEST_PAUSE_SECONDS = 2.0
# How long after a call's time-out the server's own envelope may still arrive.
TIMEOUT_GRACE_SECONDS = 2.0


def pauses(retries: int) -> Iterator[float]:
    """Jittered, so that the clients of a server that restarts do not all return at once."""
    longest = FIRST_PAUSE_SECONDS
    for _ in range(retries):
        yield random.uniform(longest / 2, longest)
        longest = min(longest * 2, LONGEST_PAUSE_SECONDS)


class Caller:
    def __init__(self, transport: Transport, retries: int) -> None:
        self._transport = transport
        self._retries = retries
        self._running: set[asyncio.Task[Envelope]] = set()
        self._closing: asyncio.Task[None] | None = None
        self._owner_pid = os.getpid()
        never_finalize_in_forks(self)

    async def call(self, request: Request, deliver: Deliver) -> Envelope:
        if os.getpid() != self._owner_pid:
            raise RuntimeError(FORKED)
        if self._closing:
            raise ConnectionLost(CLOSED)
        attempts = quiet_task(self._attempts(request, deliver))
        self._running.add(attempts)
        attempts.add_done_callback(self._running.discard)
        patience = request.timeout_ms / 1000 + TIMEOUT_GRACE_SECONDS if request.timeout_ms else None
        try:
            await asyncio.wait([attempts], timeout=patience)
        finally:
            attempts.cancel()
        if not attempts.done():
            return ended_by_client("timeout", f"The server did not answer within {request.timeout_ms} ms.")
        if attempts.cancelled():
            raise ConnectionLost(CLOSED)
        return attempts.result()

    async def close(self) -> None:
        if os.getpid() != self._owner_pid:
            return
        self._closing = self._closing or asyncio.create_task(self._close())
        # A cancel half-way must not leave a child behind.
        await asyncio.shield(self._closing)

    async def _attempts(self, request: Request, deliver: Deliver) -> Envelope:
        for pause in pauses(self._retries if request.idempotency_key else 0):
            with suppress(ConnectionLost):
                envelope = await self._transport.exchange(request, deliver)
                if envelope.reason != "unavailable":
                    return envelope
            await asyncio.sleep(pause)
        return await self._transport.exchange(request, deliver)

    async def _close(self) -> None:
        try:
            for attempts in self._running:
                attempts.cancel()
            await asyncio.gather(*self._running, return_exceptions=True)
        finally:
            await self._transport.close()
