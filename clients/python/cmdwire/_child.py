"""A spawned server, spoken to through its pipes."""

from __future__ import annotations

import asyncio
import codecs
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import IO, Any, cast

from ._child_reader import ChildReader
from ._conversation import Conversation
from ._errors import ConnectionLost
from ._exchange import Exchange
from ._forks import release_in_forks
from ._framing import as_bytes
from ._pipes import LINGER_SECONDS, PipeWriter, in_thread, poller, read_into
from ._program import StrPath, find_program
from ._stderr import pass_on
from ._transport import Transport

STDERR_TAIL_LENGTH = 4096
# The exit and the end of each pipe arrive in any order, and a grandchild can keep a pipe open for good.
LAST_WORDS_SECONDS = 0.5
EXIT_WAIT_SECONDS = 2
# A child that has run for so long is in no crash loop.
STEADY_SECONDS = 10

OnStderr = Callable[[str], object]


def _own_group() -> dict[str, Any]:
    """Ctrl-C goes to a terminal's whole process group, and a parent that catches it still needs its server."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def _spawn(words: Sequence[str], cwd: StrPath | None, env: Mapping[str, str] | None) -> subprocess.Popen[bytes]:
    if cwd and not os.path.isdir(cwd):
        raise ConnectionLost(f'Cannot start "{words[0]}": there is no folder {os.fspath(cwd)} to run it in.')
    line, pipe = [find_program(words[0], cwd, env), *words[1:]], subprocess.PIPE
    try:
        return subprocess.Popen(line, 0, stdin=pipe, stdout=pipe, stderr=pipe, cwd=cwd, env=env, **_own_group())
    except OSError as error:
        raise ConnectionLost(f'Cannot start "{words[0]}": {error}') from error


class Child(Transport):
    @abstractmethod
    def stop(self) -> None:
        """Ends the process, and waits for that."""

    async def close(self) -> None:
        await asyncio.to_thread(self.stop)


class ChildTransport(Child):
    def __init__(
        self,
        words: Sequence[str],
        cwd: StrPath | None,
        env: Mapping[str, str] | None,
        on_stderr: OnStderr | None,
        blocking: bool,
        earlier_ends: int = 0,
    ) -> None:
        self.ended_at: float | None = None
        self._started_at = time.monotonic()
        self._earlier_ends = earlier_ends
        self._blocking = blocking
        self._exit_patience = LAST_WORDS_SECONDS
        self._process = process = _spawn(words, cwd, env)
        stdin, stdout, stderr = (cast("IO[bytes]", pipe) for pipe in (process.stdin, process.stdout, process.stderr))
        release_in_forks(stdin, stdout, stderr)
        self._on_stderr = pass_on if on_stderr is None else on_stderr
        self._stderr_lock = threading.RLock()
        self._stderr_tail = ""
        self._exited, self._stderr_ended, self._ended = threading.Event(), threading.Event(), threading.Event()
        self._writer = writer = PipeWriter(stdin, self._exited.is_set)
        self._conversation = Conversation(lambda message: writer.write(as_bytes(message)), self._wake_reader)
        self._reader = ChildReader(stdout, self._conversation, self._keep)
        self._conversation.open()
        in_thread("stdout", self._read_stdout)
        in_thread("stderr", partial(self._read_stderr, stderr))
        in_thread("exit", self._await_exit)

    @property
    def is_gone(self) -> bool:
        return self._process.returncode is not None or self._writer.is_broken or bool(self._conversation.why_ended)

    @property
    def ends_in_a_row(self) -> int:
        """Its own end, and those of the children before it unless it ran steadily."""
        ran_for = (self.ended_at or time.monotonic()) - self._started_at
        return 1 if ran_for >= STEADY_SECONDS else self._earlier_ends + 1

    def start(self, exchange: Exchange) -> None:
        if self._writer.is_broken:
            # A child that exits breaks its input a moment before its status is known, and that says more.
            patience, self._exit_patience = self._exit_patience, 0.0
            if not self._exited.wait(patience):
                return exchange.fail(ConnectionLost(self._why_gone("closed its input")))
        if self._blocking and not exchange.wants_items and self._conversation.is_idle():
            self._reader.expect_caller()
        self._conversation.start(exchange)

    def read_for(self, exchange: Exchange, seconds: float) -> bool:
        return self._reader.read_for(exchange, seconds)

    def stop(self) -> None:
        stops: list[Callable[[], None]] = [self._writer.close, self._end_group, partial(self._end_group, force=True)]
        try:
            for stop in stops:
                if self._exited.is_set():
                    break
                with suppress(ProcessLookupError, PermissionError):
                    stop()
                self._exited.wait(EXIT_WAIT_SECONDS)
        finally:
            # Nothing, unless Ctrl-C has cut the waiting short.
            with suppress(OSError):
                self._process.kill()
        self._ended.wait(LAST_WORDS_SECONDS)

    def _wake_reader(self) -> None:
        self._reader.waker.wake()

    def _read_stdout(self) -> None:
        try:
            self._reader.run(self._exited.is_set)
        finally:
            if self._exited.wait(LAST_WORDS_SECONDS):
                self._stderr_ended.wait(LAST_WORDS_SECONDS)
            self._end()

    def _read_stderr(self, pipe: IO[bytes]) -> None:
        decoder, wait, buffer = codecs.getincrementaldecoder("utf-8")(errors="replace"), poller(pipe), bytearray()
        with pipe:
            while not (self._exited.is_set() and self._ended.is_set()):
                if wait(LINGER_SECONDS) and not read_into(buffer, pipe):
                    break
                self._keep(decoder.decode(bytes(buffer)))
                buffer.clear()
        self._stderr_ended.set()

    def _await_exit(self) -> None:
        self._process.wait()
        self._exited.set()
        self._writer.close()
        self._wake_reader()
        if not self._ended.wait(LAST_WORDS_SECONDS):
            self._end()

    def _keep(self, text: str) -> None:
        with self._stderr_lock:
            self._stderr_tail = (self._stderr_tail + text)[-STDERR_TAIL_LENGTH:]
            if text:
                try:
                    self._on_stderr(text)
                except Exception:
                    logging.getLogger("cmdwire").exception("on_stderr raised")

    def _end_group(self, force: bool = False) -> None:
        """The server may stand behind a wrapper such as npx."""
        if sys.platform == "win32":
            self._process.kill()
        else:
            os.killpg(self._process.pid, signal.SIGKILL if force else signal.SIGTERM)

    def _end(self) -> None:
        self.ended_at = self.ended_at or time.monotonic()
        self._conversation.end(self._why_gone("closed its output"))
        self._ended.set()

    def _why_gone(self, if_running: str) -> str:
        status = self._process.returncode
        if status is None:
            what = if_running
        else:
            what = f"exited with status {status}" if status >= 0 else f"was killed by signal {-status}"
        if self.ends_in_a_row > 1:
            what += f". It has failed {self.ends_in_a_row} times in a row, each within {STEADY_SECONDS} s of its start"
        tail = self._stderr_tail.strip()
        return f"The server process {what}." + (f" Its stderr ended with:\n{tail}" if tail else "")
