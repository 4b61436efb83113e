"""Tells whether a server is still there, and tells the app."""

from __future__ import annotations

import asyncio
import inspect
import threading
from collections.abc import Callable
from typing import Literal, Optional

from ._errors import ConnectionLost
from ._tasks import keep_task

State = Literal["connected", "disconnected"]
OnState = Callable[[State, Optional[ConnectionLost]], object]

# A silence is counted in so many checks, and not by the clock. So a process that was busy or asleep reads what has
# come before it blames the server.
CHECKS = 5
SILENT_INTERVALS = 2.25


class HeartbeatWatch:
    """Notices on the running loop that a server's heartbeats have stopped."""

    def __init__(self, on_dead: Callable[[str], None], is_excused: Callable[[], bool] = lambda: False) -> None:
        """`on_dead` gets the cause. `is_excused` says whether silence means nothing just now."""
        self._on_dead = on_dead
        self._is_excused = is_excused
        self._timer: asyncio.TimerHandle | None = None
        self._silent_checks = 0

    def start(self, interval_ms: float | None) -> None:
        self.stop()
        self.heard()
        if interval_ms:
            self._wait(interval_ms * SILENT_INTERVALS)

    def heard(self) -> None:
        self._silent_checks = 0

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _wait(self, silence_ms: float) -> None:
        self._timer = asyncio.get_running_loop().call_later(silence_ms / 1000 / CHECKS, self._check, silence_ms)

    def _check(self, silence_ms: float) -> None:
        self._silent_checks = 0 if self._is_excused() else self._silent_checks + 1
        if self._silent_checks <= CHECKS:
            self._wait(silence_ms)
        else:
            self._on_dead(f"the server has sent nothing for {silence_ms:.0f} ms, not even a heartbeat")


class LinkState:
    """Calls `on_state` at each change, apart from the link, which a listener that waits or raises must not disturb."""

    def __init__(self, on_state: OnState | None = None, loop: asyncio.AbstractEventLoop | None = None) -> None:
        """With no `loop`, the listener runs on a thread."""
        if on_state is not None and not callable(on_state):
            raise TypeError("on_state must be a function of the state and its cause.")
        self._on_state = on_state
        self._loop = loop
        self._is_lost = False
        self._teller: threading.Thread | None = None

    def lost(self, error: ConnectionLost) -> None:
        if not self._is_lost:
            self._is_lost = True
            self._tell("disconnected", error)

    def heard(self) -> None:
        if self._is_lost:
            self._is_lost = False
            self._tell("connected", None)

    def close(self) -> None:
        self._on_state = None

    def _tell(self, state: State, error: ConnectionLost | None) -> None:
        if self._on_state is None:
            return
        on_state, earlier = self._on_state, self._teller

        def on_the_loop() -> None:
            if inspect.isawaitable(returned := on_state(state, error)):
                keep_task(asyncio.ensure_future(returned))

        def in_turn() -> None:
            if earlier:
                earlier.join()
            on_state(state, error)

        if self._loop is None:
            teller = threading.Thread(target=in_turn, name="cmdwire state", daemon=True)
            teller.start()
            self._teller = teller
        elif not self._loop.is_closed():
            self._loop.call_soon_threadsafe(on_the_loop)
