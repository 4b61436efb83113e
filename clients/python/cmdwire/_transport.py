"""What the client needs of a way to a server."""

from __future__ import annotations

from abc import ABC, abstractmethod

from ._exchange import Exchange

CONNECT_TIMEOUT_SECONDS = 10


class Transport(ABC):
    @property
    def pid(self) -> int | None:
        return None

    @abstractmethod
    def start(self, exchange: Exchange) -> None:
        """Sends the request at most once, without waiting. Any thread may call this."""

    def read_for(self, exchange: Exchange, seconds: float) -> bool:
        """Lets a blocking caller read its own replies for at most so long. False says to wait to be woken instead."""
        return False

    @abstractmethod
    async def close(self) -> None:
        """Releases everything. Every exchange has been abandoned."""
