"""One call, checked and encoded before anything is sent."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from ._declarations import Declaration, may_be_stream, with_numbers
from ._framing import Outgoing, compact, encode, framed, unescaped, with_base64
from ._wire_values import is_also_list, is_source, wire_value

# What an HTTP header carries unchanged. Every transport is held to it, so that a key means the same on all.
_IDEMPOTENCY_KEY = re.compile(r'(?![ "])[ -~]{1,256}(?<![ "])')
_CURSOR = re.compile("[!-~]+")
# What a header can carry. The server checks the rest.
_TRACEPARENT = re.compile(r"[\w-]{55,256}", re.ASCII)


class Request:
    def __init__(
        self,
        command: str,
        args: Mapping[str, object] | None,
        timeout_ms: float | None,
        idempotency_key: str | None,
        answers: Mapping[str, object] | None,
        after: str | None = None,
        traceparent: str | None = None,
    ) -> None:
        if not isinstance(command, str):
            raise TypeError(f"command must be the name of a command, not of type {type(command).__name__}.")
        if after is not None and not (isinstance(after, str) and _CURSOR.fullmatch(after)):
            raise ValueError(f"after must be the cursor of a stream, or None, not {after!r}.")
        self.command = command
        self.timeout_ms = milliseconds(timeout_ms, "timeout_ms")
        self.idempotency_key = None if idempotency_key is None else _checked_key(idempotency_key)
        self.after = after
        self.traceparent = traceparent if traceparent and _TRACEPARENT.fullmatch(traceparent) else None
        # The name of the argument whose items follow, and where they come from.
        self.open: str | None = None
        self.source: object = None
        # The sources that are lists, unless the command takes a stream there.
        self._undecided: dict[str, object] = {}
        self._decimals: list[str] = []
        self._args = _wire_map(self._without_sources(_checked_map(args, "args")), "args", self._decimals)
        self._answers: Any = None
        if answers is not None:
            self._answers = _wire_map(_checked_map(answers, "answers"), "answers", self._decimals)
        # Whether the form of a value depends on the command's declaration. Then `settle` must be called.
        self.is_ambiguous = bool(self._undecided or self._decimals)
        self._encode()

    def settle(self, declaration: Declaration) -> None:
        for name, value in self._undecided.items():
            if self.open is None and not self.idempotency_key and may_be_stream(declaration, name):
                self.open, self.source = name, value
            else:
                self._args.update(_wire_map({name: value}, "args", self._decimals))
        if self._decimals:
            self._args = with_numbers(self._args, declaration.get("union", declaration.get("schema", {})))
            self._answers = with_numbers(self._answers, declaration.get("answers", {}))
        self.is_ambiguous = False
        self._encode()

    @property
    def is_plain(self) -> bool:
        """Whether every server takes it as it is."""
        needs_more = self.runs or self.answers_json or self.open is not None or self.after is not None
        return not needs_more and self._args_json.isascii()

    def plain_args(self) -> str:
        """In ASCII."""
        return with_base64(self._args) if self.runs or not self._args_json.isascii() else self._args_json

    def plain_body(self) -> bytes:
        return (self.plain_args() if self.runs else self._args_json).encode(errors="backslashreplace")

    def plain_answers(self) -> str:
        return with_base64(self._answers)

    def message(self, call_id: int, keys: str, binary: bool, timeout_ms: int | None) -> Outgoing:
        """`keys` is JSON to add. The id comes first, where a server finds it even in a message that is too large."""
        head = f'{{"id":{call_id},"command":{compact(self.command)}{keys}'
        if timeout_ms:
            head += f',"timeoutMs":{timeout_ms}'
        if self.idempotency_key:
            head += f',"idempotencyKey":{compact(self.idempotency_key)}'
        if not binary:
            return f'{head},"args":{self.plain_args()}}}'
        if self.open is not None:
            head += f',"open":{compact(self.open)}'
        if self.after is not None:
            head += f',"after":{compact(self.after)}'
        if self.traceparent:
            head += f',"traceparent":"{self.traceparent}"'
        if self.answers_json:
            head += f',"answers":{self.answers_json}'
        return framed(f'{head},"args":{self._args_json}}}', self.runs)

    def _encode(self) -> None:
        # Escaped, text outside ASCII would use up to three times as much of the server's limits.
        self._args_json, self.runs = encode(self._args, ("args",), unescaped)
        self.answers_json = ""
        if self._answers:
            self.answers_json, runs = encode(self._answers, ("answers",))
            self.runs += runs

    def _without_sources(self, args: Mapping[str, object]) -> Mapping[str, object]:
        sources = [name for name, value in args.items() if is_source(value)]
        if not sources:
            return args
        self._undecided = {name: args[name] for name in sources if is_also_list(args[name])}
        names = [name for name in sources if name not in self._undecided]
        if len(names) > 1:
            raise TypeError(f"Only one argument can be a stream, but {names} are. Make lists or bytes of the others.")
        if names:
            self.open, self.source = names[0], args[names[0]]
        return {name: value for name, value in args.items() if name not in sources}


def _checked_map(given: Mapping[str, object] | None, name: str) -> Mapping[str, object]:
    if given is None:
        return {}
    if not isinstance(given, (dict, Mapping)):
        raise TypeError(f'{name} must be a mapping such as {{"score": 60}}, not of type {type(given).__name__}.')
    return given


def _wire_map(given: Mapping[str, object], name: str, decimals: list[str]) -> Any:
    try:
        return wire_value(given, name, decimals)
    except RecursionError:
        raise ValueError(f"{name} holds itself, or is nested too deeply to be sent.") from None


def milliseconds(given: float | None, name: str) -> int | None:
    """None is no limit."""
    if given is None or given == math.inf:
        return None
    if isinstance(given, bool) or not isinstance(given, (int, float)) or not given > 0:
        raise ValueError(f"{name} must be a positive number of milliseconds, not {given!r}.")
    return math.ceil(given)


def _checked_key(key: str) -> str:
    if not isinstance(key, str) or not _IDEMPOTENCY_KEY.fullmatch(key):
        raise ValueError(
            "idempotency_key must be text of 1 to 256 printable ASCII characters, "
            "with no space or double quote at either end."
        )
    return key
