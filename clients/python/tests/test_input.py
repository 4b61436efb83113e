"""What a caller may pass, and what it is told otherwise."""

import sys
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from enum import Enum
from pathlib import PurePosixPath
from unittest import mock
from uuid import UUID

from cmdwire import connect

from .support import STDIO, Case, as_websocket


class Size(Enum):
    BIG = "large"


@dataclass
class Place:
    city: str


class Input(Case):
    def test_python_values_go_out_in_their_wire_form(self):
        pairs = {
            "date": (date(2024, 1, 31), "2024-01-31T00:00:00.000Z"),
            "dateTime": (datetime(2024, 1, 31, 9, tzinfo=timezone(timedelta(hours=2))), "2024-01-31T07:00:00.000Z"),
            "uuid": (UUID(int=10), "00000000-0000-0000-0000-00000000000a"),
            "size": (Size.BIG, "large"),
            "list": ({10, 9, 1}, [1, 9, 10]),
            "bigint": (-(2**53) - 1, "-9007199254740993"),
            "integer": (2**53 - 1, 2**53 - 1),
            "number": (Decimal("1.5"), 1.5),
            "string": (PurePosixPath("a/b"), "a/b"),
            "place": (Place("Bern"), {"city": "Bern", "floor": 0}),
            "json": ({1: (b"\x01\x02", True, None, 0.5, 2**53)}, {"1": ["AQI=", True, None, 0.5, str(2**53)]}),
        }
        read = self.connect(STDIO).result("take", {name: sent for name, (sent, _) in pairs.items()})
        self.assertEqual(read, {name: expected for name, (_, expected) in pairs.items()})

    def test_text_outside_ascii_takes_only_its_own_size(self):
        _, url = self.serve("--max-message-bytes", "10000")
        text = "é" * 4000
        for address in ([*STDIO, "--max-message-bytes", "10000"], url, as_websocket(url)):
            # Half a surrogate pair comes back as the replacement character.
            self.assertEqual(self.connect(address).result("echo", {"text": f"{text}\ud800"}), f"{text}\ufffd")

    def test_a_wrong_call_is_refused_before_it_is_sent(self):
        client = self.connect(STDIO)
        cycle = []
        cycle.append(cycle)
        keys = ["", " a", "a ", '"a', 'a"', "é", "a\n", "a\r\nb: c", "k" * 257, 7]
        for error, says, options in [
            (ValueError, r"args\['a'\]\[0\] is NaN", {"args": {"a": [float("nan")]}}),
            (ValueError, "infinite", {"args": {"a": Decimal("inf")}}),
            (ValueError, "no time zone", {"args": {"a": datetime(2024, 1, 1)}}),
            (ValueError, "holds itself", {"args": {"a": cycle}}),
            (TypeError, "type object", {"args": {"a": object()}}),
            (TypeError, "Keys must be", {"args": {None: 1}}),
            (TypeError, "must be a mapping", {"args": [1]}),
            *((ValueError, "positive", {"timeout_ms": each}) for each in (0, -1, float("nan"), True, "5")),
            *((ValueError, "printable ASCII", {"idempotency_key": key}) for key in keys),
        ]:
            with self.subTest(says), self.assertRaisesRegex(error, says):
                client.call("count", **{"args": {"name": "sent"}, **options})
        self.assertEqual(client.result("count", {"name": "sent"}, idempotency_key='a "b" c'), 1)

    def test_a_wrong_address_or_option_is_explained(self):
        for error, says, address, options in [
            (ValueError, "list of words", "cmdwire stdio app.js", {}),
            (ValueError, "list of words", "127.0.0.1:1", {}),
            (ValueError, "list of words", [], {}),
            (TypeError, "list of words", None, {}),
            (TypeError, "list of words", ["node", 1], {}),
            (ValueError, "no host", "http://", {}),
            (ValueError, "token=", "http://a:b@127.0.0.1", {}),
            (ValueError, "printable ASCII", "http://127.0.0.1", {"token": "a\nb"}),
            (ValueError, "not encrypted", "http://127.0.0.1", {"ssl": mock.sentinel.context}),
            (ValueError, "retries", "http://127.0.0.1", {"retries": -1}),
            (ValueError, "timeout_ms", "http://127.0.0.1", {"timeout_ms": "5"}),
            (ValueError, "stuck_ms", STDIO, {"stuck_ms": 0}),
            (TypeError, "on_state", STDIO, {"on_state": "print"}),
            (TypeError, "token is text", "http://127.0.0.1", {"token": b"a"}),
            (ValueError, "sets the header", "http://127.0.0.1", {"headers": {"Content-Type": "text/plain"}}),
            (ValueError, "valid name", "http://127.0.0.1", {"headers": {"a b": "c"}}),
        ]:
            with self.subTest(says), self.assertRaisesRegex(error, says):
                connect(address, **options)

    def test_a_missing_websockets_package_is_named(self):
        _, url = self.serve()
        with mock.patch.dict(sys.modules, websockets=None):
            self.assertEqual(self.connect(url).call("quiet").code, 0)
            with self.assertRaisesRegex(ImportError, 'needs the "websockets" package'):
                connect(url.replace("http", "ws"))
