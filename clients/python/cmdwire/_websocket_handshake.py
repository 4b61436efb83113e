"""Opening a socket with any release of `websockets` from 10.4 on. Their types differ, hence Any."""

from __future__ import annotations

import asyncio
import importlib
import inspect
from typing import Any

from ._endpoint import Endpoint
from ._errors import ConnectionLost, explain
from ._transport import CONNECT_TIMEOUT_SECONDS

_ADVICE = {
    401: " Pass the server's token as token=.",
    403: " The server does not allow this host or caller.",
    404: " Check the path of the URL.",
    503: " The server is full or shutting down.",
}


def load_websockets() -> Any:
    try:
        return importlib.import_module("websockets")
    except ImportError as error:
        raise ImportError(
            'A ws:// or wss:// address needs the "websockets" package. '
            "Install it, or use an http:// address, which needs nothing."
        ) from error


async def open_socket(endpoint: Endpoint) -> Any:
    websockets = load_websockets()
    path = endpoint.prefix if endpoint.prefix.endswith("/ws") else f"{endpoint.prefix}/ws"
    try:
        return await websockets.connect(f"{endpoint.origin}{path}{endpoint.query}", **_options(websockets, endpoint))
    except (OSError, EOFError, asyncio.TimeoutError, websockets.WebSocketException) as error:
        status = getattr(getattr(error, "response", error), "status_code", None)
        if status is None:
            raise ConnectionLost(f"Cannot connect to {endpoint.origin}: {explain(error)}") from error
        why = f"{endpoint.origin}{path} refused the WebSocket handshake with HTTP status {status}."
        raise ConnectionLost(why + _ADVICE.get(status, "")) from error


def _options(websockets: Any, endpoint: Endpoint) -> dict[str, object]:
    known = inspect.signature(websockets.connect).parameters
    options: dict[str, object] = {
        "additional_headers" if "additional_headers" in known else "extra_headers": endpoint.headers,
        "max_size": None,
        "compression": None,
        "open_timeout": CONNECT_TIMEOUT_SECONDS,
        "close_timeout": 1,
        "ping_interval": 20,
        # Generous, since a server answers no ping while a synchronous command runs.
        "ping_timeout": 120,
    }
    if "proxy" in known:
        options["proxy"] = None
    if endpoint.ssl:
        options["ssl"] = endpoint.ssl
    return options
