"""What a connection has room for, and the order of the requests that wait. See protocol/flow-control.md."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Container, Mapping
from typing import Any

# For a server that gives no window.
DEFAULT_FEED_BYTES = 16 * 1024 * 1024

# The ids and sizes of waiting requests, oldest first.
Lane = deque[tuple[int, int]]


class _Kind:
    """The window for unary requests, or the one for streaming requests."""

    calls = bytes = free_size = math.inf

    def __init__(self) -> None:
        # By id: the size of each request that has a place, and the charge of those that are not free.
        self.sizes: dict[int, int] = {}
        self.charges: dict[int, float] = {}
        self.free: Lane = deque()
        self.charged: Lane = deque()

    def limit(self, limits: Mapping[str, int]) -> None:
        self.calls, self.bytes = limits["calls"], limits["bytes"]
        self.free_size = self.bytes / self.calls
        for call_id, size in self.sizes.copy().items():
            self.take_place(call_id, size)

    def has_room(self, lane: Lane) -> bool:
        return len(self.sizes) < self.calls and (lane is self.free or sum(self.charges.copy().values()) <= self.bytes)

    def take_place(self, call_id: int, size: int) -> None:
        self.sizes[call_id] = size
        if size > self.free_size:
            self.charges[call_id] = min(size, self.bytes / 2)


class Window:
    """It has room for every request until it is given limits.

    `limit`, `enter` and `next_ready` need the owner's lock. The rest do not, so reading replies never waits for a
    thread that a signal handler has interrupted.
    """

    def __init__(self, wanted: Container[int]) -> None:
        """A waiting request is dropped once its id is no longer in `wanted`."""
        self.is_limited = False
        self._wanted = wanted
        self._unary, self._streaming = _Kind(), _Kind()
        self._lanes = [(kind, lane) for kind in (self._unary, self._streaming) for lane in (kind.free, kind.charged)]
        self._feed_lock = threading.Lock()
        self._feed_room = DEFAULT_FEED_BYTES
        # By id: the charges of a call's outstanding feeds, oldest first.
        self._feeds: dict[int, deque[int]] = {}

    def limit(self, window: Mapping[str, Any]) -> None:
        self._unary.limit(window["unary"])
        self._streaming.limit(window["streaming"])
        self._feed_room, self.is_limited = window["feedBytes"], True

    def enter(self, call_id: int, is_streaming: bool, size: int) -> bool:
        """Gives a request a place. False says that it waits, until `next_ready` names it."""
        kind = self._streaming if is_streaming else self._unary
        lane = kind.charged if size > kind.free_size else kind.free
        if lane or not kind.has_room(lane):
            lane.append((call_id, size))
            return False
        kind.take_place(call_id, size)
        return True

    def has_waiting(self) -> bool:
        unary, streaming = self._unary, self._streaming
        return bool(unary.free or unary.charged or streaming.free or streaming.charged)

    def next_ready(self) -> int | None:
        """Gives a place to the oldest waiting request that has room, and returns its id."""
        for _, lane in self._lanes:
            while lane and lane[0][0] not in self._wanted:
                lane.popleft()
        ready = [(kind, lane) for kind, lane in self._lanes if lane and kind.has_room(lane)]
        if not ready:
            return None
        kind, lane = min(ready, key=lambda each: each[1][0])
        call_id, size = lane.popleft()
        kind.take_place(call_id, size)
        return call_id

    def has_place(self, call_id: int) -> bool:
        return call_id in self._unary.sizes or call_id in self._streaming.sizes

    def places(self) -> list[int]:
        return [*self._unary.sizes, *self._streaming.sizes]

    def leave(self, call_id: int) -> None:
        """Gives back a call's place, and the room of its feeds."""
        kind = self._unary if call_id in self._unary.sizes else self._streaming
        kind.charges.pop(call_id, None)
        kind.sizes.pop(call_id, None)
        if call_id in self._feeds:
            with self._feed_lock:
                self._feed_room += sum(self._feeds.pop(call_id, ()))

    def open_feeds(self, call_id: int) -> None:
        self._feeds[call_id] = deque()

    def admit_feed(self, call_id: int, size: int) -> bool:
        """Counts a feed if it may be sent. If not, its call has one outstanding, so a grant will follow."""
        with self._feed_lock:
            outstanding = self._feeds.get(call_id)
            charge = size if outstanding else 0
            if outstanding is None or charge > self._feed_room:
                return False
            outstanding.append(charge)
            self._feed_room -= charge
            return True

    def cover_feeds(self, call_id: int, count: int) -> None:
        """Takes a grant, before its credit is used. So the first grant under a window finds no feed to cover."""
        with self._feed_lock:
            outstanding = self._feeds.get(call_id, deque())
            for _ in range(min(count, len(outstanding))):
                self._feed_room += outstanding.popleft()
