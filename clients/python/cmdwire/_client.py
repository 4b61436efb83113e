"""The blocking client."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Mapping
from queue import Empty, SimpleQueue
from ssl import SSLContext
from typing import Any, cast

from ._address import Address, open_caller
from ._background import Background
from ._caller import Caller
from ._envelope import Envelope, ended_by_client
from ._errors import CLOSED, ConnectionLost, message_of
from ._program import StrPath
from ._request import Request

# An Event tells nobody that it is set, and on Windows Ctrl-C cannot break into a wait.
WAKE_SECONDS = 0.05


class Client:
    """A connection to a server, made by `connect`. Any number of threads may share it."""

    def __init__(self, caller: Caller, background: Background) -> None:
        self._caller = caller
        self._background = background
        # A client that is dropped, or still open at exit, leaves no child behind either.
        weakref.finalize(self, background.stop, caller.close)

    def call(
        self,
        command: str,
        args: Mapping[str, object] | None = None,
        *,
        timeout_ms: float | None = None,
        on_interim: Callable[[Envelope], object] | None = None,
        idempotency_key: str | None = None,
        cancel: threading.Event | None = None,
    ) -> Envelope:
        """Returns the command's envelope, an error too.

        `on_interim` runs on the calling thread. Setting `cancel`, there or on any other thread, cancels the call,
        which then returns an envelope with the reason "cancelled".
        """
        request = Request(command, args, timeout_ms, idempotency_key, stream=on_interim is not None)
        if cancel and cancel.is_set():
            return _cancelled()
        interims: SimpleQueue[Envelope | None] = SimpleQueue()
        answer = self._background.submit(lambda: self._caller.call(request, interims.put))
        try:
            answer.add_done_callback(lambda _: interims.put(None))
            while not (cancel and cancel.is_set()):
                try:
                    interim = interims.get(timeout=WAKE_SECONDS)
                except Empty:
                    continue
                if interim is None:
                    break
                if on_interim:
                    on_interim(interim)
        finally:
            answer.cancel()
        if not answer.cancelled():
            return answer.result()
        if cancel and cancel.is_set():
            return _cancelled()
        raise ConnectionLost(CLOSED)

    def result(
        self,
        command: str,
        args: Mapping[str, object] | None = None,
        *,
        timeout_ms: float | None = None,
        on_interim: Callable[[Envelope], object] | None = None,
        idempotency_key: str | None = None,
        cancel: threading.Event | None = None,
    ) -> Any:
        """As `call`, but returns the message, and raises `CallError` for an error envelope."""
        envelope = self.call(
            command, args, timeout_ms=timeout_ms, on_interim=on_interim, idempotency_key=idempotency_key, cancel=cancel
        )
        return message_of(envelope)

    def describe(self) -> dict[str, Any]:
        """Returns the catalog of the server's commands."""
        return cast("dict[str, Any]", self.result("$describe"))

    def close(self) -> None:
        """Cancels pending calls, which raise `ConnectionLost`, and ends the connection or the child."""
        self._background.stop(self._caller.close)

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _cancelled() -> Envelope:
    return ended_by_client("cancelled", "The call was cancelled.")


def connect(
    address: Address,
    *,
    token: str | None = None,
    ssl: SSLContext | None = None,
    retries: int = 5,
    cwd: StrPath | None = None,
    env: Mapping[str, str] | None = None,
    on_stderr: Callable[[str], object] | None = None,
) -> Client:
    """Spawns a list of words, or connects to an http(s):// or ws(s):// URL.

    For a URL, `token` is the bearer token, `ssl` says whom to trust, and `retries` is how often a call with an
    idempotency key is sent again. For a child, `cwd` and `env` are as in `subprocess`, and `on_stderr`
    gets its stderr and its stray stdout, on the client's own thread.
    """
    background = Background()
    try:
        caller = background.submit(lambda: open_caller(address, token, ssl, retries, cwd, env, on_stderr)).result()
    except BaseException:
        background.stop()
        raise
    return Client(caller, background)
