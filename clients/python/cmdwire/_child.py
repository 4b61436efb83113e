"""A spawned server, spoken to in JSON lines."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import cast

from ._conversation import Conversation
from ._envelope import Envelope
from ._errors import ConnectionLost
from ._lines import LineSplitter
from ._program import StrPath, find_program
from ._request import Request
from ._transport import Deliver

STDIN, STDOUT, STDERR = range(3)
STDERR_TAIL_BYTES = 4096
# The exit and the end of each pipe arrive in any order, and a grandchild can keep a pipe open for good.
LAST_WORDS_SECONDS = 0.5
EXIT_WAIT_SECONDS = 2


class ChildTransport(asyncio.SubprocessProtocol):
    _process: asyncio.SubprocessTransport
    _stdin: asyncio.WriteTransport

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._conversation = Conversation(self._write_line)
        self._lines = LineSplitter()
        self._stderr_tail = b""
        self._exited: asyncio.Future[None] = self._loop.create_future()

    @classmethod
    async def spawn(cls, words: Sequence[str], cwd: StrPath | None, env: Mapping[str, str] | None) -> ChildTransport:
        program, child = find_program(words[0], cwd, env), cls()
        try:
            await child._loop.subprocess_exec(lambda: child, program, *words[1:], cwd=cwd, env=env)
        except OSError as error:
            raise ConnectionLost(f'Cannot start "{words[0]}": {error}') from error
        except NotImplementedError as error:
            raise RuntimeError("This event loop cannot spawn. On Windows, use asyncio.ProactorEventLoop.") from error
        return child

    async def exchange(self, request: Request, deliver: Deliver) -> Envelope:
        if self._stdin.is_closing() and not self._conversation.why_ended:
            await asyncio.wait([self._exited], timeout=LAST_WORDS_SECONDS)
            if not self._exited.done():
                raise ConnectionLost(self._why_gone("closed its input"))
        return await self._conversation.exchange(request, deliver)

    async def close(self) -> None:
        try:
            for stop in (self._stdin.close, self._process.terminate, self._process.kill):
                if self._exited.done():
                    break
                with suppress(ProcessLookupError):
                    stop()
                await asyncio.wait([self._exited], timeout=EXIT_WAIT_SECONDS)
        finally:
            if self._stdin.get_write_buffer_size():
                self._stdin.abort()
            self._process.close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._process = cast(asyncio.SubprocessTransport, transport)
        self._stdin = cast(asyncio.WriteTransport, self._process.get_pipe_transport(STDIN))

    def pipe_data_received(self, fd: int, data: bytes) -> None:
        if fd == STDERR:
            self._stderr_tail = (self._stderr_tail + data)[-STDERR_TAIL_BYTES:]
            return
        for line in self._lines.feed(data):
            self._conversation.receive(line)

    def pipe_connection_lost(self, fd: int, exc: Exception | None) -> None:
        if fd == STDOUT:
            self._loop.call_later(LAST_WORDS_SECONDS, self._end)

    def process_exited(self) -> None:
        self._exited.set_result(None)
        self._loop.call_later(LAST_WORDS_SECONDS, self._end)

    def connection_lost(self, exc: Exception | None) -> None:
        self._end()

    def _write_line(self, text: str) -> None:
        if not self._stdin.is_closing():
            self._stdin.write(f"{text}\n".encode())

    def _end(self) -> None:
        self._conversation.end(self._why_gone("closed its output"))

    def _why_gone(self, if_running: str) -> str:
        status = self._process.get_returncode()
        if status is None:
            what = if_running
        else:
            what = f"exited with status {status}" if status >= 0 else f"was killed by signal {-status}"
        tail = self._stderr_tail.decode(errors="replace").strip()
        return f"The server process {what}." + (f" Its stderr ended with:\n{tail}" if tail else "")
