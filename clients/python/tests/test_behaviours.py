"""test/clients/behaviours.json and more, for each client on each transport."""

import asyncio
import json
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor

from cmdwire import CallError, ConnectionLost, connect

from .support import ROOT, STDIO, Case, DrivenAsyncClient, as_websocket

CASES = json.loads((ROOT / "test/clients/behaviours.json").read_text(encoding="utf-8"))["cases"]
KNOWN_KEYS = set("command args via timeoutMs expect returns raises interims cancelOnInterim length".split())


class Behaviours:
    def test_behaviours(self):
        client = self.open(self.address())
        self.addCleanup(client.close)
        for case in CASES:
            with self.subTest(case["title"]), ThreadPoolExecutor(len(case["calls"])) as pool:
                each = pool.map if case.get("together") else map
                list(each(lambda call: self.check_call(client, call), case["calls"]))
        for check in (self.check_catalog, self.check_threads, self.check_callbacks, self.check_close):
            with self.subTest(check.__name__):
                check(client)

    def check_call(self, client, call):
        self.assertLessEqual(call.keys(), KNOWN_KEYS)
        words = (call["command"], call.get("args"))
        if call.get("cancelOnInterim"):
            return self.check_cancel(client, words, call["expect"])
        interims = []
        options = {"timeout_ms": call.get("timeoutMs"), "on_interim": interims.append if "interims" in call else None}
        method = getattr(client, call.get("via", "call"))
        if "raises" in call:
            with self.assertRaises(CallError) as raised:
                method(*words, **options)
            return self.assert_fields(raised.exception.envelope, call["raises"])
        answer = method(*words, **options)
        if "returns" in call:
            self.assertEqual(answer, call["returns"])
        elif "length" in call:
            self.assertEqual(len(answer.message), call["length"])
        else:
            self.assert_fields(answer, {"interim": False, **call["expect"]})
        self.assertEqual(len(interims), len(call.get("interims", [])))
        for interim, fields in zip(interims, call.get("interims", [])):
            self.assert_fields(interim, {"interim": True, **fields})

    def assert_fields(self, envelope, fields):
        self.assertEqual({key: getattr(envelope, key) for key in fields}, fields)

    def check_catalog(self, client):
        self.assertEqual(client.describe()["name"], "fixture")
        self.assertEqual(client.call("echo").issues[0]["problem"], "missing")

    def check_threads(self, client):
        texts = [str(number) * 100_000 for number in range(40)]
        with ThreadPoolExecutor(20) as pool:
            self.assertTrue(list(pool.map(lambda text: client.result("echo", {"text": text}), texts)) == texts)

    def check_callbacks(self, client):
        with self.assertRaises(ZeroDivisionError):
            client.call("steps", on_interim=lambda _: 1 / 0)
        self.assertEqual(client.call("quiet").code, 0)

    def check_close(self, client):
        pending = self.pending_call(client, "close")
        client.close()
        self.assertIsInstance(pending.exception(), ConnectionLost)


class Blocking(Behaviours):
    open = staticmethod(connect)

    def check_cancel(self, client, words, expected):
        cancel = threading.Event()
        self.assert_fields(client.call(*words, on_interim=lambda _: cancel.set(), cancel=cancel), expected)

        cancel = threading.Event()
        waiting = self.in_thread(client.call, "wait", {"for": "thread"}, cancel=cancel)
        client.result("wait", {"for": "thread started"})
        cancel.set()
        self.assert_fields(waiting.result(), expected)
        client.result("wait", {"for": "thread aborted"})

        self.assert_fields(client.call("count", {"name": "unsent"}, cancel=cancel), expected)
        self.assertEqual(client.result("count", {"name": "unsent"}), 1)

    def check_callbacks(self, client):
        super().check_callbacks(client)
        echoes = []
        client.call("steps", on_interim=lambda each: echoes.append(client.result("echo", {"text": each.message})))
        self.assertEqual(echoes, ["careful", "first"])


class Asyncio(Behaviours):
    open = DrivenAsyncClient

    def check_cancel(self, client, words, expected):
        with self.assertRaises(CancelledError):
            client.call(*words, on_interim=lambda _: asyncio.current_task().cancel())


class OverStdio:
    def address(self):
        return STDIO


class OverHttp:
    def address(self):
        return self.serve()[1]


class OverWebSocket:
    def address(self):
        return as_websocket(self.serve()[1])


class OverSocket:
    def address(self):
        return self.serve_socket()[1]


class BlockingOverStdio(Blocking, OverStdio, Case):
    pass


class BlockingOverHttp(Blocking, OverHttp, Case):
    pass


class BlockingOverWebSocket(Blocking, OverWebSocket, Case):
    pass


class AsyncioOverStdio(Asyncio, OverStdio, Case):
    pass


class AsyncioOverHttp(Asyncio, OverHttp, Case):
    pass


class AsyncioOverWebSocket(Asyncio, OverWebSocket, Case):
    pass


class BlockingOverSocket(Blocking, OverSocket, Case):
    pass


class AsyncioOverSocket(Asyncio, OverSocket, Case):
    pass
