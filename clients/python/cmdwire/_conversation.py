"""The calls of one pipe or WebSocket, matched to their replies by id. It does no I/O.

One thread at a time gives it what was read, and any thread may do the rest.
"""

from __future__ import annotations

import itertools
import json
import re
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from ._envelope import is_reply
from ._errors import ConnectionLost, explain
from ._exchange import Exchange
from ._feed import FIRST_FEEDS
from ._framing import Frame, Outgoing
from ._window import Window

START_OF_REPLY = re.compile(r'\{"id":(\d{1,16}),"(?:status|interim)":')
GREETING_ID = 0


class Conversation:
    def __init__(self, send: Callable[[Outgoing], None], on_resume: Callable[[], None]) -> None:
        self.send = send
        self.why_ended: str | None = None
        # None until the server has said whether it has binary framing, and with it credit, feeds and questions.
        self.fast: bool | None = None
        self.max_message_bytes = 0
        self._on_resume = on_resume
        self._ids = itertools.count(GREETING_ID + 1)
        self._pending: dict[int, Exchange] = {}
        self._lock = threading.RLock()
        self._window = Window(self._pending)
        # Calls that wait for the reply to `$fast`, which says how to write them and how many to send.
        self._held: list[Exchange] = []
        # One request may go ahead of that reply, once the connection is open.
        self._may_send_early = False
        self._paused = False

    def open(self) -> None:
        with self._lock:
            self.send(f'{{"id":{GREETING_ID},"command":"$fast","args":{{"window":true}}}}')
            self._may_send_early = True
            self._offer_held()

    def start(self, exchange: Exchange) -> None:
        exchange.id, exchange.line = next(self._ids), self
        self._pending[exchange.id] = exchange
        if self.why_ended:
            return exchange.fail(ConnectionLost(self.why_ended))
        with self._lock:
            self._offer(exchange)
        self.resume()

    def drop(self, exchange: Exchange) -> None:
        # It takes no lock, since the garbage collector may call it while any is held.
        if self._pending.pop(exchange.id, None) and not self.why_ended and self._window.has_place(exchange.id):
            self.send(f'{{"cancel":{exchange.id}}}')
        self.resume()

    def is_idle(self) -> bool:
        return not self._pending

    def is_only(self, exchange: Exchange) -> bool:
        """Whether all that can arrive now is for this exchange, or for nobody."""
        return len(self._pending) == 1 and self._pending.get(exchange.id) is exchange and self.fast is not None

    def should_pause(self) -> bool:
        """Interim messages take no credit, so only not reading holds them back. `on_resume` says when to ask again."""
        self._paused = True
        pending = list(self._pending.values())
        if not pending or not all(exchange.is_behind for exchange in pending):
            self._paused = False
            return False
        return True

    def resume(self) -> None:
        if self._paused:
            self._paused = False
            self._on_resume()

    def receive(self, text: str) -> None:
        """Takes a message's text. What is no reply is ignored."""
        try:
            value = json.loads(text)
        except (ValueError, RecursionError) as error:
            if damaged := START_OF_REPLY.search(text):
                self.fail(int(damaged[1]), f"The reply could not be read: {explain(error)}")
            return
        self.deliver(value, len(text))

    def receive_frame(self, frame: Frame) -> None:
        if frame.message is None:
            self.receive(frame.text)
        else:
            self.deliver(frame.message, frame.size)

    def deliver(self, value: Any, size: int) -> bool:
        """Takes parsed JSON, and tells whether it was the reply to a call."""
        if not is_reply(value) or not isinstance(call_id := value.get("id"), int):
            return False
        if call_id == GREETING_ID:
            self._agree(value["message"])
        elif value.get("interim"):
            if "credit" in value:
                self._window.cover_feeds(call_id, value["credit"])
            if exchange := self._pending.get(call_id):
                exchange.receive(value, size)
        else:
            self._leave(call_id)
            if exchange := self._pending.pop(call_id, None):
                exchange.receive(value, size)
        return True

    def end(self, why: str) -> None:
        """Fails every pending call, and every later one."""
        self.why_ended = self.why_ended or why
        self.fail_all(self.why_ended)

    def fail_all(self, why: str) -> None:
        for exchange in self._pending.copy().values():
            exchange.fail(ConnectionLost(why))
        for call_id in self._window.places():
            self._leave(call_id)

    def fail(self, call_id: int, why: str) -> None:
        """A reply was lost. It may have been the final one, so the call's place is given back too."""
        if call_id == GREETING_ID:
            return self.end(why)
        if exchange := self._pending.get(call_id):
            exchange.fail(ConnectionLost(why))
        self._leave(call_id)

    def _agree(self, terms: Any) -> None:
        fast = isinstance(terms, dict) and terms.get("fast") == 1
        with self._lock:
            if fast:
                self.max_message_bytes = terms["maxMessageBytes"]
                if "window" in terms:
                    self._window.limit(terms["window"])
            self.fast = fast
            self._offer_held()

    def _offer_held(self) -> None:
        held, self._held = self._held, []
        for exchange in held:
            self._offer(exchange)

    def _offer(self, exchange: Exchange) -> None:
        """Sends a request, or leaves it waiting."""
        if exchange.abandoned or (self.fast is False and not exchange.fits_old_server()):
            self._pending.pop(exchange.id, None)
            return
        if self.fast is None:
            is_early, self._may_send_early = self._may_send_early and exchange.suits_every_server(), False
            if not is_early:
                return self._held.append(exchange)
        message = self._message(exchange)
        is_streaming = exchange.streams or (exchange.interactive and bool(self.fast))
        if self._window.enter(exchange.id, is_streaming, len(message)):
            return self._send_request(exchange, message)
        exchange.wait()
        # The reader may have given a place back just before this request began to wait.
        self._send_ready()

    def _leave(self, call_id: int) -> None:
        self._window.leave(call_id)
        if self._window.has_waiting():
            with self._lock:
                self._send_ready()

    def _send_ready(self) -> None:
        while not self.why_ended and (call_id := self._window.next_ready()) is not None:
            if exchange := self._pending.get(call_id):
                self._send_request(exchange, self._message(exchange))
            else:
                self._window.leave(call_id)

    def _message(self, exchange: Exchange) -> Outgoing:
        keys = ',"stream":true' if exchange.streams else ""
        if self.fast and exchange.streams:
            exchange.uses_credit = True
            keys += ',"credit":1'
        if self.fast and exchange.interactive:
            keys += ',"interactive":true'
        return exchange.request.message(exchange.id, keys, bool(self.fast), exchange.timeout_left_ms())

    def _send_request(self, exchange: Exchange, message: Outgoing) -> None:
        """Sends a request that has been given a place."""
        if not exchange.end_wait():
            self._pending.pop(exchange.id, None)
            return self._window.leave(exchange.id)
        if exchange.feed:
            self._window.open_feeds(exchange.id)
        try:
            self.send(message)
        except BaseException:
            # After Ctrl-C, the server may never hear of this call, and then no final envelope would come.
            exchange.abandon()
            self._window.leave(exchange.id)
            raise
        if exchange.abandoned:
            # Its own cancel may have gone out first.
            self.send(f'{{"cancel":{exchange.id}}}')
        elif exchange.feed:
            credit = 0 if self._window.is_limited else FIRST_FEEDS
            exchange.feed.open(exchange.id, self.send, credit, partial(self._window.admit_feed, exchange.id))
