"""One call, checked and encoded before anything is sent."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping

from ._wire_values import wire_value

# What an HTTP header carries unchanged. Every transport is held to it, so that a key means the same on all.
_IDEMPOTENCY_KEY = re.compile(r'(?![ "])[ -~]{1,256}(?<![ "])')


class Request:
    def __init__(
        self,
        command: str,
        args: Mapping[str, object] | None,
        timeout_ms: float | None,
        idempotency_key: str | None,
        stream: bool,
    ) -> None:
        if not isinstance(command, str):
            raise TypeError(f"command must be the name of a command, not of type {type(command).__name__}.")
        self.command = command
        self.args_json = _encode_args(args)
        self.timeout_ms = None if timeout_ms is None or timeout_ms == math.inf else _whole_milliseconds(timeout_ms)
        self.idempotency_key = None if idempotency_key is None else _checked_key(idempotency_key)
        self.stream = stream

    def message(self, call_id: int) -> str:
        """The line or frame. Its id comes first, where a server finds it even in a message that is too large."""
        options = {"stream": self.stream, "timeoutMs": self.timeout_ms, "idempotencyKey": self.idempotency_key}
        head = {"id": call_id, "command": self.command, **{key: value for key, value in options.items() if value}}
        return f'{json.dumps(head, separators=(",", ":"))[:-1]},"args":{self.args_json}}}'


def _encode_args(args: Mapping[str, object] | None) -> str:
    if args is None:
        return "{}"
    if not isinstance(args, Mapping):
        raise TypeError(f'args must be a mapping such as {{"score": 60}}, not of type {type(args).__name__}.')
    try:
        return json.dumps(wire_value(args, "args"), separators=(",", ":"))
    except RecursionError:
        raise ValueError("args holds itself, or is nested too deeply to be sent.") from None


def _whole_milliseconds(timeout_ms: float) -> int:
    if isinstance(timeout_ms, bool) or not isinstance(timeout_ms, (int, float)) or not 0 < timeout_ms < math.inf:
        raise ValueError(f"timeout_ms must be a positive number of milliseconds, not {timeout_ms!r}.")
    return math.ceil(timeout_ms)


def _checked_key(key: str) -> str:
    if not isinstance(key, str) or not _IDEMPOTENCY_KEY.fullmatch(key):
        raise ValueError(
            "idempotency_key must be text of 1 to 256 printable ASCII characters, "
            "with no space or double quote at either end."
        )
    return key
