"""The option `restart`."""

import os
import sys
import tempfile
import threading
from contextlib import closing
from pathlib import Path
from unittest import mock

from cmdwire import CallError, ConnectionLost, connect

from .support import FLOW, LAUNCHER, Case, DrivenAsyncClient

# It notes its start and each call in the file `log`.
SERVER = """
import json, os, sys
log = open("log", "a", buffering=1)
print("start", file=log)
if os.path.exists("broken"): sys.exit("no database")
for line in sys.stdin:
    call = json.loads(line)
    name = call.get("command")
    if name not in (None, "$fast"): print(name, file=log)
    if name == "die": os._exit(7)
    if name == "mute": os.close(1)
    elif name: print(json.dumps(dict(id=call["id"], status="success", code=0, message=os.getpid(), timestamp="")))
"""


class Blocking(Case):
    open = staticmethod(connect)

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        (self.folder / "server").symlink_to(sys.executable)
        self.client = self.open(["./server", "-uSc", SERVER], cwd=self.folder, restart=True)
        self.addCleanup(self.client.close)

    def log(self):
        return (self.folder / "log").read_text().split()

    def crash(self, **options):
        with self.assertRaisesRegex(ConnectionLost, "status 7"):
            self.client.call("die", **options)

    def test_calls_share_one_restart_and_none_is_sent_twice(self):
        self.crash(idempotency_key="k")
        calls = [self.in_thread(self.client.result, "pid") for _ in range(8)]
        (pid,) = {call.result() for call in calls}
        self.assertEqual(self.log(), ["start", "die", "start", *["pid"] * 8])
        self.client.close()
        self.assertRaises(ProcessLookupError, os.kill, pid, 0)

    def test_a_child_that_closed_its_output_is_ended_first(self):
        pid = self.client.result("pid")
        self.assertRaisesRegex(ConnectionLost, "closed its output", self.client.call, "mute")
        self.assertNotEqual(self.client.result("pid"), pid)
        self.assertRaises(ProcessLookupError, os.kill, pid, 0)

    def test_a_crash_loop_backs_off_says_why_and_can_end(self):
        self.crash()
        (self.folder / "broken").touch()
        with mock.patch("cmdwire._caller.pause_after", return_value=0) as pause_after:
            for count in (2, 3):
                with self.assertRaisesRegex(ConnectionLost, f"(?s)status 1.* {count} times in a row.*no database"):
                    self.client.call("pid")
            (self.folder / "broken").unlink()
            (self.folder / "server").rename(self.folder / "away")
            self.assertRaisesRegex(ConnectionLost, "not started again. Cannot start", self.client.call, "pid")
            (self.folder / "away").rename(self.folder / "server")
            self.client.result("pid")
        self.assertEqual([call.args[0] for call in pause_after.call_args_list], [1, 2, 3, 4])

    @mock.patch("cmdwire._child.STEADY_SECONDS", 0)
    def test_a_steady_run_resets_the_pause(self):
        with mock.patch("cmdwire._caller.pause_after", return_value=0) as pause_after:
            for _ in range(3):
                self.crash()
        self.assertEqual([call.args[0] for call in pause_after.call_args_list], [1, 1])

    def test_close_ends_a_restart_that_is_waiting(self):
        self.crash()
        pausing = threading.Event()
        with mock.patch("cmdwire._caller.pause_after", lambda _: pausing.set() or 600):
            call = self.in_thread(self.client.call, "pid")
            pausing.wait()
            self.client.close()
        self.assertRegex(str(call.exception()), "closed")
        self.assertEqual(self.log(), ["start", "die"])
        self.assertNotIn("cmdwire restart", [thread.name for thread in threading.enumerate()])

    def test_a_subscription_ends_with_its_child(self):
        with closing(self.open([*LAUNCHER, "stdio", FLOW], restart=True)) as client:
            changes = client.stream("watch", {"list": "a"})
            changes.ready()
            inner = getattr(client, "_client", client)
            inner._caller.transport._child._process.kill()
            self.assertRaises(ConnectionLost, next, changes)
            with self.assertRaisesRegex(CallError, "gone"):
                client.stream("watch", {"list": "a"}, after=changes.cursor).ready()
            client.stream("watch", {"list": "a"}).ready()


class Asyncio(Blocking):
    open = DrivenAsyncClient
