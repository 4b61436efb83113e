"""A spawned server, spoken to in JSON lines."""

from __future__ import annotations

import asyncio
import codecs
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, cast

from ._child_output import ChildOutput
from ._conversation import Conversation
from ._envelope import Envelope
from ._errors import ConnectionLost
from ._forks import release_in_forks
from ._lines import LineSplitter
from ._program import StrPath, find_program
from ._request import Request
from ._transport import Deliver

STDIN, STDOUT, STDERR = range(3)
STDERR_TAIL_LENGTH = 4096
# The exit and the end of each pipe arrive in any order, and a grandchild can keep a pipe open for good.
LAST_WORDS_SECONDS = 0.5
EXIT_WAIT_SECONDS = 2

OnStderr = Callable[[str], object]


def _own_group() -> dict[str, Any]:
    """Ctrl-C goes to a terminal's whole process group, and a parent that catches it still needs its server."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


class ChildTransport(asyncio.SubprocessProtocol):
    _process: asyncio.SubprocessTransport
    _stdin: asyncio.WriteTransport

    def __init__(self, on_stderr: OnStderr | None) -> None:
        self._loop = asyncio.get_running_loop()
        self._conversation = Conversation(self._write_line)
        self._lines = LineSplitter()
        self._output = ChildOutput(self._conversation, self._keep)
        self._on_stderr = on_stderr
        self._stderr = codecs.getincrementaldecoder("utf-8")(errors="replace")
        self._stderr_tail = ""
        self._exited: asyncio.Future[None] = self._loop.create_future()

    @classmethod
    async def spawn(
        cls, words: Sequence[str], cwd: StrPath | None, env: Mapping[str, str] | None, on_stderr: OnStderr | None
    ) -> ChildTransport:
        if cwd and not os.path.isdir(cwd):
            raise ConnectionLost(f'Cannot start "{words[0]}": there is no folder {os.fspath(cwd)} to run it in.')
        program, child = find_program(words[0], cwd, env), cls(on_stderr)
        try:
            await child._loop.subprocess_exec(lambda: child, program, *words[1:], cwd=cwd, env=env, **_own_group())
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
        stops: list[Callable[[], None]] = [self._stdin.close, self._end_group, partial(self._end_group, force=True)]
        try:
            for stop in stops:
                if self._exited.done():
                    break
                with suppress(ProcessLookupError, PermissionError):
                    stop()
                await asyncio.wait([self._exited], timeout=EXIT_WAIT_SECONDS)
        finally:
            if self._stdin.get_write_buffer_size():
                self._stdin.abort()
            self._process.close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._process = cast(asyncio.SubprocessTransport, transport)
        self._stdin = cast(asyncio.WriteTransport, self._process.get_pipe_transport(STDIN))
        for fd in (STDIN, STDOUT, STDERR):
            if pipe := self._process.get_pipe_transport(fd):
                release_in_forks(pipe)

    def pipe_data_received(self, fd: int, data: bytes) -> None:
        if fd == STDERR:
            self._keep(self._stderr.decode(data))
            return
        for line in self._lines.feed(data):
            self._output.take(line.decode(errors="replace"))

    def pipe_connection_lost(self, fd: int, exc: Exception | None) -> None:
        if fd == STDOUT:
            self._output.take(self._lines.rest().decode(errors="replace"))
            self._loop.call_later(LAST_WORDS_SECONDS, self._end)

    def process_exited(self) -> None:
        self._exited.set_result(None)
        self._loop.call_later(LAST_WORDS_SECONDS, self._end)

    def connection_lost(self, exc: Exception | None) -> None:
        self._end()

    def _keep(self, text: str) -> None:
        self._stderr_tail = (self._stderr_tail + text)[-STDERR_TAIL_LENGTH:]
        if text and self._on_stderr:
            # Apart from the reading, so that a handler that raises loses no reply.
            self._loop.call_soon(self._on_stderr, text)

    def _end_group(self, force: bool = False) -> None:
        """The server may stand behind a wrapper such as npx."""
        if sys.platform == "win32":
            self._process.kill()
        else:
            os.killpg(self._process.get_pid(), signal.SIGKILL if force else signal.SIGTERM)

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
        tail = self._stderr_tail.strip()
        return f"The server process {what}." + (f" Its stderr ended with:\n{tail}" if tail else "")
