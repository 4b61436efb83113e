"""The parts that do no I/O."""

import json
import random
import unittest

from cmdwire._conversation import Conversation
from cmdwire._exchange import Exchange
from cmdwire._feed import FEED_BYTES, FIRST_FEEDS, Feed
from cmdwire._framing import BrokenFraming, FrameReader, as_bytes, claim, encode, framed
from cmdwire._interims import INTERIMS_AHEAD
from cmdwire._liveness import LinkState
from cmdwire._request import Request


def reply(call_id, **keys):
    return {"id": call_id, "status": "info", "code": 2, "message": None, "timestamp": "", **keys}


class Framing(unittest.TestCase):
    def read(self, pieces):
        reader, messages = FrameReader(), []
        for piece in pieces:
            reader.buffer += piece
            while frame := reader.take():
                messages.append(frame.message or json.loads(frame.text))
        return messages

    def test_messages_are_the_same_wherever_the_stream_is_cut(self):
        chance = random.Random(1)
        for _ in range(300):
            runs = [bytes(chance.choices(b'\n@[]1,"\xff', k=chance.randrange(9))) for _ in range(6)]
            messages = [{"items": chance.sample(runs, chance.randrange(3)), "é": '@[[1,"a"]]'} for _ in range(4)]
            stream = b"".join(as_bytes(framed(*encode(message, ()))) for message in messages)
            cuts = [0, *sorted(chance.choices(range(len(stream)), k=chance.randrange(40))), len(stream)]
            self.assertEqual(self.read(stream[start:end] for start, end in zip(cuts, cuts[1:])), messages)

    def test_a_header_that_lies_is_noticed(self):
        for header in (b'[[1,"a"]]', b'[[2,"b"]]', b'[[2,"a"],[-1,"a"]]', b'[[2,"a"'):
            with self.subTest(header), self.assertRaises(BrokenFraming):
                self.read([b'@%b\n{"a":null}\nxy\n' % header])


class Bounds(unittest.TestCase):
    def start(self, conversation, args=None):
        exchange = Exchange(Request("a", args, None, None, None), lambda: None, False, True, False)
        conversation.start(exchange)
        return exchange

    def test_the_oldest_interim_messages_are_dropped_and_all_credit_is_given_back(self):
        sent = []
        conversation = Conversation(lambda queued: sent.append(json.loads(claim(queued))), LinkState())
        conversation.open()
        conversation.deliver(reply(0, message={"fast": 1, "maxMessageBytes": 1000, "interimCredit": True}), 0)
        slow = self.start(conversation)
        with self.assertLogs("cmdwire"):
            for number in range(320):
                conversation.deliver(reply(slow.id, interim=True, message=number), 1_000_000)
        self.assertEqual([slow.take()["message"] for _ in range(len(slow.inbox))], list(range(256, 320)))
        self.assertGreater(sum(each.get("interimCredit", 0) for each in sent), 320 + INTERIMS_AHEAD // 2)

    def test_a_server_without_binary_framing_gets_base64_and_no_feeds(self):
        sent = []
        conversation = Conversation(lambda queued: sent.append(claim(queued)), LinkState())
        conversation.open()
        self.start(conversation, {"data": b"hi"})
        fed = self.start(conversation, {"items": iter([])})
        conversation.deliver(reply(0, status="error", reason="unknown-command"), 0)
        self.assertEqual(sent[1:], ['{"id":1,"command":"a","stream":true,"args":{"data":"aGk="}}'])
        self.assertIn("too old", fed.take()["message"])

    def test_feeds_keep_to_their_credit(self):
        sent, feed = [], Feed("a")
        feed.open(1, sent.append)
        while feed.has_room:
            feed.add("x" * 1000)
        self.assertEqual(len(sent), FIRST_FEEDS)
        self.assertLess(max(map(len, sent)), FEED_BYTES + 2000)
        feed.grant(1)
        self.assertEqual((len(sent), feed.has_room), (FIRST_FEEDS + 1, True))
