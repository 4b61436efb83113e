"""Call cmdwire commands over a child process, HTTP or WebSocket."""

from ._async_client import AsyncClient, connect_async
from ._client import Client, connect
from ._envelope import Envelope
from ._errors import CallError, ConnectionLost

__all__ = ["AsyncClient", "CallError", "Client", "ConnectionLost", "Envelope", "connect", "connect_async"]
