"""Sorts a child's stdout into replies and stray text, which comes from wrappers, its own children and loggers."""

from __future__ import annotations

import json
from collections.abc import Callable

from ._conversation import START_OF_REPLY, Conversation
from ._framing import Frame

# How many objects of a line are tried, since each try costs as much as the line is long.
MOST_TRIES = 64


class ChildOutput:
    def __init__(self, conversation: Conversation, on_stray: Callable[[str], None]) -> None:
        self._conversation = conversation
        self._on_stray = on_stray
        # The first part of a long reply, which a JSON log line has interrupted.
        self._begun = ""

    def take_frame(self, frame: Frame) -> None:
        if frame.message is None:
            return self._take_line(frame.text)
        self._on_stray(frame.text)
        self._conversation.deliver(frame.message, frame.size)

    def _take_line(self, line: str) -> None:
        value = _object_in(line)
        if value is None:
            text, self._begun = self._begun + line, ""
            if text.strip():
                self._take_mixed(text)
        elif self._conversation.deliver(value, len(line)):
            if self._begun:
                begun, self._begun = self._begun, ""
                self._give_up_on(begun)
        else:
            self._on_stray(f"{line}\n")

    def _take_mixed(self, text: str) -> None:
        starts = [found.start() for found in START_OF_REPLY.finditer(text)]
        for start in starts[:MOST_TRIES]:
            if self._conversation.deliver(_object_in(text[start:]), len(text)):
                self._on_stray(text[:start])
                return
        first = starts[0] if starts else None
        if first is None or _object_in(text[first:]) is not None:
            self._on_stray(f"{text}\n")
        elif logged := _start_of_last_object(text, first):
            self._begun = text[first:logged]
            self._on_stray(f"{text[:first]}{text[logged:]}\n")
        else:
            self._give_up_on(text)

    def _give_up_on(self, damaged: str) -> None:
        if start := START_OF_REPLY.search(damaged):
            why = "it is nested too deeply, or something else wrote to the child's stdout in the middle of it."
            self._conversation.fail(int(start[1]), f"The reply could not be read: {why}")


def _object_in(text: str) -> object:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _start_of_last_object(text: str, after: int) -> int | None:
    at = len(text)
    for _ in range(MOST_TRIES):
        at = text.rfind('{"', after + 1, at)
        if at < 0:
            break
        if _object_in(text[at:]) is not None:
            return at
    return None
