"""The window: its rules with no I/O, and real servers with small limits."""

import asyncio
import json
import time
import unittest
from unittest import mock

from cmdwire import connect_async
from cmdwire._conversation import Conversation
from cmdwire._errors import ConnectionLost
from cmdwire._exchange import Exchange
from cmdwire._feed import FIRST_FEEDS
from cmdwire._framing import claim
from cmdwire._liveness import LinkState
from cmdwire._request import Request

from .support import FLOW, LAUNCHER, Case, as_websocket

KIND = {"calls": 4, "bytes": 4000}
TERMS = {"fast": 1, "maxMessageBytes": 1 << 24}
WINDOW = {"unary": KIND, "streaming": KIND, "feedBytes": 250_000}


class Rules(unittest.TestCase):
    def setUp(self):
        self.sent = []
        self.conversation = Conversation(lambda queued: self.sent.append(json.loads(claim(queued))), LinkState())
        self.conversation.open()
        self.assertEqual(self.sent.pop(), {"id": 0, "command": "$fast", "args": {"window": True}})

    def reply(self, call_id, message=None, **keys):
        envelope = {"id": call_id, "status": "success", "code": 0, "message": message, "timestamp": "", **keys}
        self.conversation.deliver(envelope, 0)

    def agree(self):
        self.reply(0, {**TERMS, "window": WINDOW})

    def start(self, size=0, streams=False, timeout_ms=None, source=None):
        request = Request("a", {"text": "x" * size, "items": source}, timeout_ms, None, None)
        exchange = Exchange(request, lambda: None, streams, False, False)
        self.conversation.start(exchange)
        return exchange

    def newly_sent(self, key="id"):
        ids = [message.get(key) for message in self.sent]
        self.sent.clear()
        return ids

    def test_one_request_goes_ahead_of_the_window_and_counts_in_it(self):
        for _ in range(5):
            self.start(3000)
        self.assertEqual(self.newly_sent(), [1])
        self.agree()
        self.assertEqual(self.newly_sent(), [2, 3])

    def test_a_server_without_a_window_gets_everything(self):
        for _ in range(50):
            self.start(3000)
        self.reply(0, TERMS)
        self.assertEqual(self.newly_sent(), list(range(1, 51)))

    def test_only_requests_of_one_kind_and_weight_keep_their_order(self):
        self.agree()
        for size in (3000, 3000, 3000, 3000, 0, 0, 3000):
            self.start(size)
        self.start(3000, streams=True)
        self.assertEqual(self.newly_sent(), [1, 2, 3, 5, 8])
        for ended, follows in ((5, 6), (1, 4), (2, 7)):
            self.reply(ended)
            self.assertEqual(self.newly_sent(), [follows])

    def test_a_cancelled_call_keeps_its_place_until_its_end_and_one_that_waits_is_never_sent(self):
        self.agree()
        calls = [self.start() for _ in range(6)]
        self.sent.clear()
        calls[0].abandon()
        calls[4].abandon()
        self.assertEqual(self.newly_sent("cancel"), [1])
        self.reply(1)
        self.assertEqual(self.newly_sent(), [6])

    def test_a_reply_that_is_lost_gives_back_its_place(self):
        self.agree()
        for _ in range(5):
            self.start()
        self.conversation.receive('{"id":1,"status":"succ')
        self.assertEqual(self.newly_sent(), [1, 2, 3, 4, None, 5])

    def test_the_wait_counts_against_the_time_out(self):
        self.agree()
        with mock.patch.object(time, "monotonic", return_value=100) as now:
            *_, late, _ = [self.start(timeout_ms=ms) for ms in (None, None, None, None, 500, 3000)]
            self.sent.clear()
            now.return_value = 101
            self.reply(1)
        self.assertEqual((self.newly_sent("timeoutMs"), late.take()["reason"]), ([2000], "timeout"))

    def test_a_lost_connection_fails_the_calls_that_wait(self):
        self.agree()
        calls = [self.start() for _ in range(6)]
        self.conversation.end("Lost.")
        self.assertEqual(self.newly_sent(), [1, 2, 3, 4])
        for call in calls:
            self.assertIsInstance(call.take(), ConnectionLost)

    def fill(self, exchange):
        while exchange.feed.has_room:
            exchange.feed.add("x" * 100_000)
        return self.newly_sent("feed").count(exchange.id)

    def test_feeds_wait_for_credit_and_share_the_budget(self):
        self.agree()
        one, other = self.start(source=iter([])), self.start(source=iter([]))
        self.assertEqual(self.fill(one), 0)
        self.reply(one.id, interim=True, credit=16)
        self.assertEqual(self.fill(one), 3)
        self.reply(other.id, interim=True, credit=16)
        self.assertEqual(self.fill(other), 1)
        for count in (0, 1):
            self.reply(one.id, interim=True, credit=1)
            self.assertEqual(self.fill(one), count)
        self.reply(one.id)
        self.reply(other.id, interim=True, credit=1)
        self.assertEqual(self.fill(other), 3)

    def test_feeds_start_with_credit_where_there_is_no_window(self):
        self.reply(0, TERMS)
        self.assertEqual(self.fill(self.start(source=iter([]))), FIRST_FEEDS)


LIMITS = ["--max-calls-per-connection", "2", "--max-queued-calls", "2", "--max-pending-bytes", "200000"]


class Stdio(Case):
    def address(self):
        return [*LAUNCHER, "stdio", FLOW, *LIMITS]

    def test_small_limits(self):
        async def main(address):
            async with connect_async(address) as client:
                for name in dir(self):
                    if name.startswith("check_"):
                        with self.subTest(name):
                            await getattr(self, name)(client)

        asyncio.run(main(self.address()))

    def test_threads_share_the_window(self):
        client = self.connect(self.address())
        with client.stream("endless") as unread:
            unread.ready()
            bursts = [self.in_thread(lambda: {client.result("ping") for _ in range(20)}) for _ in range(12)]
            self.assertEqual([burst.result() for burst in bursts], [{"pong"}] * 12)

    async def check_a_burst_waits_beside_an_unread_stream_and_an_open_question(self, client):
        asked, may_answer = asyncio.Event(), asyncio.Event()

        async def overwrite(_):
            asked.set()
            return await may_answer.wait()

        async with client.stream("endless") as unread:
            await unread.ready()
            saving = asyncio.create_task(client.result("save", on_ask={"overwrite": overwrite}))
            await asked.wait()
            sent = [bytes([number]) * (90_000 if number % 5 == 0 else 9) for number in range(200)]
            self.assertTrue(await asyncio.gather(*(client.result("reverse", {"data": each}) for each in sent)) == sent)
            may_answer.set()
            self.assertEqual(await saving, "replaced")

    async def check_a_call_goes_on_inside_the_loop_of_a_stream_with_a_large_argument(self, client):
        tag = "x" * 500_000
        async for item in client.stream("endless", {"tag": tag, "size": 65_000}):
            self.assertGreater(await client.result("made", {"tag": tag}), int(item))
            self.assertEqual(await client.result("rows", {"count": 1}, on_interim=print), [{"id": 0}])
            if int(item) == 5:
                break

    async def check_large_items_go_in_and_are_read_late(self, client):
        sent = [bytes([number]) * 150_000 for number in range(30)]
        copies = [client.stream("copy", {"file": iter(sent)}) for _ in range(2)]
        for copy in copies:
            await copy.ready()
        for _ in range(50):
            await client.result("ping")
        for copy in reversed(copies):
            self.assertTrue(b"".join([item async for item in copy]) == b"".join(sent))


class Socket(Stdio):
    def address(self):
        return self.serve_socket(*LIMITS, app=FLOW)[1]


class WebSocket(Stdio):
    def address(self):
        return as_websocket(self.spawn_server([*LAUNCHER, "serve", FLOW, "--port", "0", *LIMITS])[1])
