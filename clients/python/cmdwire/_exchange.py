"""One sending of a request: where a transport, on any thread, leaves what comes back for the caller to take."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from ._envelope import Reply, ended_by_client
from ._feed import Feed
from ._framing import Outgoing
from ._interims import Interims
from ._request import Request

# With so much untaken, a caller is behind. HTTP has no credit, so its response is then not read.
BEHIND_BYTES = 256 * 1024
# What holding a message costs, however short it is.
MESSAGE_BYTES = 512
# Stands in the inbox for the oldest interim message.
_INTERIM: Reply = {"interim": True}


class Line(Protocol):
    """An exchange's way back to its transport. Any thread may use it."""

    def send(self, message: Outgoing) -> None: ...

    def drop(self, exchange: Exchange) -> None:
        """Cancels the call on the server, or keeps it from being sent."""


class Exchange:
    id = 0
    line: Line | None = None
    # Whether the server waits for credit. If not, items are held back by not reading.
    uses_credit = False
    answered = False
    abandoned = False
    # While the request waits to be sent: when its time-out ends, if it has one.
    waits_until: float | None = None
    _failed = False
    # Where nothing but not reading holds the server back: called when the caller has taken something.
    on_taken: Callable[[], None] | None = None
    # Each has one writer, so they need no lock.
    _bytes_in = 0
    _bytes_out = 0

    def __init__(
        self, request: Request, wake: Callable[[], None], wants_items: bool, wants_interims: bool, interactive: bool
    ) -> None:
        self.request = request
        self.wants_items = wants_items
        self.interactive = interactive
        self.streams = wants_items or wants_interims or request.open is not None
        self.feed = None if request.open is None else Feed(request.open)
        self.inbox: deque[tuple[Reply | BaseException, int]] = deque()
        self.interims = Interims() if wants_interims else None
        self._wake = wake

    @property
    def is_behind(self) -> bool:
        interim_bytes = self.interims.waiting_bytes if self.interims else 0
        return self._bytes_in - self._bytes_out + interim_bytes > BEHIND_BYTES

    def receive(self, reply: Reply, size: int) -> None:
        if self.answered or self._failed or self.abandoned:
            return
        if not reply.get("interim"):
            if self.interims and reply.get("reason") == "timeout":
                self.interims.clear()
            self.answered = True
            self._put(reply, 0)
            if self.feed:
                self.feed.stop()
        elif reply.get("items") or "question" in reply:
            self._put(reply, 0 if self.uses_credit else size + MESSAGE_BYTES)
        elif "items" in reply:
            self._move_cursor(reply)
        elif "credit" in reply:
            if self.feed and self.uses_credit:
                self.feed.grant(reply["credit"])
        elif self.interims and self.interims.add(reply, size + MESSAGE_BYTES):
            self._put(_INTERIM, 0)

    def fail(self, error: BaseException) -> None:
        """The caller gets the error after all that has arrived so far."""
        if not (self.answered or self._failed):
            self._failed = True
            self._put(error, 0)
            self.abandon()

    def wait(self) -> None:
        """The request cannot be sent yet, so its time-out starts to run here."""
        if self.request.timeout_ms and self.waits_until is None:
            self.waits_until = time.monotonic() + self.request.timeout_ms / 1000
            self._wake()

    def timeout_left_ms(self) -> int | None:
        if self.waits_until is None:
            return self.request.timeout_ms
        return max(1, int((self.waits_until - time.monotonic()) * 1000))

    def end_wait(self) -> bool:
        """Tells whether the request may still be sent, and ends the exchange if it has waited for too long."""
        # The clock is read afterwards, so a request is never sent once its caller has seen it time out.
        until, self.waits_until = self.waits_until, None
        if until is None or time.monotonic() < until:
            return True
        self.receive(self.timed_out_waiting(), 0)
        return False

    def timed_out_waiting(self) -> Reply:
        late = f"The call timed out after {self.request.timeout_ms} ms, while it waited to be sent. It has not run."
        return ended_by_client("timeout", late)

    def suits_every_server(self) -> bool:
        """Whether the request is written the same for a server with binary framing and for one without."""
        return self.request.is_plain and not (self.streams or self.interactive or self.request.traceparent)

    def fits_old_server(self) -> bool:
        """Ends the exchange if it needs what a server without binary framing lacks."""
        request = self.request
        if request.open is not None:
            lacks = f'streams. Give "{request.open}" as a list'
        elif request.after is not None:
            lacks = "subscriptions"
        elif request.answers_json:
            lacks = "answers. Upgrade it. The call has not run"
        else:
            return True
        self.receive(ended_by_client("malformed-request", f"This server is too old for {lacks}."), 0)
        return False

    def take(self) -> Reply | BaseException | None:
        """None stands for an interim message that was dropped."""
        entry, size = self.inbox.popleft()
        self._bytes_out += size
        taken = self.interims.take() if entry is _INTERIM and self.interims else entry
        if self.on_taken and not self.is_behind:
            self.on_taken()
        return taken

    def abandon(self) -> None:
        self.abandoned = True
        if self.line and not self.answered:
            self.line.drop(self)
        if self.feed:
            self.feed.stop()

    def _put(self, entry: Reply | BaseException, size: int) -> None:
        self._bytes_in += size
        self.inbox.append((entry, size))
        self._wake()

    def _move_cursor(self, reply: Reply) -> None:
        """These take no credit, so they must not pile up. To miss one is harmless: it only passes filtered events."""
        with suppress(IndexError):
            last, _ = self.inbox[-1]
            if isinstance(last, dict) and last.get("items") == []:
                return last.update(reply)
        self._put(reply, 0)


def catalog_exchange(wake: Callable[[], None]) -> Exchange:
    """Asks for the catalog, where a call cannot be sent until the client knows more of its server."""
    return Exchange(Request("$describe", None, None, None, None), wake, False, False, False)
