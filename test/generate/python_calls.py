"""Checked and run beside the modules that python.integration.js generates. It prints what the calls gave."""

import asyncio
import inspect
import json
import sys
from typing import Any, Dict, List

import empty
import strange
from awkward import AsyncCommands, Commands
from cmdwire import CallError, Client, Envelope, connect, connect_async


def keywords(method: Any) -> List[str]:
    return [name for name in inspect.signature(method).parameters if not name.startswith("_")]


def right_calls(api: Commands) -> List[object]:
    interims: List[Envelope] = []
    person = api.add_person(person={"name": "Al", "role": "admin", "homes": [{"post-code": 1, "class": "a"}]})
    return [
        [api.class_(), api.close(), api.user_create(), api.user_create_2(), api.file(), api.n2fa(), api.größe()],
        api.names(from_="f", self_="s", timeout_ms="t", fin="plain", fin_2="ligature", _timeout_ms=60_000),
        api.choose(member="\U000e0001"),
        person["homes"][0]["post-code"] + 1,
        api.wire_forms(big=2**70, day="2024-01-31", dry_run=True),
        api.tree(tree={"label": "a", "children": [{"label": "b"}]})["children"][0]["label"],
        api.schemas(count={"held": 0}, anchored=False, pair=(None, 1), nested=[1, [2]], level=0.5),
        api.steps(_on_interim=interims.append, _idempotency_key="once") + 1,
        [interim.message for interim in interims],
    ]


def wrong_calls(api: Commands, later: AsyncCommands) -> None:
    """Never run. Strict mypy reports an ignore that is not needed."""
    api.absent()  # type: ignore[attr-defined]
    api.choose()  # type: ignore[call-arg]
    api.choose(member="other")  # type: ignore[arg-type]
    api.names(form="")  # type: ignore[call-arg]
    api.names(from_=1)  # type: ignore[arg-type]
    api.tree(tree={"label": "a", "children": [{}]})  # type: ignore
    api.schemas(words={"held": 1})  # type: ignore[typeddict-item]
    api.wire_forms(big=1, day="")["bgi"]  # type: ignore[typeddict-item]
    api.steps().strip()  # type: ignore[attr-defined]
    asyncio.run(later.steps()).strip()  # type: ignore[attr-defined]


def failure(method: Any, **options: object) -> object:
    try:
        return method(**options)
    except CallError as error:
        return [error.envelope.code, error.envelope.reason]


async def awaited_calls(url: str) -> List[object]:
    async with connect_async(url) as client:
        api = AsyncCommands(client)
        return [await api.import_(), (await api.choose(member='"""')).strip()]


def commands_of(api: object) -> List[str]:
    return [name for name in dir(api) if name[0] != "_" and name not in ("pid", "ready")]


def report(client: Client, url: str) -> Dict[str, object]:
    api = Commands(client)
    methods = [getattr(api, name) for name in commands_of(api)]
    special = [api.refuse, api.break_, api.hang, api.steps]
    every_name: Any = api.names
    return {
        "right": right_calls(api),
        "awaited": asyncio.run(awaited_calls(url)),
        "failures": [failure(api.refuse), failure(api.hang, _timeout_ms=1)],
        "commands": [method() for method in methods if not keywords(method) and method not in special],
        "arguments": list(every_name(**dict.fromkeys(keywords(api.names), ""))),
        "docstring": inspect.getdoc(api.names),
        "others": [commands_of(module.Commands) for module in (empty, strange)],
    }


with connect(sys.argv[1]) as connection:
    print(json.dumps(report(connection, sys.argv[1])))
