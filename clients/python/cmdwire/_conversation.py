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

from ._envelope import Envelope, is_reply
from ._errors import ConnectionLost, connection_lost, explain
from ._exchange import Exchange
from ._feed import FIRST_FEEDS
from ._framing import Frame, Outgoing, Queued
from ._interims import INTERIMS_AHEAD
from ._liveness import LinkState
from ._window import Window

START_OF_REPLY = re.compile(r'\{"id":(\d{1,16}),"(?:status|interim)":')
GREETING_ID = 0


class Conversation:
    def __init__(
        self,
        send: Callable[[Queued], None],
        state: LinkState,
        on_heartbeats: Callable[[int | None], None] | None = None,
    ) -> None:
        """With `on_heartbeats` the server is asked for them. It hears their interval, or None if there are none."""
        self.send = send
        self.why_ended: str | None = None
        # How many envelopes have come.
        self.replies = 0
        # None until the server has said whether it has binary framing, and with it credit, feeds and questions.
        self.binary: bool | None = None
        self.max_message_bytes = 0
        self._takes_interim_credit = False
        self._state = state
        self._on_heartbeats = on_heartbeats
        self._refusal: Envelope | None = None
        self._ids = itertools.count(GREETING_ID + 1)
        self._pending: dict[int, Exchange] = {}
        # By id: the requests that wait for the connection to take them. Whoever pops one decides if it is sent.
        self._unsent: dict[int, Outgoing] = {}
        self._lock = threading.RLock()
        self._window = Window(self._pending)
        # Calls that wait for the reply to `$fast`, which says how to write them and how many to send.
        self._held: list[int] = []
        # One request may go ahead of that reply, once the connection is open.
        self._may_send_early = False

    def open(self, may_send_early: bool = True) -> None:
        with self._lock:
            self.probe()
            self._may_send_early = may_send_early
            self._offer_held()

    def probe(self) -> None:
        """Asks for the server's terms, which it tells at once however full it is."""
        heartbeat = ',"heartbeat":true' if self._on_heartbeats else ""
        self.send(f'{{"id":{GREETING_ID},"command":"$fast","args":{{"window":true{heartbeat}}}}}')

    def start(self, exchange: Exchange) -> None:
        exchange.id, exchange.line = next(self._ids), self
        self._pending[exchange.id] = exchange
        if self.why_ended:
            return exchange.fail(connection_lost(self.why_ended, self._refusal))
        with self._lock:
            self._offer(exchange)

    def drop(self, exchange: Exchange) -> None:
        # It takes no lock, since the garbage collector may call it while any is held.
        call_id = exchange.id
        if self._pending.pop(call_id, None) and not self._unsent.pop(call_id, None):
            if not self.why_ended and self._window.has_place(call_id):
                self.send(f'{{"cancel":{call_id}}}')

    def is_idle(self) -> bool:
        return not self._pending

    def is_only(self, exchange: Exchange) -> bool:
        """Whether all that can arrive now is for this exchange, or for nobody."""
        return len(self._pending) == 1 and self._pending.get(exchange.id) is exchange and self.binary is not None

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
        self.replies += 1
        if call_id == GREETING_ID:
            if self.binary is None:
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

    def end(self, why: str, refusal: Envelope | None = None) -> None:
        """Fails every pending call, and every later one."""
        if not self.why_ended:
            self._refusal, self.why_ended = refusal, why
            self._state.lost(connection_lost(why, refusal))
        self.fail_all(self.why_ended)

    def fail_all(self, why: str) -> None:
        for exchange in self._pending.copy().values():
            exchange.fail(connection_lost(why, self._refusal))
        for call_id in self._window.places():
            self._leave(call_id)

    def fail(self, call_id: int, why: str) -> None:
        """A reply was lost. It may have been the final one, so the call's place is given back too."""
        if call_id == GREETING_ID and self.binary is None:
            return self.end(why)
        if exchange := self._pending.get(call_id):
            exchange.fail(ConnectionLost(why))
        self._leave(call_id)

    def _agree(self, terms: Any) -> None:
        binary = isinstance(terms, dict) and terms.get("fast") == 1
        with self._lock:
            if binary:
                self.max_message_bytes = terms["maxMessageBytes"]
                self._takes_interim_credit = terms.get("interimCredit") is True
                if "window" in terms:
                    self._window.limit(terms["window"])
            self.binary = binary
            self._offer_held()
        if self._on_heartbeats:
            self._on_heartbeats(terms.get("heartbeatMs") if binary else None)
        if not self.why_ended:
            self._state.heard()

    def _offer_held(self) -> None:
        held, self._held = self._held, []
        for call_id in held:
            if exchange := self._pending.get(call_id):
                self._offer(exchange)

    def _offer(self, exchange: Exchange) -> None:
        """Sends a request, or leaves it waiting."""
        if exchange.abandoned or (self.binary is False and not exchange.fits_old_server()):
            self._pending.pop(exchange.id, None)
            return
        if self.binary is None:
            is_early, self._may_send_early = self._may_send_early and exchange.suits_every_server(), False
            if not is_early:
                return self._held.append(exchange.id)
        message = self._message(exchange)
        is_streaming = exchange.streams or (exchange.interactive and bool(self.binary))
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
        if self.binary and exchange.streams:
            exchange.uses_credit = True
            keys += ',"credit":1'
        if self._takes_interim_credit and exchange.interims:
            exchange.interims.grant = partial(self._grant_interims, exchange.id)
            keys += f',"interimCredit":{INTERIMS_AHEAD}'
        if self.binary and exchange.interactive:
            keys += ',"interactive":true'
        return exchange.request.message(exchange.id, keys, bool(self.binary), exchange.timeout_left_ms())

    def _grant_interims(self, call_id: int, credit: int) -> None:
        if call_id in self._pending:
            self.send(f'{{"more":{call_id},"interimCredit":{credit}}}')

    def _claim(self, call_id: int) -> Outgoing | None:
        message = self._unsent.pop(call_id, None)
        if message is None:
            self._leave(call_id)
        return message

    def _send_request(self, exchange: Exchange, message: Outgoing) -> None:
        """Sends a request that has been given a place."""
        if not exchange.end_wait():
            self._pending.pop(exchange.id, None)
            return self._window.leave(exchange.id)
        if exchange.feed:
            self._window.open_feeds(exchange.id)
        try:
            self._unsent[exchange.id] = message
            self.send(partial(self._claim, exchange.id))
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
