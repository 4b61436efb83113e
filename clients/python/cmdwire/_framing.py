"""Binary framing, of which plain JSON lines are a part. See protocol/binary-framing.md."""

from __future__ import annotations

import json
import re
from base64 import b64encode
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Optional, Union

# A plain message in ASCII with no line end, or a whole message in binary framing.
Outgoing = Union[str, bytes]
# What waits for a connection. A function gives its message when its turn comes, or None if that was withdrawn.
Queued = Union[Outgoing, Callable[[], Optional[Outgoing]]]
Path = tuple[Union[str, int], ...]

_HEADER = re.compile(rb'@\[\[\d+,"')


class Run(NamedTuple):
    """Raw bytes, and their place in a message."""

    path: Path
    data: bytes


class BrokenFraming(ValueError):
    """There is no way to find the next message."""


class _HoldsBytes(Exception):
    pass


def _refuse_bytes(_: object) -> None:
    raise _HoldsBytes


compact = json.JSONEncoder(separators=(",", ":"), check_circular=False, default=_refuse_bytes).encode
unescaped = json.JSONEncoder(
    separators=(",", ":"), check_circular=False, default=_refuse_bytes, ensure_ascii=False
).encode
with_base64 = json.JSONEncoder(separators=(",", ":"), default=lambda data: b64encode(data).decode()).encode


def encode(value: object, path: Path, write: Callable[[object], str] = compact) -> tuple[str, list[Run]]:
    """The JSON of a wire value that will stand at `path`, and the bytes that were taken out of it."""
    runs: list[Run] = []
    try:
        return write(value), runs
    except _HoldsBytes:
        return write(_without_bytes(value, path, runs)), runs


def _without_bytes(value: object, path: Path, runs: list[Run]) -> object:
    if isinstance(value, bytes):
        runs.append(Run(path, value))
        return None
    if isinstance(value, dict):
        return {key: _without_bytes(item, (*path, key), runs) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_bytes(item, (*path, index), runs) for index, item in enumerate(value)]
    return value


def framed(text: str, runs: Sequence[Run]) -> Outgoing:
    if not runs and text.isascii():
        return text
    # Half a surrogate pair has no UTF-8 form, and Python's escape for it is also JSON's.
    line = f"{text}\n".encode(errors="backslashreplace")
    if not runs:
        return line
    header = compact([[len(data), *path] for path, data in runs])
    return b"".join([f"@{header}\n".encode(), line, *(data for _, data in runs), b"\n"])


def as_bytes(message: Outgoing) -> bytes:
    return f"{message}\n".encode() if isinstance(message, str) else message


def claim(queued: Queued) -> Outgoing | None:
    return queued() if callable(queued) else queued


class Frame(NamedTuple):
    """A line, or a message with its bytes in place. Then `text` is whatever stood before its header."""

    text: str
    message: Any
    size: int


class FrameReader:
    """Cuts `buffer` into frames, in linear time.

    A frame leaves the buffer in one step and all other state is a hint, so a Ctrl-C anywhere in here can cost a frame
    but never the place in the stream.
    """

    def __init__(self) -> None:
        self.buffer = bytearray()
        self._searched = 0
        self._needed = 1

    def take(self) -> Frame | None:
        buffer = self.buffer
        if len(buffer) < self._needed:
            return None
        end = buffer.find(b"\n", self._searched)
        if end < 0:
            self._searched = len(buffer)
            return None
        line = buffer[:end]
        # Stray text may stand before a header, or break into one.
        header = _HEADER.search(line) if line.endswith(b"]]") else _HEADER.match(line)
        if header:
            frame = self._with_bytes(header.start(), end)
        else:
            frame = Frame(line.decode("utf-8", "replace"), None, end + 1)
        if frame:
            self._searched, self._needed = 0, 1
            del buffer[:frame.size]
        return frame

    def _text(self, start: int, end: int) -> str:
        return self.buffer[start:end].decode(errors="replace")

    def _with_bytes(self, start: int, header_end: int) -> Frame | None:
        buffer = self.buffer
        at = buffer.find(b"\n", header_end + 1) + 1
        if not at:
            return None
        try:
            entries = json.loads(self._text(start + 1, header_end))
            if not all(type(length) is int and length >= 0 for length, *_ in entries):
                raise ValueError
            size = at + sum(entry[0] for entry in entries) + 1
            if len(buffer) < size:
                self._needed = size
                return None
            if buffer[size - 1] != ord("\n"):
                raise ValueError
            message = json.loads(self._text(header_end + 1, at))
            with memoryview(buffer) as view:
                for length, *path in entries:
                    _place(message, path, bytes(view[at:at + length]))
                    at += length
        except (ValueError, TypeError, LookupError, RecursionError):
            raise BrokenFraming("raw bytes do not match their header") from None
        return Frame(self._text(0, start), message, size)


def _place(holder: Any, path: list[Any], data: bytes) -> None:
    for step in path[:-1]:
        holder = holder[step]
    if holder[path[-1]] is not None:
        raise ValueError
    holder[path[-1]] = data
