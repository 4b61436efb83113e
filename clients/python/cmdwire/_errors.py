"""What a call raises."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ._envelope import Envelope

CLOSED = "The client is closed."


class ConnectionLost(ConnectionError):
    """The server could not be reached, or went away. A call that was under way may or may not have run."""

    # Set where the server refused the connection, as for a wrong token.
    envelope: Envelope | None = None


class CallError(Exception):
    """The call was answered with an error, which is in `envelope`. A declared one has its name in `error`."""

    def __init__(self, envelope: Envelope) -> None:
        super().__init__(envelope)
        self.envelope = envelope
        self.error = envelope.error
        self.data: Any = envelope.data

    def __str__(self) -> str:
        envelope = self.envelope
        return f"{envelope.message} ({envelope.reason or envelope.error or f'code {envelope.code}'})"


# The exception to raise for each declared error.
Errors = Mapping[str, type[CallError]]


def connection_lost(why: str, refusal: Envelope | None) -> ConnectionLost:
    error = ConnectionLost(why)
    error.envelope = refusal
    return error


def checked_errors(errors: Errors | None) -> Errors:
    if errors is None:
        return {}
    if isinstance(errors, Mapping):
        if all(isinstance(it, type) and issubclass(it, CallError) for it in errors.values()):
            return errors
    raise TypeError('errors must map names of errors to subclasses of CallError, as in {"not-found": NotFound}.')


def explain(error: BaseException) -> str:
    """Some errors, time-outs among them, have no text."""
    return str(error) or type(error).__name__
