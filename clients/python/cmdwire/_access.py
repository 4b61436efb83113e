"""What a client shows a server over HTTP and WebSocket: its token and its extra headers."""

from __future__ import annotations

import asyncio
import inspect
import re
import threading
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import Future
from typing import Optional, Union

from ._envelope import Reply, ended_by_client
from ._errors import ConnectionLost, explain

Token = Union[str, Callable[[], Union[Optional[str], Awaitable[Optional[str]]]]]

_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
# These say how a call is carried, so a caller's own would break it.
_RESERVED = re.compile(
    "accept(-encoding)?|connection|content-(type|length|encoding)|transfer-encoding|upgrade|idempotency-key"
    "|last-event-id|(cmdwire|sec-websocket)-.*"
)
_REFUSALS = {401: "unauthorized", 403: "forbidden"}


class Access:
    def __init__(self, token: Token | None, headers: Mapping[str, str] | None, blocking: bool) -> None:
        if headers is not None and not isinstance(headers, Mapping):
            raise TypeError('headers must be a mapping such as {"X-Tenant": "north"}.')
        # The names are in lower case.
        self.headers = dict(_clean_header(name, value) for name, value in (headers or {}).items())
        self._token = token if callable(token) else _clean_token(token)
        self._blocking = blocking

    async def fresh_headers(self) -> dict[str, str]:
        """A function that fails counts as a lost connection, since it may have needed the network itself."""
        token = self._token
        if callable(token):
            try:
                # A blocking client's function may wait, and this loop serves its other calls.
                given = await _on_own_thread(token) if self._blocking else token()
                token = _clean_token(await _outcome_of(given) if inspect.isawaitable(given) else given)
            except Exception as error:
                raise ConnectionLost(f"The token function failed: {explain(error)}") from error
        return {**self.headers, "authorization": f"Bearer {token}"} if token else self.headers


def _on_own_thread(function: Callable[[], object]) -> Awaitable[object]:
    """In asyncio's pool, a few functions that hang would hold up all later ones, and the program's exit."""
    outcome: Future[object] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(function())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="cmdwire token", daemon=True).start()
    return asyncio.wrap_future(outcome)


async def _outcome_of(awaitable: Awaitable[object]) -> object:
    """The function may await a task that something else has cancelled. That must not pass for the call's cancel."""
    asking = asyncio.ensure_future(awaitable)
    try:
        await asyncio.wait([asking])
    finally:
        asking.cancel()
    if asking.cancelled():
        raise RuntimeError("it was cancelled")
    return asking.result()


def refusal_for(status: int | None) -> Reply | None:
    """The envelope for an HTTP status with which trying again would not help."""
    if status not in _REFUSALS:
        return None
    return ended_by_client(_REFUSALS[status], f"The request was refused with the HTTP status {status}.")


def _clean_token(token: object) -> str:
    """A file leaves a line end or a byte order mark around a token."""
    if token is None:
        return ""
    if not isinstance(token, str):
        raise TypeError(f"A token is text, not of type {type(token).__name__}.")
    token = token.lstrip("\ufeff").strip()
    if not re.fullmatch("[ -~]*", token):
        raise ValueError("token must be printable ASCII, as HTTP headers are.")
    return token


def _clean_header(name: object, value: object) -> tuple[str, str]:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise ValueError(f"{name!r} is not a valid name for a header.")
    if _RESERVED.fullmatch(name.lower()):
        raise ValueError(f"The client sets the header {name!r} itself.")
    if not (isinstance(value, str) and re.fullmatch("[\t -~]*", value.strip())):
        raise ValueError(f"The value of the header {name!r} must be text in printable ASCII, on one line.")
    return name.lower(), value.strip()
