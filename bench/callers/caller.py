"""python3 caller.py CLIENT ADDRESS CASES   As caller.js, with one blocking call at a time."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import cache
from typing import IO, Any, cast

from cmdwire import connect


class ByHand:
    """The floor: `json` and `readline`, with no checks, to the same child."""

    def __init__(self, words: list[str]) -> None:
        child = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._input, self._output = cast("IO[bytes]", child.stdin), cast("IO[bytes]", child.stdout)
        self.result("$fast", {})

    def result(self, command: str, args: dict[str, Any]) -> Any:
        if "bytes" in args:
            return self._echo(args["bytes"])
        self._input.write(json.dumps({"id": 1, "command": command, "args": args}).encode() + b"\n")
        self._input.flush()
        return json.loads(self._output.readline())["message"]

    def stream(self, command: str, args: dict[str, Any]) -> Iterator[Any]:
        self._input.write(json.dumps({"id": 1, "command": command, "args": args, "stream": True}).encode() + b"\n")
        self._input.flush()
        while "items" in (reply := json.loads(self._output.readline())):
            yield from reply["items"]

    def _echo(self, data: bytes) -> bytes:
        head = b'@[[%d,"args","bytes"]]\n{"id":1,"command":"echo","args":{"bytes":null}}\n' % len(data)
        self._input.writelines([head, data, b"\n"])
        self._input.flush()
        # A blank line may come first.
        [[size, _]] = json.loads((self._output.readline().strip() or self._output.readline())[1:])
        json.loads(self._output.readline())
        back = self._output.read(size)
        self._output.readline()
        return back


name, address, cases = sys.argv[1], json.loads(sys.argv[2]), json.loads(sys.argv[3])
client = connect(address) if name == "cmdwire" else ByHand(address)


@cache
def payload() -> bytes:
    return os.urandom(2**23)


def calls(count: int) -> None:
    for index in range(count):
        user, expected = cases[index % len(cases)]
        assert client.result("adduser", user) == expected


def rows(count: int) -> None:
    index = -1
    for index, row in enumerate(client.stream("rows", {"count": count})):
        assert row["id"] == index
    assert index == count - 1 and row == {"id": index, "name": f"row {index}", "score": index / 4}


def echoes(count: int) -> None:
    for _ in range(count):
        assert client.result("echo", {"bytes": payload()}) == payload()


def chunks(count: int) -> None:
    size = 0
    for chunk in client.stream("chunks", {"count": count}):
        assert chunk[0] == size // 2**16 % 256
        size += len(chunk)
    assert size == count * 2**16


WORKS = {"calls": calls, "rows": rows, "bytes": echoes, "chunks": chunks}

for line in sys.stdin:
    order = json.loads(line)
    started_at = time.perf_counter()
    WORKS[order["work"]](order["count"])
    print((time.perf_counter() - started_at) * 1000, flush=True)
