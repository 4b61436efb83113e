"""The answer to a call."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from datetime import datetime, timezone
from typing import Any, Literal, Optional, TypedDict

# An envelope as parsed JSON, with the keys that only the client reads.
Reply = dict[str, Any]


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
    question: Optional[dict[str, Any]] = None
    # The name of an error that the command declares, and what comes with it.
    error: Optional[str] = None
    data: Any = None


_KEYS = [each.name for each in fields(Envelope)]
_ALWAYS_THERE = {"status", "code", "message", "timestamp"}


def is_reply(value: object) -> bool:
    return isinstance(value, dict) and value.keys() >= _ALWAYS_THERE


def envelope_of(reply: Reply) -> Envelope:
    """Ignores unknown keys."""
    return Envelope(**{key: reply[key] for key in _KEYS if key in reply})


def ended_by_client(reason: str, message: str) -> Reply:
    """The envelope for a call whose answer the client no longer waits for."""
    now = datetime.now(timezone.utc).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return {"status": "error", "code": 3, "message": message, "timestamp": now, "reason": reason}
