"""Spawned servers, and stand-ins that misbehave."""

import gc
import io
import os
import signal
import socket
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path
from unittest import mock

from cmdwire import ConnectionLost, connect
from cmdwire._stderr import pass_on

from .support import STDIO, Case

PRELUDE = """
import json, os, signal, subprocess, sys
def answer(message, **more):
    while "cancel" in (call := json.loads(input())): pass
    print(json.dumps(dict(id=call["id"], status="success", code=0, message=message, timestamp="", **more)))
answer(None)  # To "$fast".
"""


def stand_in(script):
    return [sys.executable, "-uc", PRELUDE + script]


class Child(Case):
    def assert_gone(self, pid):
        with self.assertRaises(ProcessLookupError):
            os.kill(pid, 0)

    def test_a_death_fails_every_call_with_the_status_and_the_end_of_stderr(self):
        client = self.connect(stand_in("input(); input(); sys.stderr.write('x' * 500000 + 'last words'); sys.exit(7)"))
        for call in [self.in_thread(client.call, "a"), self.in_thread(client.call, "b", idempotency_key="k")]:
            self.assertIsInstance(call.exception(), ConnectionLost)
            self.assertRegex(str(call.exception()), r"status 7\. .*\nx{1,4096}last words$")
        with self.assertRaisesRegex(ConnectionError, "status 7"):
            client.call("later")

    def test_a_grandchild_that_keeps_the_pipes_open_holds_nothing_up(self):
        script = "answer(subprocess.Popen(['sleep', '600'], start_new_session=True).pid)"
        client = self.connect(stand_in(f"{script}; input(); os.kill(os.getpid(), 9)"))
        self.addCleanup(os.kill, client.result("pid"), signal.SIGKILL)
        with self.assertRaisesRegex(ConnectionLost, "killed by signal 9"):
            client.call("a")

    def test_a_child_that_closes_its_output_fails_the_call(self):
        with self.assertRaisesRegex(ConnectionLost, "closed its output"):
            self.connect(stand_in("os.close(1); sys.stdin.read()")).call("a")

    def test_banners_and_unknown_keys_are_passed_over(self):
        client = self.connect(stand_in("print('> app start\\n\\n[1]\\n{\"id\": 1}'); answer('a', novelty=1)"))
        self.assertEqual(client.result("a"), "a")

    def test_a_damaged_reply_fails_its_call(self):
        client = self.connect(stand_in("input(); print('{\"id\":1,\"status\":oops'); answer('b')"))
        with self.assertRaisesRegex(ConnectionLost, "could not be read"):
            client.call("a")
        self.assertEqual(client.result("b"), "b")

    def test_unavailable_is_not_retried(self):
        client = self.connect(stand_in("answer(1, reason='unavailable'); answer(2)"))
        self.assertEqual(client.call("a", idempotency_key="k").message, 1)

    @mock.patch("cmdwire._caller.TIMEOUT_GRACE_SECONDS", 0.01)
    @mock.patch("cmdwire._child.EXIT_WAIT_SECONDS", 0.3)
    def test_a_deaf_child_times_out_and_is_killed(self):
        script = "signal.signal(signal.SIGTERM, signal.SIG_IGN); answer(os.getpid()); signal.pause()"
        with connect(stand_in(script)) as client:
            pid = client.result("pid")
            self.assertEqual(client.call("a", {"text": "x" * 2_000_000}, timeout_ms=10).reason, "timeout")
        self.assert_gone(pid)

    @mock.patch("cmdwire._caller.TIMEOUT_GRACE_SECONDS", 0.01)
    def test_calls_that_time_out_while_the_child_is_blocked_are_neither_held_nor_sent(self):
        client = self.connect(STDIO)
        client.ready()
        os.kill(client.pid, signal.SIGSTOP)
        self.addCleanup(tracemalloc.stop)
        tracemalloc.start()
        try:
            for _ in range(40):
                self.assertEqual(client.call("count", {"name": "x" * 1_000_000}, timeout_ms=1).reason, "timeout")
            gc.collect()
            self.assertLess(tracemalloc.get_traced_memory()[0], 5_000_000)
        finally:
            os.kill(client.pid, signal.SIGCONT)
        # The first was partly in the pipe already.
        self.assertLessEqual(client.result("count", {"name": "x" * 1_000_000}), 2)

    @mock.patch("cmdwire._child.EXIT_WAIT_SECONDS", 0.3)
    def test_a_grandchild_that_ignores_sigterm_is_killed(self):
        with socket.create_server(("127.0.0.1", 0)) as server:
            helper = f"socket.create_connection({server.getsockname()}).recv(1)"
            script = f"signal.signal(signal.SIGTERM, signal.SIG_IGN); import socket; os.fork() or {helper}"
            with connect(stand_in(f"{script}; sys.stdin.read()")):
                link, _ = server.accept()
            with link:
                self.assertEqual(link.recv(1), b"")

    def test_closing_lets_the_child_finish(self):
        with tempfile.TemporaryDirectory() as folder:
            with connect(stand_in("sys.stdin.read(); open('finished', 'w').close()"), cwd=folder):
                pass
            self.assertEqual(os.listdir(folder), ["finished"])

    def test_a_client_that_is_dropped_or_open_at_exit_ends_its_child(self):
        words = stand_in("answer(os.getpid()); sys.stdin.read()")
        self.assert_gone(connect(words).result("pid"))
        script = "import cmdwire, sys; client = cmdwire.connect(sys.argv[1:]); print(client.result('pid'))"
        self.assert_gone(int(subprocess.check_output([sys.executable, "-c", script, *words])))

    def test_the_program_is_found_by_the_childs_folder_and_path(self):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "server").symlink_to(sys.executable)
            words = stand_in("answer(os.environ['WORD'])")[1:]
            for program, options in [("./server", {"cwd": folder}), ("server", {})]:
                with connect([program, *words], env={"PATH": folder, "WORD": "found"}, **options) as client:
                    self.assertEqual(client.result("a"), "found")
            with self.assertRaisesRegex(ConnectionLost, 'Cannot start "server".*PATH'):
                connect(["server"])
            with self.assertRaisesRegex(ConnectionLost, "Cannot start.*absent"):
                connect(STDIO, cwd=Path(folder, "absent"))

    def test_stderr_is_passed_on_unless_it_is_taken(self):
        words = stand_in("os.write(2, 'é日'.encode()); answer(1); sys.stdin.read()")
        blocking = "import cmdwire, sys; cmdwire.connect(sys.argv[1:], %s).call('a')"
        awaited = """import asyncio, cmdwire, sys
async def main():
    async with cmdwire.connect_async(sys.argv[1:], %s) as client: await client.call('a')
asyncio.run(main())"""
        env = {**os.environ, "PYTHONIOENCODING": "cp1252"}
        for script in (blocking, awaited):
            for option, written in [("", b"\xe9\\u65e5"), ("on_stderr=len", b"")]:
                ran = subprocess.run([sys.executable, "-c", script % option, *words], env=env, capture_output=True)
                self.assertEqual((ran.returncode, ran.stderr), (0, written))

    def test_stderr_may_be_replaced_absent_or_closed(self):
        notebook, narrow, closed = io.StringIO(), io.TextIOWrapper(io.BytesIO(), "cp1252"), io.StringIO()
        closed.close()
        for stream in (notebook, narrow, closed, None):
            with mock.patch("sys.stderr", stream):
                pass_on("é日")
        self.assertEqual((notebook.getvalue(), narrow.buffer.getvalue()), ("é日", b"\xe9\\u65e5"))

    def test_a_request_that_is_too_large_is_an_envelope(self):
        client = self.connect([*STDIO, "--max-message-bytes", "1000"])
        self.assertEqual(client.call("echo", {"text": "x" * 1_000_000}).reason, "too-large")
        self.assertEqual(client.call("quiet").code, 0)
