"""A child that is started again for the next call. Each exchange goes to one child, so none is sent twice."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable
from functools import partial

from . import _caller
from ._child import EXIT_WAIT_SECONDS, Child, ChildOptions, ChildTransport
from ._errors import CLOSED, ConnectionLost, explain
from ._exchange import Exchange
from ._liveness import LinkState


def open_child(options: ChildOptions, state: LinkState, restart: bool) -> Child:
    if not isinstance(restart, bool):
        raise TypeError(f"restart must be True or False, not {restart!r}.")
    if not restart:
        return ChildTransport(options, state)
    # Later children are the same program, even if this process has changed its folder or environment since.
    cwd, env = os.path.abspath(options.cwd or "."), dict(os.environ if options.env is None else options.env)
    return RestartingChild(partial(ChildTransport, options._replace(cwd=cwd, env=env), state))


class RestartingChild(Child):
    def __init__(self, spawn: Callable[[int], ChildTransport]) -> None:
        """`spawn` is told how many children in a row have ended early."""
        self._spawn = spawn
        self._child = spawn(0)
        self._lock = threading.RLock()
        self._closed = threading.Event()
        self._restarter: threading.Thread | None = None
        # None unless a restart is under way.
        self._waiting: list[Exchange] | None = None
        self._failed_starts = 0
        self._failed_at = 0.0

    @property
    def pid(self) -> int | None:
        return self._child.pid

    def start(self, exchange: Exchange) -> None:
        with self._lock:
            if self._waiting is not None:
                self._waiting.append(exchange)
            elif not self._child.is_gone:
                self._child.start(exchange)
            else:
                restarter = threading.Thread(target=self._restart, name="cmdwire restart", daemon=True)
                restarter.start()
                self._restarter, self._waiting = restarter, [exchange]

    def read_for(self, exchange: Exchange, seconds: float) -> bool:
        return self._child.read_for(exchange, seconds)

    def stop(self) -> None:
        # It takes no lock, since the garbage collector may call it while any is held.
        self._closed.set()
        self._child.stop()
        restarter = self._restarter
        if restarter and restarter is not threading.current_thread():
            restarter.join(4 * EXIT_WAIT_SECONDS)

    def _restart(self) -> None:
        with self._lock:
            if self._waiting is None:
                return  # Ctrl-C broke into `start`.
        failure = None
        try:
            self._replace_child()
        except Exception as error:
            failure = explain(error)
            self._failed_starts += 1
            self._failed_at = time.monotonic()
        with self._lock:
            waiting, self._waiting = self._waiting or [], None
            for exchange in waiting:
                if failure:
                    exchange.fail(ConnectionLost(f"The server process was not started again. {failure}"))
                else:
                    self._child.start(exchange)
        if self._closed.is_set():
            self._child.stop()

    def _replace_child(self) -> None:
        old = self._child
        # One that has only closed a pipe may still hold files or ports that the next one needs.
        old.stop()
        failures = old.ends_in_a_row + self._failed_starts
        due = max(old.ended_at or time.monotonic(), self._failed_at) + _caller.pause_after(failures)
        if self._closed.wait(max(0.0, due - time.monotonic())):
            raise ConnectionLost(CLOSED)
        self._child = self._spawn(failures)
        self._failed_starts = 0
