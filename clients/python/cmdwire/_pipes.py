"""A child's pipes. Where pipes cannot be polled, as on Windows, only their own threads touch them."""

from __future__ import annotations

import os
import select
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import IO

from ._framing import Queued, as_bytes, claim
from ._wakers import Waker

CAN_POLL = sys.platform != "win32" and hasattr(select, "poll")
# A write of at most so much happens whole or not at all.
ATOMIC_BYTES = getattr(select, "PIPE_BUF", 512)
READ_BYTES = 64 * 1024
# How soon a thread notices that it is no longer needed, where a grandchild keeps its pipe open.
LINGER_SECONDS = 1.0


def in_thread(name: str, work: Callable[[], None]) -> None:
    threading.Thread(target=work, name=f"cmdwire {name}", daemon=True).start()


def poller(pipe: IO[bytes], writing: bool = False) -> Callable[[float], object]:
    """Gives a function for one thread at a time, which waits so many seconds for the pipe to be ready."""
    if sys.platform == "win32" or not CAN_POLL:
        return lambda _: True
    os.set_blocking(pipe.fileno(), False)
    polling = select.poll()
    polling.register(pipe, select.POLLOUT if writing else select.POLLIN)
    return lambda seconds: polling.poll(seconds * 1000)


def read_into(buffer: bytearray, pipe: IO[bytes]) -> bool:
    """Adds what the pipe has, and tells whether it is still open."""
    before = len(buffer)
    try:
        # No bytecode runs between the read and the append, so Ctrl-C cannot come between them.
        any(map(buffer.extend, map(os.read, [pipe.fileno()], [READ_BYTES])))
    except BlockingIOError:
        return True
    except OSError as error:
        if error.errno is None:
            raise  # A signal handler's TimeoutError, and none of the pipe's.
        return False
    return len(buffer) > before


class PipeWriter:
    """Writes whole messages in order. It never waits, and Ctrl-C cannot leave half a message in the pipe."""

    def __init__(self, pipe: IO[bytes], is_over: Callable[[], bool]) -> None:
        self.is_broken = False
        self._pipe = pipe
        self._is_over = is_over
        self._wait_for_room = poller(pipe, writing=True)
        self._atomic_bytes = ATOMIC_BYTES if CAN_POLL else 0
        self._lock = threading.RLock()
        self._queue: deque[Queued] = deque()
        self._waker = Waker()
        self._closing = False
        in_thread("stdin", self._run)

    def write(self, queued: Queued) -> None:
        with self._lock:
            if self._closing:
                return
            if not self._queue:
                if (message := claim(queued)) is None:
                    return
                queued = as_bytes(message)
                if len(queued) <= self._atomic_bytes:
                    try:
                        os.write(self._pipe.fileno(), queued)
                        return
                    except (BlockingIOError, BrokenPipeError):
                        pass  # The thread waits for room, or finds the pipe broken.
            self._waker.wake()
            self._queue.append(queued)

    def close(self) -> None:
        """Closes the pipe after what is queued."""
        self._closing = True
        self._waker.wake()

    def _run(self) -> None:
        try:
            while queued := self._next():
                message = claim(queued)
                rest = memoryview(as_bytes(message) if message else b"")
                while rest and not self._is_over():
                    try:
                        rest = rest[os.write(self._pipe.fileno(), rest):]
                    except BlockingIOError:
                        self._wait_for_room(LINGER_SECONDS)
                self._queue.popleft()
                del queued, message, rest
        except OSError:
            self.is_broken = True
        with self._lock, suppress(OSError):
            self._closing = True
            self._queue.clear()
            self._pipe.close()

    def _next(self) -> Queued | None:
        while True:
            with self._lock:
                if self._queue or self._closing:
                    return self._queue[0] if self._queue else None
            self._waker.wait(None)
