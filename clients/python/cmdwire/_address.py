"""From an address to the transport that it names."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from ssl import SSLContext
from typing import Union

from ._caller import Caller
from ._child import ChildTransport, OnStderr
from ._endpoint import Endpoint
from ._http import HttpTransport
from ._program import StrPath
from ._websocket import WebSocketTransport

Address = Union[str, Sequence[StrPath]]

_EXPECTED = (
    "The address must be a URL that starts with http://, https://, ws:// or wss://, "
    'or a list of words to spawn, such as ["cmdwire", "stdio", "app.js"].'
)


async def open_caller(
    address: Address,
    token: str | None,
    ssl: SSLContext | None,
    retries: int,
    cwd: StrPath | None,
    env: Mapping[str, str] | None,
    on_stderr: OnStderr | None,
) -> Caller:
    if not isinstance(retries, int) or retries < 0:
        raise ValueError(f"retries must be a whole number from 0 up, not {retries!r}.")
    if isinstance(address, str):
        if address.lower().startswith(("http://", "https://")):
            return Caller(HttpTransport(Endpoint(address, token, ssl)), retries)
        if address.lower().startswith(("ws://", "wss://")):
            return Caller(await WebSocketTransport.open(Endpoint(address, token, ssl)), retries)
        raise ValueError(_EXPECTED)
    if not isinstance(address, Sequence) or not all(isinstance(word, (str, os.PathLike)) for word in address):
        raise TypeError(_EXPECTED)
    if not address:
        raise ValueError(_EXPECTED)
    # A child's record of idempotency keys dies with it, so nothing is retried.
    return Caller(await ChildTransport.spawn([os.fspath(word) for word in address], cwd, env, on_stderr), retries=0)
