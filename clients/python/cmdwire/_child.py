"""A spawned server, spoken to through its pipes."""

from __future__ import annotations

import asyncio
import codecs
import logging
import os
import subprocess
import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import IO, NamedTuple, cast

from ._child_reader import ChildReader
from ._conversation import Conversation
from ._errors import ConnectionLost
from ._exchange import Exchange
from ._forks import release_in_forks
from ._liveness import CHECKS, LinkState
from ._pipes import LINGER_SECONDS, PipeWriter, in_thread, poller, read_into
from ._process_tree import OWN_GROUP, ProcessTree
from ._program import StrPath, find_program
from ._stderr import pass_on
from ._transport import Transport

STDERR_TAIL_LENGTH = 4096
# The exit and the end of each pipe arrive in any order, and a grandchild can keep a pipe open for good.
LAST_WORDS_SECONDS = 0.5
EXIT_WAIT_SECONDS = 2
# A child that has run for so long is in no crash loop.
STEADY_SECONDS = 10
# Loading an app and running its setup may take longer than stuck_ms.
START_MS = 30_000

OnStderr = Callable[[str], object]


class ChildOptions(NamedTuple):
    words: Sequence[str]
    cwd: StrPath | None
    env: Mapping[str, str] | None
    on_stderr: OnStderr | None
    stuck_ms: int | None
    blocking: bool


def _spawn(words: Sequence[str], cwd: StrPath | None, env: Mapping[str, str] | None) -> subprocess.Popen[bytes]:
    if cwd and not os.path.isdir(cwd):
        raise ConnectionLost(f'Cannot start "{words[0]}": there is no folder {os.fspath(cwd)} to run it in.')
    line, pipe = [find_program(words[0], cwd, env), *words[1:]], subprocess.PIPE
    try:
        return subprocess.Popen(line, 0, stdin=pipe, stdout=pipe, stderr=pipe, cwd=cwd, env=env, **OWN_GROUP)
    except OSError as error:
        raise ConnectionLost(f'Cannot start "{words[0]}": {error}') from error


class Child(Transport):
    @abstractmethod
    def stop(self) -> None:
        """Ends the process, and waits for that."""

    async def close(self) -> None:
        await asyncio.to_thread(self.stop)


class ChildTransport(Child):
    def __init__(self, options: ChildOptions, state: LinkState, earlier_ends: int = 0) -> None:
        self.ended_at: float | None = None
        self._started_at = time.monotonic()
        self._earlier_ends = earlier_ends
        self._blocking = options.blocking
        self._exit_patience = LAST_WORDS_SECONDS
        self._process = process = _spawn(options.words, options.cwd, options.env)
        self._tree, self._tree_ended = ProcessTree(process), threading.Event()
        # Set once it is killed for being stuck.
        self._stuck_for_ms: int | None = None
        stdin, stdout, stderr = (cast("IO[bytes]", pipe) for pipe in (process.stdin, process.stdout, process.stderr))
        release_in_forks(stdin, stdout, stderr)
        self._on_stderr = pass_on if options.on_stderr is None else options.on_stderr
        self._stderr_lock = threading.RLock()
        self._stderr_tail = ""
        self._exited, self._stderr_ended, self._ended = threading.Event(), threading.Event(), threading.Event()
        self._writer = writer = PipeWriter(stdin, self._exited.is_set)
        self._conversation = Conversation(writer.write, state)
        self._reader = ChildReader(stdout, self._conversation, self._keep)
        self._conversation.open()
        in_thread("stdout", self._read_stdout)
        in_thread("stderr", partial(self._read_stderr, stderr))
        in_thread("exit", self._await_exit)
        if options.stuck_ms:
            in_thread("probe", partial(self._kill_when_stuck, options.stuck_ms))

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process.returncode is None else None

    @property
    def is_gone(self) -> bool:
        is_cut_off = self._writer.is_broken or self._conversation.why_ended or self._stuck_for_ms
        return self._process.returncode is not None or bool(is_cut_off)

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
        try:
            for stop in (self._writer.close, self._tree.terminate, self._tree.kill):
                stop()
                if self._exited.wait(EXIT_WAIT_SECONDS):
                    self._tree_ended.wait(EXIT_WAIT_SECONDS + 2 * LAST_WORDS_SECONDS)
                    break
        finally:
            # Nothing, unless Ctrl-C has cut the waiting short.
            self._tree.kill()
        self._ended.wait(LAST_WORDS_SECONDS)

    def _kill_when_stuck(self, stuck_ms: int) -> None:
        """Only replies count. Stray text may come from a logger's thread or a grandchild."""
        conversation, replies, silent_checks = self._conversation, 0, 0
        while not self._exited.wait(min(stuck_ms / 1000 / CHECKS, threading.TIMEOUT_MAX)):
            silent_checks = silent_checks + 1 if conversation.replies == replies else 0
            replies = conversation.replies
            limit_ms = stuck_ms if replies else max(stuck_ms, START_MS)
            if silent_checks * stuck_ms >= limit_ms * CHECKS:
                self._stuck_for_ms = limit_ms
                return self._tree.kill()
            if replies:
                conversation.probe()

    def _read_stdout(self) -> None:
        try:
            self._reader.run()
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
        self._reader.waker.wake()
        if not self._ended.wait(LAST_WORDS_SECONDS):
            self._end()
        self._tree.end_orphans(EXIT_WAIT_SECONDS)
        self._tree_ended.set()

    def _keep(self, text: str) -> None:
        with self._stderr_lock:
            self._stderr_tail = (self._stderr_tail + text)[-STDERR_TAIL_LENGTH:]
            if text:
                try:
                    self._on_stderr(text)
                except Exception:
                    logging.getLogger("cmdwire").exception("on_stderr raised")

    def _end(self) -> None:
        self.ended_at = self.ended_at or time.monotonic()
        self._conversation.end(self._why_gone("closed its output"))
        self._ended.set()

    def _why_gone(self, if_running: str) -> str:
        status = self._process.returncode
        if self._stuck_for_ms:
            what = f"was killed, since it answered nothing for {self._stuck_for_ms} ms (stuck_ms)"
        elif status is None:
            what = if_running
        else:
            what = f"exited with status {status}" if status >= 0 else f"was killed by signal {-status}"
        if self.ends_in_a_row > 1:
            what += f". It has failed {self.ends_in_a_row} times in a row, each within {STEADY_SECONDS} s of its start"
        tail = self._stderr_tail.strip()
        return f"The server process {what}." + (f" Its stderr ended with:\n{tail}" if tail else "")
