"""Items, bytes, events and questions, for each client on each transport."""

import asyncio
import hashlib
import io
import itertools
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

from cmdwire import CallError, connect, connect_async

from .support import FLOW, LAUNCHER, STDIO, Case, DrivenAsyncClient, as_websocket


class Flow:
    can_ask = True

    def test_flow(self):
        client = self.open(self.address())
        self.addCleanup(client.close)
        for name in dir(self):
            if name.startswith("check_"):
                with self.subTest(name):
                    getattr(self, name)(client)

    def assert_fails(self, reason, work, *args, **options):
        with self.assertRaises(CallError) as raised:
            work(*args, **options)
        self.assertEqual(raised.exception.envelope.reason, reason)
        return raised.exception.envelope

    def check_a_command_that_yields_nothing_is_no_stream(self, client):
        with self.assertRaisesRegex(TypeError, "yields no items"):
            list(client.stream("ping"))

    def check_threads_share_the_client(self, client):
        sent = [bytes([number]) * 100_000 for number in range(40)]
        with ThreadPoolExecutor(20) as pool:
            self.assertTrue(list(pool.map(lambda data: client.result("reverse", {"data": data}), sent)) == sent)

    def check_leaving_the_loop_cancels_and_the_rest_never_looks_whole(self, client):
        stream = client.stream("endless", {"tag": "left"})
        for _ in stream:
            break
        self.assertTrue(client.result("finished", {"tag": "left"}))
        self.assert_fails("cancelled", list, stream)

    def check_another_thread_can_cancel(self, client):
        stream = client.stream("lone", {"tag": "other"})
        self.assertEqual(next(stream), "first")
        reading = self.in_thread(list, stream)
        stream.cancel()
        self.assert_fails("cancelled", reading.result)
        self.assertTrue(client.result("finished", {"tag": "other"}))

    def check_a_failure_is_raised_at_each_read(self, client):
        stream = client.stream("broken")
        self.assertEqual(next(stream), b"part")
        self.assertEqual([self.assert_fails(None, next, stream).code for _ in range(2)], [9, 9])

    def check_bytes_are_bytes_where_they_are_declared(self, client):
        data = os.urandom(1000) * 13_000  # As base64 it would be too large.
        self.assertTrue(client.result("reverse", {"data": data}) == data[::-1])
        parcel = client.result("parcel", {"parts": [bytearray(b"a\n"), b""], "label": "é"})
        self.assertEqual(parcel, {"parts": [b"a\n", b""], "label": "é", "undeclared": "YQo="})

    def check_every_kind_of_source_is_fed(self, client):
        async def later():
            for number in (1, 2):
                await asyncio.sleep(0)
                yield number

        for source in ([1, 2], iter([1, 2]), {"a": 1, "b": 2}.values(), later()):
            self.assertEqual(client.result("sum", {"numbers": source}), 3)
        self.assertEqual(client.result("sum", {"numbers": iter([])}), 0)
        data = os.urandom(1_500_000)
        self.assertEqual(client.result("hash", {"file": io.BytesIO(data)}), hashlib.sha256(data).hexdigest())
        self.assertTrue(b"".join(client.stream("copy", {"file": io.BytesIO(data)})) == data)
        refusal = self.assert_fails("invalid-arguments", client.result, "sum", {"numbers": iter([1, -1])})
        self.assertIn("numbers[1]", refusal.message)

    def check_a_source_that_is_no_longer_wanted_is_closed(self, client):
        closed = threading.Event()

        def endless():
            try:
                yield from itertools.repeat("x" * 1000)
            finally:
                closed.set()

        self.assertEqual(client.result("first", {"items": endless()}), "x" * 1000)
        closed.wait()

    def check_a_source_that_raises_fails_the_call(self, client):
        with self.assertRaises(ZeroDivisionError):
            client.result("sum", {"numbers": (1 // number for number in (1, 0))})
        with self.assertRaisesRegex(TypeError, r"numbers\[1\] is of type object"):
            client.result("sum", {"numbers": iter([1, object()])})

    def check_questions_are_answered(self, client):
        self.assertEqual(client.result("save", answers={"overwrite": False}), "kept")
        self.assertEqual(self.assert_fails("unanswered", client.result, "save").question["name"], "overwrite")
        on_ask = {"overwrite": lambda message: message == "a.txt exists.", "copies": lambda about: about["pages"]}
        if not self.can_ask:
            self.assert_fails("unanswered", client.result, "save", on_ask=on_ask)
            return
        self.assertEqual(client.result("save", on_ask=on_ask), "replaced")
        self.assertEqual(client.result("print", on_ask=on_ask), [3, "a4"])
        with self.assertRaises(ZeroDivisionError):
            client.result("save", on_ask={"overwrite": lambda _: 1 / 0})


class Served(Case):
    def serve_flow(self):
        return self.spawn_server([*LAUNCHER, "serve", FLOW, "--port", "0"])[1]


class Stdio(Flow, Served):
    open = staticmethod(connect)

    def address(self):
        return [*LAUNCHER, "stdio", FLOW]


@mock.patch("cmdwire._pipes.CAN_POLL", False)
class StdioAsOnWindows(Stdio):
    pass


class Http(Stdio):
    can_ask = False

    def address(self):
        return self.serve_flow()


class WebSocket(Stdio):
    def address(self):
        return as_websocket(self.serve_flow())


class Socket(Stdio):
    def address(self):
        return self.serve_socket(app=FLOW)[1]


class AsyncioSocket(Socket):
    open = DrivenAsyncClient


class AsyncioStdio(Stdio):
    open = DrivenAsyncClient


class AsyncioHttp(Http):
    open = DrivenAsyncClient


class AsyncioWebSocket(WebSocket):
    open = DrivenAsyncClient


class QuietUpload(Case):
    def test_a_source_may_pause_for_longer_than_the_server_waits(self):
        def numbers():
            yield 1
            time.sleep(1.5)
            yield 2

        _, url = self.spawn_server([*LAUNCHER, "serve", FLOW, "--port", "0", "--request-timeout-ms", "1000"])
        client = self.connect(url)
        self.assertEqual(client.result("sum", {"numbers": numbers()}), 3)
        with mock.patch("cmdwire._http.QUIET_SECONDS", None):
            self.assertEqual(client.call("sum", {"numbers": numbers()}).reason, "timeout")


class Callbacks(Case):
    def test_a_callback_may_call_and_a_call_that_is_cancelled_ahead_is_not_sent(self):
        client, cancel, echoes = self.connect(STDIO), threading.Event(), []
        client.call("steps", on_interim=lambda each: echoes.append(client.result("echo", {"text": each.message})))
        self.assertEqual(echoes, ["careful", "first"])
        cancel.set()
        self.assertEqual(client.call("count", {"name": "unsent"}, cancel=cancel).reason, "cancelled")
        self.assertEqual(client.result("count", {"name": "unsent"}), 1)

    def test_async_answers_are_awaited_side_by_side_and_end_with_the_call(self):
        async def main():
            asked_for_paper, dropped = asyncio.Event(), asyncio.Event()

            async def copies(_):
                await asked_for_paper.wait()
                return 5

            async def paper(_):
                asked_for_paper.set()
                return "letter"

            async def never(_):
                try:
                    await asyncio.Event().wait()
                finally:
                    dropped.set()

            async with connect_async([*LAUNCHER, "stdio", FLOW]) as client:
                self.assertEqual(await client.result("print", on_ask={"copies": copies, "paper": paper}), [5, "letter"])
                self.assertEqual((await client.call("save", on_ask={"overwrite": never}, timeout_ms=300)).code, 3)
                await dropped.wait()

        asyncio.run(main())
