"""The adapter of both clients for `cmdwire conform --client`: python3 adapter.py blocking|asyncio

See protocol/conformance/clients.md.
"""

from __future__ import annotations

import asyncio
import itertools
import json
import os
import sys
import threading
from base64 import b64decode, b64encode
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any

from cmdwire import NULL, AsyncClient, CallError, Client, ConnectionLost, Envelope, connect, connect_async

Message = dict[str, Any]

OPTION_NAMES = {"timeoutMs": "timeout_ms", "stuckMs": "stuck_ms", "idempotencyKey": "idempotency_key"}

numbers = itertools.count(1)
waiting: dict[int, Future[Message]] = {}
cancels: dict[int, Callable[[], object]] = {}
output = threading.Lock()


class CallbackError(Exception):
    pass


def as_json(value: Envelope | bytes) -> object:
    if isinstance(value, bytes):
        return {"$base64": b64encode(value).decode()}
    return {key: item for key, item in vars(value).items() if item is not None or key == "message"}


def say(**message: object) -> None:
    with output:
        print(json.dumps(message, default=as_json), flush=True)


def call_back(order: Message, callback: str, **details: object) -> Future[Message]:
    number = next(numbers)
    reply = waiting[number] = Future()
    # It must take its reply even if its waiter has been cancelled.
    reply.set_running_or_notify_cancel()
    say(id=order["id"], callback=callback, number=number, **details)
    return reply


def options_of(order: Message) -> Message:
    return {OPTION_NAMES.get(name, name): value for name, value in order.get("options", {}).items()}


def answer_in(reply: Message) -> object:
    return NULL if "value" in reply and reply["value"] is None else reply.get("value")


def outcome_of(error: BaseException) -> Message:
    if isinstance(error, CallError):
        return {"outcome": "call-error", "envelope": error.envelope}
    if isinstance(error, ConnectionLost):
        return {"outcome": "connection-error", "message": str(error), "envelope": error.envelope}
    if isinstance(error, CallbackError):
        return {"outcome": "callback-error"}
    if isinstance(error, asyncio.CancelledError):
        return {"outcome": "cancelled"}
    return {"outcome": "other-error", "message": repr(error)}


def connect_options(order: Message, token: Callable[[], object]) -> Message:
    options = options_of(order)
    options["on_state"] = lambda state, _: say(id=order["id"], callback="state", value=state)
    return {**options, "token": token} if order.get("tokenFunction") else options


def call_of(order: Message, tell: Callable[..., object], ask: Callable[..., object], source: object) -> Message:
    """The keywords of a call, with the callbacks of one kind of client."""
    call = {"command": order["command"], "args": order.get("args"), **options_of(order)}
    if order.get("interims"):
        call["on_interim"] = lambda envelope: tell("interim", value=envelope)
    if order.get("asks"):
        call["on_ask"] = {name: partial(ask, name) for name in order["asks"]}
    if order.get("source"):
        call["args"] = {**order.get("args", {}), order["source"]: source}
    return call


class Blocking:
    """Gives each order a thread."""

    client: Client | None = None

    def start(self, order: Message) -> None:
        cancel = threading.Event()
        cancels[order["id"]] = cancel.set
        threading.Thread(target=self.report, args=[order, cancel], daemon=True).start()

    def report(self, order: Message, cancel: threading.Event) -> None:
        try:
            say(id=order["id"], **self.obey(order, cancel))
        except Exception as error:
            say(id=order["id"], **outcome_of(error))

    def obey(self, order: Message, cancel: threading.Event) -> Message:
        def tell(callback: str, **details: object) -> Message:
            return call_back(order, callback, **details).result()

        def ask(name: str, message: object) -> object:
            return answer_in(tell("ask", name=name, value=message))

        def source() -> Iterator[object]:
            while not (reply := tell("source")).get("end"):
                yield reply["value"]

        do, client = order["do"], self.client
        if do == "connect":
            self.client = None
            self.client = connect(order["address"], **connect_options(order, lambda: tell("token")["value"]))
        elif do == "close":
            if client:
                client.close()
        elif client is None:
            raise RuntimeError("There is no client.")
        elif do == "ready":
            client.ready()
            return {"outcome": "value", "value": client.pid}
        elif do == "call":
            envelope = client.call(**call_of(order, tell, ask, source()), cancel=cancel)
            return {"outcome": "envelope", "envelope": envelope}
        elif do == "result":
            return {"outcome": "value", "value": client.result(**call_of(order, tell, ask, source()), cancel=cancel)}
        else:
            stream = client.stream(**call_of(order, tell, ask, source()), cancel=cancel)
            stream.ready()
            tell("ready")
            for item in stream:
                if tell("item", value=item, cursor=stream.cursor).get("end"):
                    break
        return {"outcome": "value"}


class Asyncio:
    """Gives each order a task."""

    client: AsyncClient | None = None

    def __init__(self) -> None:
        self.loop = asyncio.new_event_loop()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()

    def start(self, order: Message) -> None:
        cancels[order["id"]] = asyncio.run_coroutine_threadsafe(self.report(order), self.loop).cancel

    async def report(self, order: Message) -> None:
        try:
            say(id=order["id"], **await self.obey(order))
        except (Exception, asyncio.CancelledError) as error:
            say(id=order["id"], **outcome_of(error))

    async def obey(self, order: Message) -> Message:
        async def tell(callback: str, **details: object) -> Message:
            return await asyncio.wrap_future(call_back(order, callback, **details))

        async def ask(name: str, message: object) -> object:
            return answer_in(await tell("ask", name=name, value=message))

        async def token() -> object:
            return (await tell("token"))["value"]

        async def source() -> AsyncIterator[object]:
            while not (reply := await tell("source")).get("end"):
                yield reply["value"]

        do, client = order["do"], self.client
        if do == "connect":
            self.client = None
            self.client = await connect_async(order["address"], **connect_options(order, token))
        elif do == "close":
            if client:
                await client.close()
        elif client is None:
            raise RuntimeError("There is no client.")
        elif do == "ready":
            await client.ready()
            return {"outcome": "value", "value": client.pid}
        elif do == "call":
            return {"outcome": "envelope", "envelope": await client.call(**call_of(order, tell, ask, source()))}
        elif do == "result":
            return {"outcome": "value", "value": await client.result(**call_of(order, tell, ask, source()))}
        else:
            stream = client.stream(**call_of(order, tell, ask, source()))
            await stream.ready()
            await tell("ready")
            async for item in stream:
                if (await tell("item", value=item, cursor=stream.cursor)).get("end"):
                    break
        return {"outcome": "value"}


def main() -> None:
    start = Asyncio().start if sys.argv[1] == "asyncio" else Blocking().start
    for line in sys.stdin.buffer:
        message = json.loads(line, object_hook=lambda it: b64decode(it["$base64"]) if "$base64" in it else it)
        if "cancel" in message:
            cancels[message["cancel"]]()
        elif "reply" not in message:
            start(message)
        elif message.get("throw"):
            waiting.pop(message["reply"]).set_exception(CallbackError())
        else:
            waiting.pop(message["reply"]).set_result(message)
    # Orders that still wait for a callback would keep the interpreter from ending.
    os._exit(0)


if __name__ == "__main__":
    main()
