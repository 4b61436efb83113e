"""Checked and run beside the module that python.integration.js generates from flow-app.js."""

import asyncio
import io
import json
import sys
import threading
from typing import AsyncIterator, List

from cmdwire import CallError, connect, connect_async
from flow import AsyncCommands, Commands


def wrong_calls(api: Commands, later: AsyncCommands) -> None:
    """Never run. Strict mypy reports an ignore that is not needed."""
    api.reverse(data="text")  # type: ignore[arg-type]
    api.sum(numbers=iter("abc"))  # type: ignore[arg-type]
    next(api.rows(count=1))["di"]  # type: ignore[typeddict-item]
    api.save(_answers={"overwrite": "yes"})  # type: ignore
    api.save(_on_ask={"overwrite": lambda _: "yes"})  # type: ignore
    api.ping(_answers={})  # type: ignore[call-arg]
    list(later.rows(count=1))  # type: ignore[call-overload]


def cancelled(api: Commands) -> object:
    stop = threading.Event()
    try:
        for _ in api.lone(_cancel=stop):
            stop.set()
    except CallError as error:
        return error.envelope.reason
    return None


async def doubled(url: str) -> List[int]:
    async def numbers() -> AsyncIterator[int]:
        yield 1
        yield 2

    async def agree(_: object) -> bool:
        return True

    async with connect_async(url) as client:
        api = AsyncCommands(client)
        await api.save(_on_ask={"overwrite": agree}, _answers={"overwrite": True})
        async with api.double(numbers=numbers()) as stream:
            return [number async for number in stream]


with connect(sys.argv[1]) as connection:
    commands = Commands(connection)
    report = [
        [row["id"] for row in commands.rows(count=2)],
        commands.reverse(data=b"ab").decode(),
        b"".join(commands.copy(file=io.BytesIO(b"ab"))).decode(),
        commands.sum(numbers=(number for number in (1, 2))),
        commands.save(_answers={"overwrite": False}),
        cancelled(commands),
        asyncio.run(doubled(sys.argv[1])),
    ]
    print(json.dumps(report))
