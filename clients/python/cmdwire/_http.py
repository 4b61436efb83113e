"""Calls as POST requests, on a pool of connections."""

from __future__ import annotations

import asyncio
import json
from urllib.parse import quote

from ._endpoint import Endpoint
from ._envelope import Envelope, envelope_in
from ._errors import ConnectionLost, explain
from ._http_connection import HttpConnection, ResponseHead
from ._lines import LineSplitter
from ._request import Request
from ._transport import Deliver

JSON = "application/json"
NDJSON = "application/x-ndjson"
# Under the 256 open files that macOS gives a process.
MOST_CONNECTIONS = 128


class HttpTransport:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._idle: list[HttpConnection] = []
        self._room = asyncio.Semaphore(MOST_CONNECTIONS)

    async def exchange(self, request: Request, deliver: Deliver) -> Envelope:
        target = f"{self._endpoint.prefix}/commands/{_command_path(request.command)}{self._endpoint.query}"
        async with self._room:
            connection = await self._connection()
            try:
                head = await connection.post(target, self._headers(request), request.args_json.encode())
                answer = await _read_answer(connection, head, deliver)
            except BaseException as error:
                # Hanging up is also how a call is cancelled.
                connection.close()
                if isinstance(error, (OSError, EOFError, ValueError, RecursionError)):
                    why = f"The connection to {self._endpoint.origin} failed: {explain(error)}"
                    raise ConnectionLost(why) from error
                raise
            self._idle.append(connection)
            return answer

    async def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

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

    def _headers(self, request: Request) -> dict[str, str]:
        headers = {"Host": self._endpoint.authority, "Content-Type": JSON, "Accept": NDJSON if request.stream else JSON}
        if request.timeout_ms:
            headers["Cmdwire-Timeout-Ms"] = str(request.timeout_ms)
        if request.idempotency_key:
            headers["Idempotency-Key"] = request.idempotency_key
        return {**headers, **self._endpoint.headers}


def _command_path(command: str) -> str:
    """A dot is escaped too, so that no name reads as a step up the path."""
    return "/".join(quote(word, safe="").replace(".", "%2E") for word in command.split(" "))


async def _read_answer(connection: HttpConnection, head: ResponseHead, deliver: Deliver) -> Envelope:
    lines = LineSplitter()
    answers: list[Envelope] = []

    def take_message(text: bytes) -> None:
        envelope = _parse(text, head.status)
        (deliver if envelope.interim else answers.append)(envelope)

    def take_stream(chunk: bytes) -> None:
        for line in filter(bytes.strip, lines.feed(chunk)):
            take_message(line)

    if head.headers.get("content-type", "").startswith(NDJSON):
        await connection.read_body(head, take_stream)
        take_stream(b"\n")
    else:
        chunks: list[bytes] = []
        await connection.read_body(head, chunks.append)
        take_message(b"".join(chunks))
    if not answers:
        raise EOFError("the stream ended before the final envelope")
    return answers[0]


def _parse(text: bytes, status: int) -> Envelope:
    try:
        envelope = envelope_in(json.loads(text))
    except ValueError:
        envelope = None
    if envelope is None:
        raise ValueError(f"the answer, with HTTP status {status}, is no envelope: {text[:200].decode('latin-1')!r}")
    return envelope
