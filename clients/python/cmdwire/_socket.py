"""Calls over a Unix socket, or a named pipe on Windows."""

from __future__ import annotations

import asyncio
import json
import os
import sys
from contextlib import suppress

from ._envelope import is_reply
from ._errors import ConnectionLost, explain
from ._framing import BrokenFraming, FrameReader, as_bytes
from ._liveness import LinkState
from ._reconnecting import ReconnectingTransport, Session
from ._tasks import quiet_task
from ._transport import CONNECT_TIMEOUT_SECONDS, Transport

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]

READ_BYTES = 256 * 1024
_PIPES = ("\\\\.\\pipe\\", "\\\\?\\pipe\\")


async def open_local_socket(path: str, state: LinkState) -> Transport:
    loop, path = asyncio.get_running_loop(), _full_path(path)
    first = _Session(path, loop, state, await _connect(path))
    return ReconnectingTransport(first, lambda: _Session(path, loop, state, None))


def _full_path(path: str) -> str:
    """A later connection goes to the same place, whatever the current folder is by then."""
    if sys.platform == "win32":
        is_right, path = path.replace("/", "\\").lower().startswith(_PIPES), _PIPES[0] + path[len(_PIPES[0]):]
    else:
        is_right, path = path != "", os.path.abspath(path)
    if not is_right:
        raise ValueError(f"A local socket's address is unix:PATH, and on Windows unix:{_PIPES[0]}NAME.")
    return path


async def _open_streams(path: str) -> Streams:
    if sys.platform == "win32":
        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader(READ_BYTES)
        if not isinstance(loop, asyncio.ProactorEventLoop):
            raise ValueError("A named pipe needs asyncio's ProactorEventLoop, which is the default on Windows.")
        protocol = asyncio.StreamReaderProtocol(reader)
        transport, _ = await loop.create_pipe_connection(lambda: protocol, path)
        return reader, asyncio.StreamWriter(transport, protocol, reader, loop)
    else:
        return await asyncio.open_unix_connection(path, limit=READ_BYTES)


async def _connect(path: str) -> Streams:
    try:
        return await asyncio.wait_for(_open_streams(path), CONNECT_TIMEOUT_SECONDS)
    except (OSError, asyncio.TimeoutError) as error:
        raise ConnectionLost(f"The connection to unix:{path} could not be opened: {explain(error)}") from error


class _Session(Session):
    def __init__(self, path: str, loop: asyncio.AbstractEventLoop, state: LinkState, streams: Streams | None) -> None:
        super().__init__(loop, state)
        self._path = path
        self._streams = streams
        self._cause = "the server closed it"

    async def run(self) -> None:
        try:
            reader, writer = self._streams = self._streams or await _connect(self._path)
        except ConnectionLost as error:
            return self.conversation.end(str(error))
        writing = quiet_task(self._write(writer))
        try:
            self._open(may_send_early=True)
            await self._read(reader)
            self._hang_up(self._cause)
        except (OSError, BrokenFraming) as error:
            self._hang_up(explain(error))
        finally:
            self._end()
            writing.cancel()
            # The server cancels the calls of a client that is gone, so nothing needs to be written first.
            writer.transport.abort()
            with suppress(OSError):
                await writer.wait_closed()

    def _hang_up(self, cause: str) -> None:
        self.conversation.end(f"The connection to unix:{self._path} was lost: {cause}.")
        if self._streams and not self._streams[1].is_closing():
            self._streams[1].transport.abort()

    async def _write(self, writer: asyncio.StreamWriter) -> None:
        while True:
            writer.write(as_bytes(await self._next_message()))
            await writer.drain()

    async def _read(self, reader: asyncio.StreamReader) -> None:
        conversation, frames = self.conversation, FrameReader()
        while not conversation.why_ended:
            if not (data := await reader.read(READ_BYTES)):
                return
            self._silence.heard()
            frames.buffer += data
            while frame := frames.take():
                if conversation.binary is None:
                    self._note_refusal(frame.text)
                conversation.receive_frame(frame)

    def _note_refusal(self, text: str) -> None:
        """A server that turns a connection away says why, with no id."""
        with suppress(ValueError, RecursionError):
            if is_reply(reply := json.loads(text)) and "id" not in reply:
                self._cause = str(reply["message"]).rstrip(".")
