"""A user's function that hangs, is slow or is cancelled costs no more than its own call."""

import asyncio
import threading
import time

from cmdwire import ConnectionLost, connect, connect_async

from .support import STDIO, Case


class Callbacks(Case):
    def test_token_functions_that_hang_hold_up_no_later_one(self):
        _, url = self.serve()
        hanging, works = threading.Event(), threading.Event()
        self.addCleanup(hanging.set)
        entered = threading.Semaphore(0)

        def token():
            if not works.is_set():
                entered.release()
                hanging.wait()

        with connect(url, token=token) as client:
            # More than asyncio's pool ever has threads.
            streams = [client.stream("quiet") for _ in range(40)]
            self.assertTrue(all(entered.acquire(timeout=30) for _ in streams))
            works.set()
            self.assertEqual(client.call("quiet", timeout_ms=30_000).status, "success")

    def test_a_token_that_was_cancelled_fails_its_call(self):
        _, url = self.serve()

        async def main():
            refresh = asyncio.get_running_loop().create_future()
            refresh.cancel()
            async with connect_async(url, token=lambda: refresh) as client:
                await asyncio.wait_for(client.call("quiet"), 30)

        self.assertRaisesRegex(ConnectionLost, "token function failed: it was cancelled", asyncio.run, main())

    def test_past_its_deadline_a_result_waits_for_no_more_callbacks(self):
        seen = []
        with connect(STDIO, on_stderr=lambda _: None) as client:
            client.ready()
            reply = client.call("steps", timeout_ms=1000, on_interim=lambda each: seen.append(time.sleep(3.1)))
        self.assertEqual((reply.message, len(seen)), ("finished", 1))
