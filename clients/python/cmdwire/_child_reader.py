"""Who reads a child's stdout.

A blocking caller whose call is the only one reads for itself, which spares two thread switches a call. If Ctrl-C
breaks into that, only its own replies can be lost, and its call is over anyway. At all other times a thread reads.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import IO

from . import _pipes
from ._child_output import ChildOutput
from ._conversation import Conversation
from ._exchange import Exchange
from ._framing import BrokenFraming, FrameReader
from ._wakers import Waker

# How long the thread keeps out of the way after a caller has read.
NAP_SECONDS = 0.02


class ChildReader:
    def __init__(self, pipe: IO[bytes], conversation: Conversation, on_stray: Callable[[str], None]) -> None:
        self.waker = Waker()
        self._pipe = pipe
        self._conversation = conversation
        self._output = ChildOutput(conversation, on_stray)
        self._frames = FrameReader()
        self._turn = threading.Lock()
        self._wait_as_caller = _pipes.poller(pipe)
        self._callers_may_read = _pipes.CAN_POLL
        self._caller_reads = False
        self._polling_thread: int | None = None
        self._is_open = True

    def expect_caller(self) -> None:
        """Said before the request goes out, or the thread could win every race for the reply."""
        self._caller_reads = self._callers_may_read

    def read_for(self, exchange: Exchange, seconds: float) -> bool:
        conversation, thread = self._conversation, threading.get_ident()
        if self._polling_thread == thread and self._is_open:
            # A signal handler is making a call, and the call that it broke into has the turn.
            if _pipes.poller(self._pipe)(seconds):
                self._read_as_caller(exchange)
            return True
        if not (self._callers_may_read and self._is_open and conversation.is_only(exchange)):
            self._caller_reads = False
            self.waker.wake()
            return False
        self._caller_reads = True
        with self._turn:
            try:
                self._polling_thread = thread
                is_ready = self._is_open and not exchange.inbox and self._wait_as_caller(seconds)
            finally:
                self._polling_thread = None
            if is_ready and conversation.is_only(exchange):
                self._read_as_caller(exchange)
        return True

    def run(self) -> None:
        """Reads whenever no caller does, up to the end of the output or of the conversation."""
        wait = _pipes.poller(self._pipe)
        while self._is_open and not self._conversation.why_ended:
            if self._caller_reads:
                self._caller_reads = False
                self.waker.wait(NAP_SECONDS)
            elif wait(_pipes.LINGER_SECONDS) and not self._caller_reads:
                with self._turn:
                    self._read()
        with self._turn:
            self._is_open = False
            self._pipe.close()

    def _read_as_caller(self, exchange: Exchange) -> None:
        try:
            self._read()
        except BaseException:
            # Another thread may have made a call in this very moment.
            exchange.abandon()
            self._conversation.fail_all("The reply may be lost: the thread that read it was interrupted.")
            raise

    def _read(self) -> None:
        if not self._is_open:
            return
        frames = self._frames
        if not _pipes.read_into(frames.buffer, self._pipe):
            self._is_open = False
            self.waker.wake()
            # A last line may lack its end. Raw bytes that are cut short must stay so.
            if b"\n" not in frames.buffer:
                frames.buffer += b"\n"
        try:
            while frames.buffer and (frame := frames.take()):
                self._output.take_frame(frame)
        except BrokenFraming as error:
            self._is_open = False
            self._conversation.end(f"The reply could not be read: {error}. Did something else write to stdout?")
