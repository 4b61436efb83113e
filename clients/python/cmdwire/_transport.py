"""What the client needs of a way to a server."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from ._envelope import Envelope
from ._request import Request

CONNECT_TIMEOUT_SECONDS = 10

# Takes an interim envelope. It only queues, so that no user code runs inside a transport.
Deliver = Callable[[Envelope], None]


class Transport(Protocol):
    async def exchange(self, request: Request, deliver: Deliver) -> Envelope:
        """Sends the request at most once. Cancelling this cancels the call on the server."""

    async def close(self) -> None:
        """Releases everything. No exchange is under way."""
