"""The calls of one pipe or WebSocket, matched to their replies by id."""

from __future__ import annotations

import asyncio
import itertools
import json
import re
from collections.abc import Callable
from typing import Any

from ._envelope import Envelope, envelope_in
from ._errors import ConnectionLost, explain
from ._request import Request
from ._transport import Deliver

_START_OF_REPLY = re.compile(r'\{"id":(\d{1,16}),"status":')


class Conversation:
    def __init__(self, send: Callable[[str], None]) -> None:
        self._send = send
        self._ids = itertools.count(1)
        self._pending: dict[int, tuple[asyncio.Future[Envelope], Deliver]] = {}
        self.why_ended: str | None = None

    async def exchange(self, request: Request, deliver: Deliver) -> Envelope:
        if self.why_ended:
            raise ConnectionLost(self.why_ended)
        call_id = next(self._ids)
        answer: asyncio.Future[Envelope] = asyncio.get_running_loop().create_future()
        self._pending[call_id] = (answer, deliver)
        try:
            self._send(request.message(call_id))
            return await answer
        finally:
            del self._pending[call_id]
            if answer.cancelled() and not self.why_ended:
                self._send(f'{{"cancel":{call_id}}}')

    def receive(self, message: str | bytes) -> None:
        """Takes a frame. What is no reply is passed over."""
        text = message if isinstance(message, str) else message.decode(errors="replace")
        try:
            value = json.loads(text)
        except (ValueError, RecursionError) as error:
            if damaged := _START_OF_REPLY.search(text):
                self.fail(int(damaged[1]), f"The reply could not be read: {explain(error)}")
            return
        self.deliver(value)

    def deliver(self, value: Any) -> bool:
        """Takes parsed JSON, and tells whether it was the reply to a call."""
        envelope = envelope_in(value)
        if envelope is None or not isinstance(value.get("id"), int):
            return False
        if value["id"] in self._pending:
            answer, deliver = self._pending[value["id"]]
            if answer.done():
                return True
            if envelope.interim:
                deliver(envelope)
            else:
                answer.set_result(envelope)
        return True

    def end(self, why: str) -> None:
        """Fails every pending call, and every later one."""
        self.why_ended = self.why_ended or why
        for call_id in self._pending:
            self.fail(call_id, self.why_ended)

    def fail(self, call_id: int, why: str) -> None:
        if call_id in self._pending:
            answer, _ = self._pending[call_id]
            if not answer.done():
                answer.set_exception(ConnectionLost(why))
