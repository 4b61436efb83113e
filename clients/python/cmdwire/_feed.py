"""The items of a stream argument, grouped into `feed` messages and sent under credit."""

from __future__ import annotations

import threading
from collections.abc import Callable

from ._framing import Outgoing, Run, encode, framed
from ._wire_values import wire_value

FIRST_FEEDS = 16
FEED_BYTES = 64 * 1024
# What a run's entry in the header costs, about.
RUN_BYTES = 24
# The most that a feed's JSON adds to its items.
KEYS_BYTES = 48

# Is given the size of a feed that has credit. It says whether the feed may be sent now, and if so counts it.
Admit = Callable[[int], bool]


class Feed:
    """An item goes out at once if the server has taken all before it. Otherwise it waits for more, or for that."""

    def __init__(self, name: str) -> None:
        self.stopped = False
        # Whether the last feed has been sent.
        self.is_complete = False
        self.on_complete: Callable[[], None] = lambda: None
        # Called when `has_room` or `stopped` may have changed.
        self.wake: Callable[[], None] = lambda: None
        self._name = name
        self._lock = threading.RLock()
        self._send: Callable[[Outgoing], None] | None = None
        self._admit: Admit = lambda _: True
        self._id = 0
        self._credit = 0
        self._count = 0
        self._texts: list[str] = []
        self._runs: list[Run] = []
        self._size = 0
        self._ending = False

    @property
    def has_room(self) -> bool:
        return self._send is not None and self._size < FEED_BYTES

    def open(
        self, call_id: int, send: Callable[[Outgoing], None], credit: int = FIRST_FEEDS, admit: Admit | None = None
    ) -> None:
        """The request has gone out."""
        self._id, self._admit, self._send = call_id, admit or self._admit, send
        self.grant(credit)

    def grant(self, credit: int) -> None:
        with self._lock:
            self._credit += credit
            self._flush()
        self.wake()

    def add(self, item: object) -> None:
        value = wire_value(item, f"{self._name}[{self._count}]")
        self._count += 1
        with self._lock:
            text, runs = encode(value, ("items", len(self._texts)))
            self._texts.append(text)
            self._size += len(text) + 1
            for run in runs:
                self._runs.append(run)
                self._size += len(run.data) + RUN_BYTES
            self._flush()

    def end(self) -> None:
        with self._lock:
            self._ending = True
            self._flush()

    def stop(self) -> None:
        self.stopped = True
        self.wake()

    def _flush(self) -> None:
        if self.stopped or not self._send or self._credit <= 0:
            return
        is_due = self._ending or self._size >= FEED_BYTES or (self._texts and self._credit >= FIRST_FEEDS)
        if is_due and self._admit(self._size + KEYS_BYTES):
            end = ',"end":true' if self._ending else ""
            message = framed(f'{{"feed":{self._id},"items":[{",".join(self._texts)}]{end}}}', self._runs)
            self._texts, self._runs, self._size = [], [], 0
            self._credit -= 1
            self._send(message)
            if self._ending:
                self.stopped = self.is_complete = True
                self.on_complete()
