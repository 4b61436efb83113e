"""How often the client's own HTTP code sends a call on a connection that it has used before."""

import asyncio
import json
import unittest
from contextlib import asynccontextmanager, suppress
from unittest import mock

from cmdwire import ConnectionLost, connect_async
from cmdwire._caller import pauses


def envelope(step):
    outcome = {"status": "success", "code": 0} if step == "ok" else {"status": "error", "code": 3, "reason": step}
    return json.dumps({**outcome, "message": None, "timestamp": ""})


class OverHttp(unittest.TestCase):
    def run_script(self, script, key=None, **options):
        """Gives the reason or error that a call ends with, and the key of each request that the server saw."""
        keys, steps = [], iter(["ok", *script])

        def next_step(seen_key):
            keys.append(seen_key)
            return next(steps)

        async def main():
            async with self.scripted(next_step) as url, connect_async(url, **options) as client:
                # So that the call goes out on a connection that was used before.
                await client.call("first")
                try:
                    return (await client.call("second", idempotency_key=key)).reason
                except ConnectionLost:
                    return ConnectionLost

        with mock.patch("cmdwire._caller.FIRST_PAUSE_SECONDS", 0.001):
            return asyncio.run(main()), keys[1:]

    def test_a_call_with_no_key_is_sent_once(self):
        self.assertEqual(self.run_script(["drop", "ok"]), (ConnectionLost, [None]))
        self.assertEqual(self.run_script(["unavailable", "ok"]), ("unavailable", [None]))

    def test_a_keyed_call_is_retried_until_it_is_answered(self):
        self.assertEqual(self.run_script(["drop", "unavailable", "drop", "ok"], "a b"), (None, ["a b"] * 4))

    def test_other_errors_are_final(self):
        self.assertEqual(self.run_script(["internal", "ok"], "k"), ("internal", ["k"]))

    def test_the_last_outcome_stands_when_retries_run_out(self):
        self.assertEqual(self.run_script(["unavailable"] * 9, "k"), ("unavailable", ["k"] * 6))
        self.assertEqual(self.run_script(["unavailable", "drop", "ok"], "k", retries=1), (ConnectionLost, ["k"] * 2))
        self.assertEqual(self.run_script(["drop", "ok"], "k", retries=0), (ConnectionLost, ["k"]))

    @asynccontextmanager
    async def scripted(self, next_step):
        async def talk(reader, writer):
            with suppress(EOFError, ConnectionError, asyncio.CancelledError):
                while True:
                    lines = (await reader.readuntil(b"\r\n\r\n{}")).decode().splitlines()
                    step = next_step(dict(line.split(": ") for line in lines if ": " in line).get("Idempotency-Key"))
                    if step == "drop":
                        break
                    body = envelope(step)
                    writer.write(f"HTTP/1.1 200 OK\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
            writer.close()

        async with await asyncio.start_server(talk, "127.0.0.1", 0) as server:
            yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"


class Pauses(unittest.TestCase):
    def test_they_double_up_to_two_seconds_with_jitter(self):
        with mock.patch("random.uniform", max):
            self.assertEqual(list(pauses(7)), [0.1, 0.2, 0.4, 0.8, 1.6, 2, 2])
        self.assertNotEqual(list(pauses(7)), list(pauses(7)))
