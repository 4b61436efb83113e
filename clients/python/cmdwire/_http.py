"""Calls as POST requests, on a pool of connections."""

from __future__ import annotations

import asyncio
import json
import re
from collections import deque
from urllib.parse import quote

from ._access import refusal_for
from ._endpoint import Endpoint
from ._envelope import Reply, is_reply
from ._errors import ConnectionLost, explain
from ._exchange import Exchange, catalog_exchange
from ._feed import Feed
from ._framing import FrameReader, Outgoing, as_bytes
from ._http_connection import HttpConnection, ResponseHead
from ._liveness import HeartbeatWatch, LinkState
from ._tasks import on_loop, quiet_task
from ._transport import Transport
from ._wakers import AsyncWaker

JSON = "application/json"
NDJSON = "application/x-ndjson"
BINARY = "application/vnd.cmdwire"
# Under the 256 open files that macOS gives a process.
MOST_CONNECTIONS = 128
# A server ends an upload that pauses for its requestTimeoutMs, and does not say how long that is.
QUIET_SECONDS = 0.25
# A larger request may take long to arrive after the system has taken it, and the server says nothing meanwhile.
SMALL_REQUEST_BYTES = 64 * 1024
_HEARTBEAT = re.compile(r"heartbeat=(\d+)")


class _Server:
    """What a server's responses have shown."""

    has_binary_framing = False
    heartbeat_ms: int | None = None

    def __init__(self, endpoint: Endpoint, state: LinkState) -> None:
        self.endpoint = endpoint
        self.state = state

    def note(self, head: ResponseHead) -> None:
        media_type = head.headers.get("content-type", "")
        is_binary = media_type.startswith(BINARY)
        if is_binary:
            told = _HEARTBEAT.search(media_type)
            self.has_binary_framing, self.heartbeat_ms = True, int(told[1]) if told else None
        # A proxy answers in the place of a server that is gone.
        if is_binary or head.status < 500:
            self.state.heard()


class HttpTransport(Transport):
    def __init__(self, endpoint: Endpoint, state: LinkState) -> None:
        self._endpoint = endpoint
        self._server = _Server(endpoint, state)
        self._loop = asyncio.get_running_loop()
        self._idle: list[HttpConnection] = []
        self._room = asyncio.Semaphore(MOST_CONNECTIONS)
        self._tasks: set[asyncio.Task[None]] = set()

    def start(self, exchange: Exchange) -> None:
        post = exchange.line = _Post(exchange, self._server, self._loop)

        def begin() -> None:
            if not exchange.abandoned:
                post.task = quiet_task(self._run(post, exchange))
                self._tasks.add(post.task)
                post.task.add_done_callback(self._tasks.discard)

        on_loop(self._loop, begin)

    async def close(self) -> None:
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._close_idle()

    def _close_idle(self) -> None:
        while self._idle:
            self._idle.pop().close()

    async def _run(self, post: _Post, exchange: Exchange) -> None:
        try:
            # A stream may last for ever, so it takes none of the room that other calls wait for.
            if exchange.wants_items:
                reply = await self._ask(post, exchange)
            else:
                async with self._room:
                    reply = await self._ask(post, exchange)
            exchange.receive(reply, 0)
        except Exception as error:
            if isinstance(error, ConnectionLost) and not exchange.abandoned:
                # Whatever cut this connection may have left the others open and dead.
                self._close_idle()
                self._server.state.lost(error)
            exchange.fail(error)

    async def _ask(self, post: _Post, exchange: Exchange) -> Reply:
        if exchange.request.answers_json and not self._server.has_binary_framing:
            # A server without binary framing would ignore the answers, and take the defaults.
            probe = catalog_exchange(lambda: None)
            _, reply = await self._send(_Post(probe, self._server, self._loop), binary=False)
            if not self._server.has_binary_framing:
                # A server that is full has not shown its release.
                is_full = reply.get("reason") == "unavailable"
                if is_full or (reply["status"] != "error" and not exchange.fits_old_server()):
                    return reply
        # A server without binary framing reads any body as JSON, so it is sent only where it cannot pass for that.
        binary = bool(exchange.request.runs or exchange.feed)
        head, reply = await self._send(post, binary)
        if binary and _is_refused_as_json(head, reply) and exchange.fits_old_server():
            _, reply = await self._send(post, binary=False)
        return reply

    async def _send(self, post: _Post, binary: bool) -> tuple[ResponseHead, Reply]:
        access = await self._endpoint.access.fresh_headers()
        connection = await self._connection()
        try:
            outcome = await post.run(connection, access, binary)
        except BaseException as error:
            # Hanging up is also how a call is cancelled.
            connection.close()
            if isinstance(error, (OSError, EOFError, ValueError, RecursionError)):
                raise ConnectionLost(f"The connection to {self._endpoint.origin} failed: {explain(error)}") from error
            raise
        if post.is_sent:
            self._idle.append(connection)
        else:
            connection.close()
        return outcome

    async def _connection(self) -> HttpConnection:
        while self._idle:
            connection = self._idle.pop()
            if connection.is_reusable():
                return connection
            connection.close()
        try:
            return await HttpConnection.open(self._endpoint)
        except OSError as error:
            raise ConnectionLost(f"Cannot connect to {self._endpoint.origin}: {explain(error)}") from error


class _Post:
    """One exchange's request and response. The connection's own backpressure stands in for credit, both ways."""

    def __init__(self, exchange: Exchange, server: _Server, loop: asyncio.AbstractEventLoop) -> None:
        self.task: asyncio.Task[None] | None = None
        self.is_sent = False
        self._exchange = exchange
        self._server = server
        self._endpoint = server.endpoint
        self._loop = loop
        self._feeds: deque[Outgoing] = deque()
        self._writer, self._reader = AsyncWaker(loop), AsyncWaker(loop)
        self._is_paused = False

    def send(self, message: Outgoing) -> None:
        self._feeds.append(message)
        self._writer.wake()

    def drop(self, exchange: Exchange) -> None:
        on_loop(self._loop, lambda: self.task and self.task.cancel())

    def _resume(self) -> None:
        if self._is_paused:
            self._reader.wake()

    async def run(self, connection: HttpConnection, access: dict[str, str], binary: bool) -> tuple[ResponseHead, Reply]:
        request, feed = self._exchange.request, self._exchange.feed
        target = f"{self._endpoint.prefix}/commands/{_command_path(request.command)}{self._endpoint.query}"
        keys = ',"stream":true' if self._exchange.streams else ""
        body = as_bytes(request.message(1, keys, True, request.timeout_ms)) if binary else request.plain_body()
        connection.post(target, self._headers(access, binary), None if feed else body)
        self.is_sent = not feed
        writing = quiet_task(self._write_feeds(connection, body, feed)) if feed else None
        silence = HeartbeatWatch(connection.break_off, lambda: self._is_paused)
        try:
            if len(body) <= SMALL_REQUEST_BYTES:
                silence.start(self._server.heartbeat_ms)
            head = await connection.read_head()
            self._server.note(head)
            silence.start(self._server.heartbeat_ms)
            return head, await self._read_answer(connection, head, silence)
        finally:
            silence.stop()
            if writing:
                writing.cancel()

    def _headers(self, access: dict[str, str], binary: bool) -> dict[str, str]:
        request = self._exchange.request
        accept = f"{BINARY}; heartbeat=true, {NDJSON}" if self._exchange.streams else f"{BINARY}; heartbeat=true"
        media_type = BINARY if binary else JSON
        headers = {"host": self._endpoint.authority, **access, "Content-Type": media_type, "Accept": accept}
        if request.timeout_ms:
            headers["Cmdwire-Timeout-Ms"] = str(request.timeout_ms)
        if request.idempotency_key:
            headers["Idempotency-Key"] = request.idempotency_key
        if request.traceparent:
            headers["traceparent"] = request.traceparent
        if request.answers_json and not binary:
            headers["Cmdwire-Answers"] = request.plain_answers()
        if request.after and not binary:
            headers["Last-Event-ID"] = request.after
        return headers

    async def _write_feeds(self, connection: HttpConnection, request: bytes, feed: Feed) -> None:
        await connection.write_chunk(request)
        feed.on_complete = self._writer.wake
        feed.open(1, self.send)
        while not feed.is_complete or self._feeds:
            if self._feeds:
                await connection.write_chunk(as_bytes(self._feeds.popleft()))
                feed.grant(1)
                # A write that finds room does not wait, and the response must be read meanwhile.
                await asyncio.sleep(0)
            else:
                await self._writer.wait(QUIET_SECONDS)
                if not (self._feeds or feed.is_complete):
                    await connection.write_chunk(b"\n")
        await connection.write_chunk(b"")
        self.is_sent = True

    async def _read_answer(self, connection: HttpConnection, head: ResponseHead, silence: HeartbeatWatch) -> Reply:
        has_lines = head.headers.get("content-type", "").startswith((BINARY, NDJSON))
        frames = FrameReader()
        answers: list[Reply] = []

        async def take(chunk: bytes) -> None:
            silence.heard()
            frames.buffer += chunk
            while has_lines and (frame := frames.take()):
                if frame.message is None and not frame.text.strip():
                    continue
                reply = frame.message if is_reply(frame.message) else _parse(frame.text, head.status)
                if reply.get("interim"):
                    self._exchange.receive(reply, frame.size)
                else:
                    answers.append(reply)
            # Set before the check, so that a caller on another thread who catches up meanwhile wakes this.
            self._is_paused = True
            while self._exchange.is_behind and not answers:
                await self._reader.wait(None)
            self._is_paused = False

        self._exchange.on_taken = self._resume
        try:
            await connection.read_body(head, take)
        except (OSError, EOFError):
            # A server may break the connection after a failure, so that no proxy takes the part for the whole.
            if not answers:
                raise
            self.is_sent = False
        if not has_lines:
            return _parse(frames.buffer.decode(errors="replace"), head.status)
        if b"\n" not in frames.buffer:
            await take(b"\n")
        if not answers:
            raise EOFError("the stream ended before the final envelope")
        return answers[0]


def _is_refused_as_json(head: ResponseHead, reply: Reply) -> bool:
    """Then nothing has run."""
    in_json = head.headers.get("content-type", "").startswith(JSON)
    return in_json and reply.get("reason") == "malformed-request" and str(reply["message"]).startswith("The body is")


def _command_path(command: str) -> str:
    """A dot is escaped too, so that no name reads as a step up the path."""
    return "/".join(quote(word, safe="").replace(".", "%2E") for word in command.split(" "))


def _parse(text: str, status: int) -> Reply:
    try:
        reply: Reply = json.loads(text)
    except ValueError:
        reply = {}
    if not is_reply(reply):
        if refusal := refusal_for(status):
            return refusal
        raise ValueError(f"the answer, with HTTP status {status}, is no envelope: {text[:200]!r}")
    return reply
