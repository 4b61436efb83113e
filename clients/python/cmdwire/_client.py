"""The blocking client."""

from __future__ import annotations

import math
import threading
import weakref
from collections.abc import Callable, Mapping
from functools import partial
from ssl import SSLContext
from typing import Any, cast

from ._access import Access, Token
from ._address import Address, open_url, words_of
from ._background import Background
from ._call import Call, Callback, OnAsk, OnInterim, cancelled, message_of
from ._caller import Caller, Traceparent, check_retries
from ._child import ChildOptions
from ._envelope import Envelope, Reply, envelope_of
from ._errors import Errors, checked_errors
from ._liveness import LinkState, OnState
from ._program import StrPath
from ._request import Request, milliseconds
from ._restart import open_child
from ._stream import Stream, Until
from ._wakers import Waker

# An Event tells nobody that it is set, and on Windows Ctrl-C cannot break into a wait.
WAKE_SECONDS = 0.05


class Client:
    """A connection to a server, made by `connect`. Any number of threads may share it."""

    def __init__(self, caller: Caller, disconnect: Callable[[], None], traceparent: Traceparent | None = None) -> None:
        self._caller = caller
        self._traceparent: Traceparent = traceparent or (lambda: None)
        self._close = partial(_close, caller, disconnect)
        # A client that is dropped, or still open at exit, leaves no child behind either.
        weakref.finalize(self, self._close)

    def call(
        self,
        command: str,
        args: Mapping[str, object] | None = None,
        *,
        timeout_ms: float | None = None,
        on_interim: OnInterim | None = None,
        idempotency_key: str | None = None,
        on_ask: OnAsk | None = None,
        answers: Mapping[str, object] | None = None,
        traceparent: str | None = None,
        cancel: threading.Event | None = None,
    ) -> Envelope:
        """Returns the command's envelope, an error too.

        `on_interim` and the functions in `on_ask` run on the calling thread. Setting `cancel`, there or on any other
        thread, cancels the call, which then returns an envelope with the reason "cancelled".
        """
        timeout_ms = self._caller.timeout_or_default(timeout_ms)
        request = Request(command, args, timeout_ms, idempotency_key, answers, None, traceparent or self._traceparent())
        return envelope_of(self._reply(request, on_interim, on_ask, cancel))

    def result(
        self,
        command: str,
        args: Mapping[str, object] | None = None,
        *,
        timeout_ms: float | None = None,
        on_interim: OnInterim | None = None,
        idempotency_key: str | None = None,
        on_ask: OnAsk | None = None,
        answers: Mapping[str, object] | None = None,
        traceparent: str | None = None,
        cancel: threading.Event | None = None,
        errors: Errors | None = None,
    ) -> Any:
        """As `call`, but returns the message, and raises `CallError`, or the subclass that `errors` names."""
        errors = checked_errors(errors)
        timeout_ms = self._caller.timeout_or_default(timeout_ms)
        request = Request(command, args, timeout_ms, idempotency_key, answers, None, traceparent or self._traceparent())
        return message_of(self._reply(request, on_interim, on_ask, cancel), errors)

    def stream(
        self,
        command: str,
        args: Mapping[str, object] | None = None,
        *,
        timeout_ms: float | None = None,
        on_interim: OnInterim | None = None,
        after: str | None = None,
        on_ask: OnAsk | None = None,
        answers: Mapping[str, object] | None = None,
        traceparent: str | None = None,
        cancel: threading.Event | None = None,
        errors: Errors | None = None,
    ) -> Stream[Any]:
        """Starts a command that yields, and returns its items. `after` is a cursor for a subscription to go on from."""
        errors = checked_errors(errors)
        request = Request(command, args, timeout_ms, None, answers, after, traceparent or self._traceparent())
        waker = Waker()
        call = Call(self._caller, request, waker.wake, on_interim, on_ask, wants_items=True)
        stream: Stream[Any] = Stream(call, errors, partial(self._read_stream, call, waker, cancel))
        if cancel and cancel.is_set():
            stream.cancel()
        else:
            stream._start()
        return stream

    def describe(self) -> dict[str, Any]:
        """Returns the catalog of the server's commands."""
        return cast("dict[str, Any]", self.result("$describe"))

    def ready(self, *, timeout_ms: float | None = None, cancel: threading.Event | None = None) -> None:
        """Waits until the server has answered. For a child that fails to start, it raises with its stderr."""
        self.result("$describe", timeout_ms=math.inf if timeout_ms is None else timeout_ms, cancel=cancel)

    @property
    def pid(self) -> int | None:
        """The process id of a spawned child, while it runs. Behind a wrapper such as npx, it is the wrapper's."""
        return self._caller.transport.pid

    def close(self) -> None:
        """Cancels pending calls, which raise `ConnectionLost`, and ends the connection or the child."""
        self._close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _reply(
        self, request: Request, on_interim: OnInterim | None, on_ask: OnAsk | None, cancel: threading.Event | None
    ) -> Reply:
        if cancel and cancel.is_set():
            return cancelled()
        waker = Waker()
        call = Call(self._caller, request, waker.wake, on_interim, on_ask)
        try:
            call.start()
            while call.final is None:
                self._advance(call, waker, cancel)
        except BaseException:
            call.stop(cancelled())
            raise
        finally:
            call.wait_for_source()
        return call.final

    def _read_stream(self, call: Call, waker: Waker, cancel: threading.Event | None, until: Until) -> None:
        self._caller.check_process()
        while call.final is None and not until():
            self._advance(call, waker, cancel)

    def _advance(self, call: Call, waker: Waker, cancel: threading.Event | None) -> None:
        if cancel and cancel.is_set():
            call.stop(cancelled())
        step = call.step()
        if step is False:
            patience = call.patience()
            seconds = WAKE_SECONDS if patience is None else min(patience, WAKE_SECONDS)
            if not self._caller.transport.read_for(call.exchange, seconds):
                waker.wait(seconds)
        elif isinstance(step, Callback):
            value = step.run(step.value)
            if step.question is not None:
                call.answer(call.exchange, step.question, value)


def _close(caller: Caller, disconnect: Callable[[], None]) -> None:
    if caller.is_ours():
        caller.end_calls()
        disconnect()


def connect(
    address: Address,
    *,
    token: Token | None = None,
    ssl: SSLContext | None = None,
    retries: int = 5,
    cwd: StrPath | None = None,
    env: Mapping[str, str] | None = None,
    on_stderr: Callable[[str], object] | None = None,
    restart: bool = False,
    traceparent: Traceparent | None = None,
    headers: Mapping[str, str] | None = None,
    timeout_ms: float | None = None,
    on_state: OnState | None = None,
    stuck_ms: float | None = None,
) -> Client:
    """Spawns a list of words, or connects to an http(s):// or ws(s):// URL or to unix:PATH.

    For a URL, `token` is the bearer token, or a function that gives it for each connection and HTTP request.
    `headers` are sent with it, `ssl` says whom to trust, and `retries` is how often a call with an idempotency key
    is sent again. For a child, `cwd` and `env` are as in `subprocess`, and `on_stderr` gets its stderr and its stray
    stdout, on whichever thread reads them, in place of `sys.stderr`. One that answers nothing for `stuck_ms` is killed.
    With `restart`, a child that has died is started again for the next call.
    `traceparent` gives the W3C trace context for a call that has none of its own, and runs where the call is made.
    `timeout_ms` is the default of `call` and `result`. `on_state` hears "disconnected" with the cause, and "connected"
    with None when the server is back.
    """
    check_retries(retries)
    state, timeout_ms = LinkState(on_state), milliseconds(timeout_ms, "timeout_ms")
    if not isinstance(address, str):
        options = ChildOptions(words_of(address), cwd, env, on_stderr, milliseconds(stuck_ms, "stuck_ms"), True)
        child = open_child(options, state, restart)
        # A child's record of idempotency keys dies with it, so nothing is retried.
        return Client(Caller(child, state, 0, timeout_ms), child.stop, traceparent)
    url, access, background = address, Access(token, headers, blocking=True), Background()
    try:
        transport = background.submit(lambda: open_url(url, access, ssl, state)).result()
    except BaseException:
        background.stop()
        raise
    return Client(Caller(transport, state, retries, timeout_ms), partial(background.stop, transport.close), traceparent)
