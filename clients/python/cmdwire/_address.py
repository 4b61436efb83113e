"""From an address to the transport that it names."""

from __future__ import annotations

import os
from collections.abc import Sequence
from ssl import SSLContext
from typing import Union

from ._caller import Caller
from ._endpoint import Endpoint
from ._http import HttpTransport
from ._program import StrPath
from ._socket import open_local_socket
from ._websocket import open_websocket

Address = Union[str, Sequence[StrPath]]

_EXPECTED = (
    "The address must be a URL that starts with http://, https://, ws://, wss:// or unix:, "
    'or a list of words to spawn, such as ["cmdwire", "stdio", "app.js"].'
)


def check_retries(retries: int) -> None:
    if not isinstance(retries, int) or retries < 0:
        raise ValueError(f"retries must be a whole number from 0 up, not {retries!r}.")


async def open_url(url: str, token: str | None, ssl: SSLContext | None, retries: int) -> Caller:
    """The connection lives on the running loop."""
    if url.lower().startswith(("http://", "https://")):
        return Caller(HttpTransport(Endpoint(url, token, ssl)), retries)
    if url.lower().startswith(("ws://", "wss://")):
        return Caller(await open_websocket(Endpoint(url, token, ssl)), retries)
    if url.lower().startswith("unix:"):
        return Caller(await open_local_socket(url[len("unix:"):]), retries)
    raise ValueError(_EXPECTED)


def words_of(address: Sequence[StrPath]) -> list[str]:
    if not isinstance(address, Sequence) or not all(isinstance(word, (str, os.PathLike)) for word in address):
        raise TypeError(_EXPECTED)
    if not address:
        raise ValueError(_EXPECTED)
    return [os.fspath(word) for word in address]
