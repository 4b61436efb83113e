"""A file can be rewound and sent again once its call has ended."""

import asyncio
import hashlib
import io
import os
import signal
import threading
from concurrent.futures import wait

from cmdwire import connect_async

from .support import FLOW, LAUNCHER, Case

ADDRESS = [*LAUNCHER, "stdio", FLOW]
DATA = os.urandom(300_000)
DIGEST = hashlib.sha256(DATA).hexdigest()
# How long a call gets to end too early.
GRACE_SECONDS = 0.3


class SlowFile(io.BytesIO):
    """Its second read waits. The server is stopped until then, so that the call cannot end before."""

    def __init__(self, client):
        super().__init__(DATA)
        self._server = client.pid
        os.kill(self._server, signal.SIGSTOP)
        self.is_reading, self.may_read = threading.Event(), threading.Event()

    def read1(self, size):
        if not self.tell():
            return super().read1(10)
        os.kill(self._server, signal.SIGCONT)
        self.is_reading.set()
        self.may_read.wait()
        return super().read1(size)


class AsyncFile:
    """As those of aiofiles, whose reads go on in their thread after a cancel."""

    def __init__(self, file):
        self._file = file

    async def seekable(self):
        return True

    async def read(self, size):
        return await asyncio.to_thread(self._file.read1, size)


class Rewinding(Case):
    def test_a_blocking_call_ends_after_the_read_that_is_under_way(self):
        client = self.connect(ADDRESS)
        client.ready()

        def fail_early(file, _):
            self.assertEqual(client.call("sum", {"numbers": file}).reason, "invalid-arguments")

        def cancel(file, event):
            self.assertEqual(client.call("hash", {"file": file}, cancel=event).reason, "cancelled")

        def leave_the_loop(file, _):
            for _ in client.stream("copy", {"file": file}):
                break

        for end in (fail_early, cancel, leave_the_loop):
            with self.subTest(end.__name__):
                file, event = SlowFile(client), threading.Event()
                ending = self.in_thread(end, file, event)
                file.is_reading.wait()
                event.set()
                has_ended = wait([ending], GRACE_SECONDS).done
                file.may_read.set()
                ending.result()
                file.seek(0)
                self.assertEqual((has_ended, client.result("hash", {"file": file})), (set(), DIGEST))

    def test_so_does_one_on_asyncio_while_other_tasks_go_on(self):
        async def fail_early(client, source):
            await client.call("sum", {"numbers": source})

        async def cancel(client, source):
            await client.call("hash", {"file": source})

        async def leave_the_block(client, source):
            async with client.stream("copy", {"file": source}) as stream:
                await stream.ready()

        async def check(client, end, wrap):
            file = SlowFile(client)
            ending = asyncio.create_task(end(client, wrap(file)))
            await asyncio.to_thread(file.is_reading.wait)
            if end is cancel:
                ending.cancel()
            has_ended, _ = await asyncio.wait([ending], timeout=GRACE_SECONDS)
            file.may_read.set()
            await asyncio.wait([ending])
            file.seek(0)
            self.assertEqual((has_ended, await client.result("hash", {"file": wrap(file)})), (set(), DIGEST))

        async def main():
            async with connect_async(ADDRESS) as client:
                await client.ready()
                for end in (fail_early, cancel, leave_the_block):
                    for wrap in (lambda file: file, AsyncFile):
                        with self.subTest(end.__name__, wrap=wrap):
                            await check(client, end, wrap)

        asyncio.run(main())
