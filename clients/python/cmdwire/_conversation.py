"""The calls of one pipe or WebSocket, matched to their replies by id. It does no I/O.

One thread at a time gives it what was read, and any thread may do the rest.
"""

from __future__ import annotations

import itertools
import json
import re
import threading
from collections.abc import Callable
from typing import Any

from ._envelope import is_reply
from ._errors import ConnectionLost, explain
from ._exchange import Exchange
from ._framing import Frame, Outgoing

START_OF_REPLY = re.compile(r'\{"id":(\d{1,16}),"(?:status|interim)":')
GREETING_ID = 0


class Conversation:
    def __init__(self, send: Callable[[Outgoing], None], on_resume: Callable[[], None]) -> None:
        self.send = send
        self.why_ended: str | None = None
        # None until the server has said whether it has the fast form, and with it credit, feeds and questions.
        self.fast: bool | None = None
        self.max_message_bytes = 0
        self._on_resume = on_resume
        self._ids = itertools.count(GREETING_ID + 1)
        self._pending: dict[int, Exchange] = {}
        self._lock = threading.RLock()
        self._unsent: list[Exchange] = []
        self._is_open = False
        self._paused = False

    def open(self) -> None:
        self.send(f'{{"id":{GREETING_ID},"command":"$fast"}}')
        self._is_open = True
        self._send_unsent()

    def start(self, exchange: Exchange) -> None:
        exchange.id, exchange.line = next(self._ids), self
        self._pending[exchange.id] = exchange
        if self.why_ended:
            return exchange.fail(ConnectionLost(self.why_ended))
        with self._lock:
            if self._unsent or not self._can_send(exchange):
                self._unsent.append(exchange)
            else:
                self._send_request(exchange)
        self.resume()

    def drop(self, exchange: Exchange) -> None:
        # It takes no lock, since the garbage collector may call it while any is held.
        if self._pending.pop(exchange.id, None) and not self.why_ended and self._is_open:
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
        """Takes a message's text. What is no reply is passed over."""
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
        elif exchange := self._pending.get(call_id) if value.get("interim") else self._pending.pop(call_id, None):
            exchange.receive(value, size)
        return True

    def end(self, why: str) -> None:
        """Fails every pending call, and every later one."""
        self.why_ended = self.why_ended or why
        self.fail_all(self.why_ended)

    def fail_all(self, why: str) -> None:
        for call_id in self._pending.copy():
            self.fail(call_id, why)

    def fail(self, call_id: int, why: str) -> None:
        if call_id == GREETING_ID:
            self.end(why)
        elif exchange := self._pending.get(call_id):
            exchange.fail(ConnectionLost(why))

    def _agree(self, terms: Any) -> None:
        fast = isinstance(terms, dict) and terms.get("fast") == 1
        if fast:
            self.max_message_bytes = terms["maxMessageBytes"]
        self.fast = fast
        self._send_unsent()

    def _can_send(self, exchange: Exchange) -> bool:
        if self.fast is not None:
            return True
        depends_on_server = exchange.wants_items or exchange.interactive or exchange.request.traceparent
        return self._is_open and exchange.request.is_plain and not depends_on_server

    def _send_unsent(self) -> None:
        with self._lock:
            ready = list(itertools.takewhile(self._can_send, self._unsent))
            del self._unsent[:len(ready)]
            for exchange in ready:
                self._send_request(exchange)

    def _send_request(self, exchange: Exchange) -> None:
        if exchange.abandoned or not (self.fast or exchange.fits_old_server()):
            self._pending.pop(exchange.id, None)
            return
        keys = ',"stream":true' if exchange.streams else ""
        if self.fast and exchange.streams:
            exchange.uses_credit = True
            keys += ',"credit":1'
        if self.fast and exchange.interactive:
            keys += ',"interactive":true'
        self.send(exchange.request.message(exchange.id, keys, bool(self.fast)))
        if exchange.abandoned:
            # Its own cancel may have gone out first.
            self.send(f'{{"cancel":{exchange.id}}}')
        elif exchange.feed:
            exchange.feed.open(exchange.id, self.send)
