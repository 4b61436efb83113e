"""The interim messages that wait for a call's callback. See "Interim messages" in protocol/flow.md."""

from __future__ import annotations

import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from ._envelope import Reply

# How many may be on their way to the callback, from a command that awaits them.
INTERIMS_AHEAD = 64
# Past this and INTERIMS_AHEAD, the oldest are dropped.
MOST_BYTES = 16 * 1024 * 1024
# Credit is granted at least this often, so that the server can tell a slow callback from a stuck one.
GRANT_SECONDS = 0.25


class Interims:
    """One thread adds and another takes. Each counter has one writer, so they need no lock."""

    def __init__(self) -> None:
        # Set where the server waits for credit.
        self.grant: Callable[[int], None] = lambda _: None
        self._waiting: deque[tuple[Reply, int]] = deque()
        self._bytes_in = self._dropped = 0
        self._bytes_out = self._taken = 0
        self._granted_at = time.monotonic()

    @property
    def waiting_bytes(self) -> int:
        return self._bytes_in - self._bytes_out

    def add(self, reply: Reply, size: int) -> bool:
        """Tells whether one more waits now. If not, it has taken the place of older ones."""
        self._waiting.append((reply, size))
        self._bytes_in += size
        dropped_before = self._dropped
        with suppress(IndexError):
            while len(self._waiting) > INTERIMS_AHEAD and self.waiting_bytes > MOST_BYTES:
                self._drop_oldest()
        return self._dropped == dropped_before

    def take(self) -> Reply | None:
        try:
            reply, size = self._waiting.popleft()
        except IndexError:
            return None
        self._bytes_out += size
        self._taken += 1
        now = time.monotonic()
        if self._taken >= INTERIMS_AHEAD // 2 or now - self._granted_at >= GRANT_SECONDS:
            self.grant(self._taken)
            self._taken, self._granted_at = 0, now
        return reply

    def clear(self) -> None:
        self._waiting.clear()

    def _drop_oldest(self) -> None:
        self._bytes_in -= self._waiting.popleft()[1]
        self._dropped += 1
        if self._dropped == 1:
            logging.getLogger("cmdwire").warning("Interim messages are dropped: on_interim is too far behind.")
        if self._dropped % (INTERIMS_AHEAD // 2) == 0:
            self.grant(INTERIMS_AHEAD // 2)
