"""Opening a socket with any release of `websockets` from 10.4 on. Their types differ, hence Any."""

from __future__ import annotations

import asyncio
import importlib
import inspect
from typing import Any

from ._access import refusal_for
from ._endpoint import Endpoint
from ._envelope import envelope_of
from ._errors import ConnectionLost, connection_lost, explain
from ._tasks import quiet_task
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
    options = _options(websockets, endpoint, await _headers(endpoint))
    try:
        return await websockets.connect(f"{endpoint.origin}{path}{endpoint.query}", **options)
    except (OSError, EOFError, asyncio.TimeoutError, websockets.WebSocketException) as error:
        status = getattr(getattr(error, "response", error), "status_code", None)
        if status is None:
            raise ConnectionLost(f"Cannot connect to {endpoint.origin}: {explain(error)}") from error
        why = f"{endpoint.origin}{path} refused the WebSocket handshake with HTTP status {status}."
        why += _ADVICE.get(status, "")
        refusal = refusal_for(status)
        raise connection_lost(why, envelope_of({**refusal, "message": why}) if refusal else None) from error


async def _headers(endpoint: Endpoint) -> dict[str, str]:
    """Calls share one handshake, so a token function that hangs must not hold it for ever."""
    asking = quiet_task(endpoint.access.fresh_headers())
    try:
        if (await asyncio.wait([asking], timeout=CONNECT_TIMEOUT_SECONDS))[0]:
            return asking.result()
        raise ConnectionLost(f"The token function gave no token in {CONNECT_TIMEOUT_SECONDS} s.")
    finally:
        asking.cancel()


def _options(websockets: Any, endpoint: Endpoint, headers: dict[str, str]) -> dict[str, object]:
    known = inspect.signature(websockets.connect).parameters
    options: dict[str, object] = {
        "additional_headers" if "additional_headers" in known else "extra_headers": headers,
        "max_size": None,
        "compression": None,
        "open_timeout": CONNECT_TIMEOUT_SECONDS,
        "close_timeout": 1,
        "ping_interval": 20,
        # Generous, since a server answers no ping while a synchronous command runs.
        "ping_timeout": 120,
    }
    if "user-agent" in headers:
        options["user_agent_header"] = None
    if "proxy" in known:
        options["proxy"] = None
    if endpoint.ssl:
        options["ssl"] = endpoint.ssl
    return options
