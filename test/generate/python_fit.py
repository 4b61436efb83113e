"""Declared errors, null and schemas. Each `type: ignore` marks a call that mypy must refuse."""

import asyncio
import json
import pickle
import sys
from typing import Any, List

import fit
import flow
from cmdwire import NULL, CallError, connect, connect_async

report: List[Any] = []


def wrong(api: fit.Commands) -> None:
    api.patch(due=1, owner=None)  # type: ignore[arg-type]
    api.patch(due=None)  # type: ignore[call-arg]
    api.patch(owner=None, place={"zip": None})  # type: ignore[typeddict-item]
    api.draw(shape={"kind": "circle", "side": 1}, tree={"name": "a"})  # type: ignore
    api.draw(shape={"kind": "circle", "radius": 1}, tree={"name": "a", "kids": [{"name": 1}]})  # type: ignore
    api.area(kind="circle", side=1)  # type: ignore[call-overload]
    api.area(kind="square")  # type: ignore[call-overload]
    api.find(name="a", id=1)  # type: ignore[call-overload]
    api.find()  # type: ignore[call-overload]
    api.limit(_on_ask={"sure": lambda _: NULL})  # type: ignore


async def awaited() -> None:
    async with connect_async(sys.argv[1]) as client:
        api = fit.AsyncCommands(client)
        try:
            await api.user(name="ann")
        except fit.UserNotFoundError as error:
            report.append(error.data["name"].upper())
        try:
            async for row in api.rows():
                report.append(row)
        except fit.LockedError as error:
            report.append(error.data + 1)
        report.append(await api.patch(owner=None, due=None))
        await api.ready()
        report.append(await api.area(kind="square", side=4))


with connect(sys.argv[1]) as client:
    api = fit.Commands(client)
    report.append(api.patch(owner=None, title=None))
    report.append(api.patch(owner="me", due=None, place={"city": None}))
    report.append(api.patch(owner="me", due=fit.LEFT_OUT, place={}))
    report.append(
        api.draw(
            shape={"kind": "circle", "radius": 1},
            tree={"name": "a", "kids": [{"name": "b"}]},
            note=None,
            extra={"a": [1, None]},
        )
    )
    for name in ["not-found", "locked", "timeout", "call"]:
        try:
            api.todo(fail=name)
        except CallError as error:
            copy = pickle.loads(pickle.dumps(error))
            report.append([type(copy).__name__, copy.error, copy.data, isinstance(copy, fit.NotFoundError)])
    try:
        api.todo(fail="not-found")
    except fit.TodoNotFoundError as error:
        report.append(error.data["id"] + 1)
        text: str = error.data["id"]  # type: ignore[assignment]
    try:
        for row in api.rows():
            report.append(row)
    except fit.LockedError as error:
        report.append(str(error))
    envelope = client.call("user", {"name": "bo"})
    report.append([envelope.error, envelope.data])
    report.append([api.area(kind="circle", radius=2), api.area(kind="square", side=3, radius=None)])
    report.append([api.find(name="a", near={"zip": "1"}), api.find(id=None)])
    api.alike(to="a@example.com")

with connect(sys.argv[2:], timeout_ms=60_000) as client:
    api = fit.Commands(client)
    api.ready()
    report.append([api.pid(), flow.Commands(client).pid == client.pid is not None])
    report.append([api.limit(_on_ask={"most": lambda _: NULL}), api.limit(_on_ask={"most": lambda _: None})])

asyncio.run(awaited())
print(json.dumps(report))
