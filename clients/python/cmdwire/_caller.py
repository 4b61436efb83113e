"""What the calls of one client share."""

from __future__ import annotations

import os
import random
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Optional

from ._declarations import Declaration
from ._errors import CLOSED, ConnectionLost
from ._forks import FORKED, never_finalize_in_forks
from ._liveness import LinkState
from ._transport import Transport

if TYPE_CHECKING:
    from ._call import Call

Traceparent = Callable[[], Optional[str]]

FIRST_PAUSE_SECONDS = 0.1
LONGEST_PAUSE_SECONDS = 2.0
# How long after a call's time-out the server's own envelope may still arrive.
TIMEOUT_GRACE_SECONDS = 2.0


def pause_after(failures: int) -> float:
    """Jittered, so that the clients of a server that restarts do not all return at once."""
    longest = min(FIRST_PAUSE_SECONDS * 2.0 ** min(failures - 1, 64), LONGEST_PAUSE_SECONDS)
    return random.uniform(longest / 2, longest)


def pauses(retries: int) -> Iterator[float]:
    return map(pause_after, range(1, retries + 1))


def check_retries(retries: int) -> None:
    if not isinstance(retries, int) or retries < 0:
        raise ValueError(f"retries must be a whole number from 0 up, not {retries!r}.")


class Caller:
    def __init__(self, transport: Transport, state: LinkState, retries: int, timeout_ms: int | None) -> None:
        self.transport = transport
        self.retries = retries
        self.calls: set[Call] = set()
        self.timeout_ms = timeout_ms
        # By command, for those that were called with a value whose form depends on it.
        self.declarations: dict[str, Declaration] = {}
        self._state = state
        self._closed = False
        self._owner_pid = os.getpid()
        never_finalize_in_forks(self)

    def is_ours(self) -> bool:
        return os.getpid() == self._owner_pid

    def check_process(self) -> None:
        if os.getpid() != self._owner_pid:
            raise RuntimeError(FORKED)

    def timeout_or_default(self, timeout_ms: float | None) -> float | None:
        return self.timeout_ms if timeout_ms is None else timeout_ms

    def admit(self, call: Call) -> None:
        self.check_process()
        # In this order, a close on another thread cannot miss the call.
        self.calls.add(call)
        if self._closed:
            self.calls.discard(call)
            raise ConnectionLost(CLOSED)

    def end_calls(self) -> None:
        self._closed = True
        self._state.close()
        for call in self.calls.copy():
            call.stop(ConnectionLost(CLOSED))
