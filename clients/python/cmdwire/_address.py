"""From an address to the transport that it names."""

from __future__ import annotations

import os
from collections.abc import Sequence
from ssl import SSLContext
from typing import Union

from ._access import Access
from ._endpoint import Endpoint
from ._http import HttpTransport
from ._liveness import LinkState
from ._program import StrPath
from ._socket import open_local_socket
from ._transport import Transport
from ._websocket import open_websocket

Address = Union[str, Sequence[StrPath]]

_EXPECTED = (
    "The address must be a URL that starts with http://, https://, ws://, wss:// or unix:, "
    'or a list of words to spawn, such as ["cmdwire", "stdio", "app.js"].'
)


async def open_url(url: str, access: Access, ssl: SSLContext | None, state: LinkState) -> Transport:
    """The connection lives on the running loop."""
    if url.lower().startswith(("http://", "https://")):
        return HttpTransport(Endpoint(url, access, ssl), state)
    if url.lower().startswith(("ws://", "wss://")):
        return await open_websocket(Endpoint(url, access, ssl), state)
    if url.lower().startswith("unix:"):
        return await open_local_socket(url[len("unix:"):], state)
    raise ValueError(_EXPECTED)


def words_of(address: Sequence[StrPath]) -> list[str]:
    if not isinstance(address, Sequence) or not all(isinstance(word, (str, os.PathLike)) for word in address):
        raise TypeError(_EXPECTED)
    if not address:
        raise ValueError(_EXPECTED)
    return [os.fspath(word) for word in address]
