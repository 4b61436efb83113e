"""One HTTP/1.1 connection. The standard library has no client for asyncio."""

from __future__ import annotations

import asyncio
import re
import selectors
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import NamedTuple

from ._endpoint import Endpoint
from ._transport import CONNECT_TIMEOUT_SECONDS

# Shorter than servers keep an idle connection, so that a request does not cross the server's close on the way.
LONGEST_IDLE_SECONDS = 1.5
READ_BYTES = 256 * 1024

Take = Callable[[bytes], Awaitable[None]]


class ResponseHead(NamedTuple):
    status: int
    headers: dict[str, str]


class HttpConnection:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer
        self._keep_alive = False
        self._idle_since = 0.0

    @classmethod
    async def open(cls, endpoint: Endpoint) -> HttpConnection:
        # Before Python 3.12, wait_for can swallow a cancel, and the cancelled call would then be sent.
        opening = asyncio.create_task(asyncio.open_connection(endpoint.host, endpoint.port, ssl=endpoint.ssl))
        try:
            await asyncio.wait([opening], timeout=CONNECT_TIMEOUT_SECONDS)
        except asyncio.CancelledError:
            if not opening.cancel() and not opening.cancelled() and not opening.exception():
                cls(*opening.result()).close()
            raise
        if opening.cancel():
            raise TimeoutError(f"no answer in {CONNECT_TIMEOUT_SECONDS} s")
        return cls(*opening.result())

    def is_reusable(self) -> bool:
        if not self._keep_alive or time.monotonic() - self._idle_since > LONGEST_IDLE_SECONDS:
            return False
        if self._reader.at_eof() or self._writer.is_closing() or self._writer.transport.get_write_buffer_size():
            return False
        # A loop that was blocked has not yet seen the server's close, so the socket itself is asked.
        with selectors.DefaultSelector() as selector:
            selector.register(self._writer.get_extra_info("socket"), selectors.EVENT_READ)
            return not selector.select(0)

    def post(self, target: str, headers: Mapping[str, str], body: bytes | None) -> None:
        """With no `body`, chunks follow. It does not wait, so a refusal is read while the body is being written."""
        length = "Transfer-Encoding: chunked" if body is None else f"Content-Length: {len(body)}"
        lines = [f"POST {target} HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items()), length, "", ""]
        self._writer.write("\r\n".join(lines).encode() + (body or b""))

    async def write_chunk(self, chunk: bytes) -> None:
        """An empty one ends the body."""
        self._writer.write(b"%x\r\n%b\r\n" % (len(chunk), chunk))
        await self._writer.drain()

    async def read_head(self) -> ResponseHead:
        while (head := await self._read_head()).status < 200:
            pass
        return head

    async def read_body(self, head: ResponseHead, take: Take) -> None:
        if "chunked" in head.headers.get("transfer-encoding", ""):
            while size := int((await self._read_line()).partition(";")[0], 16):
                await self._read_bytes(size, take)
                await self._read_line()
            await self._read_headers()
        elif "content-length" in head.headers:
            await self._read_bytes(int(head.headers["content-length"]), take)
        elif head.status not in (204, 304):
            self._keep_alive = False
            while chunk := await self._reader.read(READ_BYTES):
                await take(chunk)
        self._idle_since = time.monotonic()

    def break_off(self, cause: str) -> None:
        """Makes the read that waits fail."""
        self._reader.set_exception(TimeoutError(cause))

    def close(self) -> None:
        if not self._writer.is_closing():
            self._writer.transport.abort()

    async def _read_head(self) -> ResponseHead:
        start = re.match(r"HTTP/1\.([01]) (\d{3})", await self._read_line())
        if not start:
            raise ValueError("the answer is not HTTP")
        headers = await self._read_headers()
        self._keep_alive = start[1] == "1" and "close" not in headers.get("connection", "")
        return ResponseHead(int(start[2]), headers)

    async def _read_headers(self) -> dict[str, str]:
        headers = {}
        while line := await self._read_line():
            name, _, value = line.lower().partition(":")
            headers[name] = value.strip()
        return headers

    async def _read_line(self) -> str:
        line = await self._reader.readline()
        if not line.endswith(b"\n"):
            raise EOFError("the server closed it before the answer was complete")
        return line.decode("latin-1").strip()

    async def _read_bytes(self, count: int, take: Take) -> None:
        while count > 0:
            chunk = await self._reader.read(min(count, READ_BYTES))
            if not chunk:
                raise EOFError("the server closed it before the answer was complete")
            count -= len(chunk)
            await take(chunk)
