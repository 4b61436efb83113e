"""A call as its caller sees it: retries, resuming, credit and the deadline. It does no I/O and never waits.

Both clients call `step` until there are items or an answer. They differ only in how they sleep and run callbacks.
"""

from __future__ import annotations

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from . import _caller
from ._declarations import declaration_in
from ._envelope import Envelope, Reply, ended_by_client, envelope_of
from ._errors import CallError, ConnectionLost, Errors
from ._exchange import Exchange, catalog_exchange
from ._framing import encode, framed
from ._request import Request
from ._sources import Reading
from ._wire_values import wire_value

OnInterim = Callable[[Envelope], object]
OnAsk = Mapping[str, Callable[[Any], object]]

# Envelopes of items under way. A stream starts with one, so that one that nobody reads costs little.
WIDEST_WINDOW = 16
# A process that was busy or asleep until its deadline gets this long to read what has come meanwhile.
LAST_LOOK_SECONDS = 0.1


class Callback(NamedTuple):
    """The user's code, for the client to run. What it returns for a question goes to `Call.answer`."""

    run: Callable[[Any], object]
    value: object
    question: int | None = None


class Call:
    final: Reply | None = None
    # Whether anything has come from the server.
    is_heard = False
    # Set where the call has a stream argument.
    reading: Reading | None = None
    _loop: asyncio.AbstractEventLoop | None = None
    _stopped_by: Reply | BaseException | None = None
    _deadline: float | None = None
    _retry_at: float | None = None
    _pauses: Iterator[float] | None = None
    _is_last_look = False
    # Whether the server has sent a cursor. A command may take `after` without being a subscription.
    _is_subscription = False
    _window = 1
    _owed = 0
    _item_count = 0
    _collected: list[Any] | None = None

    def __init__(
        self,
        caller: _caller.Caller,
        request: Request,
        wake: Callable[[], None],
        on_interim: OnInterim | None,
        on_ask: OnAsk | None,
        wants_items: bool = False,
    ) -> None:
        if on_ask is not None and not (isinstance(on_ask, Mapping) and all(map(callable, on_ask.values()))):
            raise TypeError('on_ask must map names of questions to functions, as in {"overwrite": confirm}.')
        self.items: deque[Any] = deque()
        self.on_release: list[Callable[[], None]] = []
        self._caller = caller
        self._request = request
        self._wake = wake
        self._on_interim = on_interim
        self._on_ask = on_ask
        self._wants_items = wants_items
        # The cursors before and after `items`.
        self._cursor_before = self._cursor = request.after
        if request.timeout_ms:
            self._deadline = time.monotonic() + request.timeout_ms / 1000 + _caller.TIMEOUT_GRACE_SECONDS
        if request.is_ambiguous and (declaration := caller.declarations.get(request.command)) is not None:
            request.settle(declaration)
        self.exchange = self._new_exchange()

    def is_settled(self) -> bool:
        """False while the call waits for the catalog, which tells the form of its values."""
        return not self._request.is_ambiguous

    def wait_for_source(self) -> None:
        if self.reading and self._caller.is_ours():
            self.reading.wait()

    async def await_source(self) -> None:
        if self.reading and self._caller.is_ours():
            await self.reading.wait_async()

    @property
    def cursor(self) -> str | None:
        return self._cursor_before if self.items else self._cursor

    def start(self, loop: asyncio.AbstractEventLoop | None = None) -> None:
        self._caller.admit(self)
        self._loop, exchange = loop, self.exchange
        self._caller.transport.start(exchange)
        if exchange.feed:
            self.reading = Reading(self._request.source, exchange.feed, exchange.fail, loop)

    def step(self) -> Callback | bool:
        """Takes the next thing that has arrived. False says to sleep, until woken or for `patience()`."""
        exchange = self.exchange
        stopped_by = self._stopped_by
        if stopped_by is not None and (not exchange.answered or self._retry_at is not None or not self.is_settled()):
            return self._finish(stopped_by)
        if not exchange.inbox:
            return (self._deadline is not None or self._retry_at is not None) and self._watch_clock()
        reply = exchange.take()
        if reply is None:
            return True
        if isinstance(reply, ConnectionLost) and reply.envelope:
            return self._finish(vars(reply.envelope))
        if isinstance(reply, BaseException):
            return (isinstance(reply, ConnectionLost) and self._plan_retry()) or self._finish(reply)
        if self._request.is_ambiguous:
            return self._take_catalog(reply)
        self.is_heard = True
        if not reply.get("interim"):
            return (reply.get("reason") == "unavailable" and self._plan_retry()) or self._finish(self._whole(reply))
        if "items" in reply:
            return self._take_items(reply)
        if stopped_by is not None:
            # A cancel still gives an answer that has arrived.
            return not isinstance(stopped_by, BaseException) or self._finish(stopped_by)
        if "question" in reply:
            handler = (self._on_ask or {}).get(reply["question"]["name"], lambda _: None)
            return Callback(handler, reply["message"], reply["question"]["number"])
        if self._on_interim is None or (not exchange.answered and self._watch_clock()):
            return True
        if exchange.answered and self._deadline is not None and time.monotonic() >= self._deadline:
            # Past its deadline, a result waits for no more callbacks.
            return True
        return Callback(self._on_interim, envelope_of(reply))

    def patience(self) -> float | None:
        if self._deadline is None and self._retry_at is None:
            return None
        times = (self._deadline, self._retry_at or self.exchange.waits_until)
        return max(0.0, min(at for at in times if at is not None) - time.monotonic())

    def answer(self, exchange: Exchange, question: int, value: object) -> None:
        text, runs = encode(wire_value(value, "the answer"), ("value",))
        given = "" if value is None else f',"value":{text}'
        if exchange.line and not (exchange.answered or exchange.abandoned):
            exchange.line.send(framed(f'{{"answer":{exchange.id},"question":{question}{given}}}', runs))

    def stop(self, outcome: Reply | BaseException) -> None:
        """Ends the call so, unless its answer has arrived. Any thread may call this."""
        if self._stopped_by is None and self._caller.is_ours():
            self._stopped_by = outcome
            self.release()
            self._wake()

    def release(self) -> None:
        self._caller.calls.discard(self)
        self.exchange.abandon()
        for cleanup in self.on_release.copy():
            cleanup()

    def _take_catalog(self, reply: Reply) -> bool:
        """A server that hides its catalog gets the values in their usual form."""
        request = self._request
        declaration = declaration_in(reply["message"], request.command)
        if reply["status"] != "error":
            self._caller.declarations[request.command] = declaration
        request.settle(declaration)
        return self._send_anew()

    def _new_exchange(self) -> Exchange:
        if self._request.is_ambiguous:
            return catalog_exchange(self._wake)
        return Exchange(self._request, self._wake, self._wants_items, self._on_interim is not None, bool(self._on_ask))

    def _finish(self, outcome: Reply | BaseException) -> bool:
        self.release()
        if isinstance(outcome, BaseException):
            raise outcome
        if self._caller.declarations and outcome.get("reason") in ("invalid-arguments", "malformed-request"):
            # The server may have been upgraded since it gave its catalog.
            self._caller.declarations.pop(self._request.command, None)
        self.final = outcome
        return True

    def _take_items(self, reply: Reply) -> bool:
        items = reply["items"]
        self._item_count += len(items)
        if "cursor" in reply:
            if not self._wants_items:
                advice = "This command is a subscription, which has no last item. Use stream()."
                return self._finish(ended_by_client("malformed-request", advice))
            self._cursor_before, self._cursor, self._pauses = self._cursor, reply["cursor"], None
            self._is_subscription = True
        if self._wants_items:
            self.items.extend(items)
        elif self._collected is None:
            self._collected = items
        else:
            self._collected += items
        if items:
            self._grant()
        return True

    def _grant(self) -> None:
        exchange = self.exchange
        if not (exchange.uses_credit and exchange.line) or exchange.answered or exchange.abandoned:
            return
        widening = self._window < WIDEST_WINDOW
        self._window += widening
        self._owed += 1 + widening
        if widening or self._owed >= WIDEST_WINDOW // 4:
            exchange.line.send(f'{{"more":{exchange.id},"credit":{self._owed}}}')
            self._owed = 0

    def _whole(self, reply: Reply) -> Reply | BaseException:
        """The final envelope, as it would be had the items not come ahead of it."""
        if "itemCount" in reply:
            if reply["itemCount"] != self._item_count:
                return ConnectionLost(f"The server sent {reply['itemCount']} items, but {self._item_count} arrived.")
            return reply if self._wants_items else {**reply, "message": self._collected or []}
        if self._wants_items and reply["status"] != "error" and not self._item_count:
            if not isinstance(reply["message"], list):
                return TypeError(f'The command "{self._request.command}" has run, but yields no items. Use result().')
            self.items.extend(reply["message"])
        return reply

    def _plan_retry(self) -> bool:
        request = self._request
        may_start_over = (request.idempotency_key or request.after is not None) and not self._item_count
        if not (self._is_subscription or may_start_over) or request.open is not None:
            return False
        self._pauses = self._pauses or _caller.pauses(self._caller.retries)
        pause = next(self._pauses, None)
        if pause is not None:
            self._retry_at = time.monotonic() + pause
        return pause is not None

    def _watch_clock(self) -> bool:
        now, waits_until = time.monotonic(), self.exchange.waits_until
        if self._retry_at is None and waits_until is not None and now >= waits_until:
            return self._finish(self.exchange.timed_out_waiting())
        if self._deadline is not None and now >= self._deadline and not self._is_last_look:
            self._deadline, self._is_last_look = now + LAST_LOOK_SECONDS, True
        if self._deadline is not None and now >= self._deadline:
            late = f"The server did not answer within {self._request.timeout_ms} ms."
            return self._finish(ended_by_client("timeout", late))
        if self._retry_at is None or now < self._retry_at:
            return False
        return self._send_anew()

    def _send_anew(self) -> bool:
        self._request.after = self._cursor
        self._retry_at, self._window, self._owed, self._item_count = None, 1, 0, 0
        self.exchange = self._new_exchange()
        self.start(self._loop)
        if self._stopped_by is not None:
            # A cancel on another thread may have found only the exchange before this one.
            self.release()
        return True


def cancelled() -> Reply:
    return ended_by_client("cancelled", "The call was cancelled.")


def message_of(reply: Reply, errors: Errors) -> Any:
    if reply["status"] == "error":
        raise errors.get(reply.get("error", ""), CallError)(envelope_of(reply))
    return reply["message"]
