"""Real servers on port 0, and a way to put the same test to both clients."""

import asyncio
import json
import os
import subprocess
import tempfile
import threading
import unittest
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from unittest import mock

from cmdwire import connect, connect_async

ROOT = Path(__file__).resolve().parents[3]
LAUNCHER = ["node", str(ROOT / "dist/cmdwire.cjs")]
APP = str(ROOT / "test/fixtures/app.js")
FLOW = str(ROOT / "test/fixtures/flow-app.js")
STDIO = [*LAUNCHER, "stdio", APP]


def as_websocket(url):
    return url.replace("http", "ws", 1)


class Case(unittest.TestCase):
    def run(self, result=None):
        # Whatever else reaches stderr fails the run, so what children write there is kept from it.
        with mock.patch("cmdwire._child.pass_on"):
            return super().run(result)

    def spawn_server(self, words, env=None):
        process = subprocess.Popen(
            words, cwd=ROOT, env={**os.environ, **(env or {})}, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        return process, json.loads(process.stdout.readline())["url"]

    def serve(self, *flags, port=0, env=None):
        return self.spawn_server([*LAUNCHER, "serve", APP, "--port", str(port), *flags], env)

    def socket_path(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        return os.path.join(folder.name, "a.sock")

    def serve_socket(self, *flags, app=APP, path=None):
        return self.spawn_server([*LAUNCHER, "serve", app, "--socket", path or self.socket_path(), *flags])

    def connect(self, address, **options):
        client = connect(address, **options)
        self.addCleanup(client.close)
        return client

    def in_thread(self, work, *args, **options):
        pool = ThreadPoolExecutor(1)
        future = pool.submit(work, *args, **options)
        pool.shutdown(wait=False)
        return future

    def pending_call(self, client, name):
        """A call that the server has started and will not answer."""
        future = self.in_thread(client.call, "wait", {"for": name})
        client.result("wait", {"for": f"{name} started"})
        return future


class DrivenAsyncStream:
    def __init__(self, stream, run):
        self._stream, self._run = stream, run

    def __getattr__(self, name):
        return getattr(self._stream, name)

    def ready(self):
        self._run(self._stream.ready())

    def __next__(self):
        try:
            return self._run(self._stream.__anext__())
        except StopAsyncIteration:
            raise StopIteration from None

    def __iter__(self):
        loop = self._stream.__aiter__()
        with suppress(StopAsyncIteration):
            while True:
                yield self._run(loop.__anext__())


class DrivenAsyncClient:
    """An AsyncClient on a loop of its own, behind blocking methods."""

    def __init__(self, address, **options):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._client = self._run(connect_async(address, **options))

    def _run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def __getattr__(self, method):
        return lambda *args, **options: self._run(getattr(self._client, method)(*args, **options))

    def stream(self, *args, **options):
        async def start():
            return self._client.stream(*args, **options)

        return DrivenAsyncStream(self._run(start()), self._run)

    def close(self):
        if not self._loop.is_closed():
            self._run(self._client.close())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
