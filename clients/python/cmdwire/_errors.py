"""What a call raises."""

from __future__ import annotations

from ._envelope import Envelope

CLOSED = "The client is closed."


class ConnectionLost(ConnectionError):
    """The server could not be reached, or went away. A call that was under way may or may not have run."""


class CallError(Exception):
    """The call was answered with an error, which is in `envelope`."""

    def __init__(self, envelope: Envelope) -> None:
        super().__init__(envelope)
        self.envelope = envelope

    def __str__(self) -> str:
        return f"{self.envelope.message} ({self.envelope.reason or f'code {self.envelope.code}'})"


def explain(error: BaseException) -> str:
    """Some errors, time-outs among them, have no text."""
    return str(error) or type(error).__name__
