"""Call cmdwire commands over a child process, HTTP or WebSocket."""

from ._async_client import AsyncClient, connect_async
from ._client import Client, connect
from ._envelope import Envelope
from ._errors import CallError, ConnectionLost
from ._stream import AsyncStream, Stream
from ._wire_values import NULL, Null

__all__ = [
    "AsyncClient",
    "AsyncStream",
    "CallError",
    "Client",
    "ConnectionLost",
    "Envelope",
    "NULL",
    "Null",
    "Stream",
    "connect",
    "connect_async",
]
