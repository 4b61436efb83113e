"""Items, bytes, events and questions, for each client on each transport."""

import asyncio
import hashlib
import io
import itertools
import os
import socket
import threading
import time
from contextlib import suppress
from unittest import mock

from cmdwire import CallError, ConnectionLost, connect, connect_async

from .support import FLOW, LAUNCHER, Case, DrivenAsyncClient, as_websocket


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

    def check_items_come_in_order_and_result_lists_them(self, client):
        rows = [{"id": number} for number in range(200)]
        self.assertTrue(list(client.stream("rows", {"count": 200})) == rows)
        chunks = [bytes([number]) * 65_536 for number in range(60)]
        self.assertTrue(list(client.stream("download", {"chunks": 60})) == chunks)
        self.assertEqual(list(client.stream("rows", {"count": 0})), [])
        self.assertEqual(client.result("rows", {"count": 3}), rows[:3])
        seen = []
        self.assertEqual(client.result("narrate", on_interim=seen.append), [1, 2])
        self.assertEqual([each.progress for each in seen], [{"done": 1, "total": 2}])
        with self.assertRaisesRegex(TypeError, "yields no items"):
            list(client.stream("ping"))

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

    def check_a_stopped_consumer_holds_back_only_its_own_generator(self, client):
        stream = client.stream("endless", {"tag": "held", "size": 65_000})
        next(stream)
        made = []
        while len(made) < 20 or made[-1] != made[-20]:
            made.append(client.result("made", {"tag": "held"}))
            self.assertLess(made[-1], 1000)
        count = made[-1] + 20
        self.assertEqual([int(item) for item in itertools.islice(stream, count)], list(range(1, count + 1)))

    def check_items_arrive_before_a_failure(self, client):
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

    def check_a_source_may_wait_for_the_answer_to_its_last_item(self, client):
        answered = threading.Semaphore(0)

        def in_turn():
            for number in range(5):
                yield number
                answered.acquire()

        stream = client.stream("double", {"numbers": in_turn()})
        self.assertEqual([answered.release() or item for item in stream], [0, 2, 4, 6, 8])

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

    def check_a_subscription_goes_on_from_its_cursor(self, client):
        stream = client.stream("watch", {"list": "a"})
        stream.ready()
        client.result("add", {"list": "a"})
        self.assertEqual(next(stream)["n"], 0)
        stream.cancel()
        client.result("add", {"list": "a", "from": 1})
        self.assertEqual(next(client.stream("watch", {"list": "a"}, after=stream.cursor))["n"], 1)
        client.result("add", {"list": "b", "times": 200})
        self.assert_fails("gone", list, client.stream("watch", {"list": "a"}, after=stream.cursor))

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


class Relay:
    """Passes connections on to a server, until they are cut."""

    def __init__(self, url):
        self._port = int(url.rpartition(":")[2])
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = []
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                pair = [self._listener.accept()[0], socket.create_connection(("127.0.0.1", self._port))]
                self._sockets += pair
                for ends in (pair, pair[::-1]):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    def _copy(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def cut(self):
        for each in self._sockets[:]:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.cut()
        for each in (self._listener, *self._sockets):
            each.close()


class Faults(Served):
    @mock.patch("cmdwire._caller.FIRST_PAUSE_SECONDS", 0.001)
    def test_a_cut_resumes_a_subscription_and_fails_any_other_stream(self):
        url = self.serve_flow()
        relay, direct = Relay(url), self.connect(url)
        self.addCleanup(relay.close)
        for address in (relay.url, as_websocket(relay.url)):
            client = self.connect(address, retries=3)
            with client.stream("watch", {"list": "a"}) as events, client.stream("lone") as other:
                events.ready()
                other.ready()
                for first in range(0, 15, 3):
                    direct.result("add", {"list": "a", "from": first, "times": 2})
                    relay.cut()
                    direct.result("add", {"list": "a", "from": first + 2})
                    self.assertEqual([next(events)["n"] for _ in range(3)], [first, first + 1, first + 2])
                for _ in range(2):
                    self.assertRaises(ConnectionLost, list, other)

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
