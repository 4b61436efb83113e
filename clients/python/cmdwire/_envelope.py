"""The answer to a call."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from datetime import datetime, timezone
from typing import Any, Literal, Optional, TypedDict


class Issue(TypedDict):
    """What is wrong with one argument."""

    argument: str
    problem: str
    message: str


class _Done(TypedDict):
    done: float


class Progress(_Done, total=False):
    """How far a long call has come."""

    total: float


@dataclass(frozen=True)
class Envelope:
    """A command's answer, or one of the interim messages before it."""

    status: Literal["success", "warning", "info", "error"]
    code: int
    message: Any
    timestamp: str
    reason: Optional[str] = None
    issues: list[Issue] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    interim: bool = False
    progress: Optional[Progress] = None


_KEYS = [each.name for each in fields(Envelope)]
_ALWAYS_THERE = {"status", "code", "message", "timestamp"}


def envelope_in(value: object) -> Envelope | None:
    """Reads parsed JSON, passing over unknown keys. Gives None for what is no envelope."""
    if not isinstance(value, dict) or not value.keys() >= _ALWAYS_THERE:
        return None
    return Envelope(**{key: value[key] for key in _KEYS if key in value})


def ended_by_client(reason: str, message: str) -> Envelope:
    """The envelope for a call whose answer the client no longer waits for."""
    now = datetime.now(timezone.utc).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return Envelope("error", 3, message, now, reason)
