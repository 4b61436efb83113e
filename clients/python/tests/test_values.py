"""Values whose form depends on what the command declares."""

from array import array
from collections import OrderedDict, deque
from decimal import Decimal
from pathlib import Path

from cmdwire import connect

from .support import LAUNCHER, Case, DrivenAsyncClient

APP = str(Path(__file__).with_name("values-app.js"))


class Blocking(Case):
    open = staticmethod(connect)

    def setUp(self):
        self.client = self.open([*LAUNCHER, "stdio", APP, "--max-message-bytes", "500000"])
        self.addCleanup(self.client.close)

    def test_a_decimal_is_a_number_where_only_that_is_taken_and_text_elsewhere(self):
        price = Decimal("9.990")
        order = {
            "part": {"price": price, "parts": [{"price": Decimal("1E+2")}]},
            "pair": (Decimal(3), price),
            "taxes": {"vat": Decimal("0.1")},
        }
        expected = {"part": {"price": 9.99, "parts": [{"price": 100}]}, "pair": [3, "9.990"], "taxes": {"vat": 0.1}}
        self.assertEqual(self.client.result("order", order), expected)
        for kind, amount in (("cash", 9.99), ("card", "9.990")):
            paid = self.client.result("order", {"payment": {"kind": kind, "amount": price}})
            self.assertEqual(paid["payment"]["amount"], amount)
        self.assertEqual(list(self.client.stream("prices", {"part": {"price": price}})), [9.99])

        read = self.client.result("exact", {"text": price, "big": Decimal(2**70), "any": [price]})
        self.assertEqual(read, {"text": "9.990", "big": str(2**70), "any": ["9.990"]})
        rounded = self.client.call("order", {"part": {"price": Decimal("0.12345678901234567890123")}})
        self.assertEqual(rounded.reason, "invalid-arguments")
        self.assertEqual(self.client.call("nothing", {"price": price}).reason, "unknown-command")

    def test_a_collection_is_a_list_in_its_own_order_and_still_feeds_a_stream(self):
        given = {"b": 2, "a": 1}
        for value, expected in [
            (given.values(), [2, 1]),
            (given.keys(), ["b", "a"]),
            (given.items(), [["b", 2], ["a", 1]]),
            (OrderedDict(given).values(), [2, 1]),
            (range(2), [0, 1]),
            (deque([2, 1]), [2, 1]),
            (array("i", [2, 1]), [2, 1]),
        ]:
            with self.subTest(type(value).__name__):
                read = self.client.result("lists", {"one": value, "other": [value]})
                self.assertEqual(read, {"one": expected, "other": [expected]})
        texts = dict.fromkeys(range(1000), "x" * 1000)
        for source in (texts.values(), iter(texts.values())):
            read = self.client.result("weigh", {"factors": given.values(), "texts": source})
            self.assertEqual(read, [1_000_000, [2, 1]])
        for source in (given.keys(), deque("ab")):
            self.assertEqual(self.client.result("weigh", {"texts": source}), [2, []])


class Asyncio(Blocking):
    open = DrivenAsyncClient
