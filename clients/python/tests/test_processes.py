"""Stray output, Ctrl-C and forks."""

import json
import math
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from cmdwire import ConnectionLost, connect

from .support import FLOW, LAUNCHER, ROOT, STDIO, Case

CATCHES_CTRL_C = """
import cmdwire, os, signal, sys, time
client = cmdwire.connect(sys.argv[1:], on_stderr=lambda _: None)
before = client.result("pid")
try:
    os.killpg(0, signal.SIGINT)
    time.sleep(60)
except KeyboardInterrupt:
    print(client.result("pid") == client.result("pid") == before)
"""
INTERRUPTED = """
import cmdwire, signal, sys
client = cmdwire.connect(sys.argv[1:])
client.call("ping")
signal.signal(signal.SIGALRM, signal.default_int_handler)
for turn in range(1, 60):
    try:
        signal.setitimer(signal.ITIMER_REAL, turn / 7000)
        while True:
            client.result("reverse", {"data": bytes(200_000)})
            list(client.stream("download", {"chunks": 3}))
    except KeyboardInterrupt:
        assert client.result("reverse", {"data": b"ab"}) == b"ba"
signal.signal(signal.SIGALRM, lambda *_: client.result("add", {"list": "a"}))
events = client.stream("watch", {"list": "a"})
events.ready()
signal.setitimer(signal.ITIMER_REAL, 0.07)
print(next(events)["n"])
"""
FORKS = """
import asyncio, cmdwire, gc, json, os, sys
address = json.loads(sys.argv[1])
def fork():
    if os.fork() == 0:
        gc.collect()
        sys.exit()
    os.wait()
with cmdwire.connect(address) as client:
    client.call("quiet")
    fork()
    print(client.call("quiet", timeout_ms=5000).status)
loop = asyncio.new_event_loop()
client = loop.run_until_complete(cmdwire.connect_async(address))
loop.run_until_complete(client.call("quiet"))
fork()
print(loop.run_until_complete(client.call("quiet", timeout_ms=5000)).status)
loop.run_until_complete(client.close())
"""
DIES_AND_LEAVES_A_FORK = """
import cmdwire, os, signal, sys
client = cmdwire.connect(sys.argv[1:])
client.call("quiet")
if os.fork() == 0:
    sys.stdin.read()
    os._exit(0)
os.kill(os.getpid(), signal.SIGKILL)
"""


class Processes(Case):
    def test_stray_output_goes_to_on_stderr_and_the_replies_arrive(self):
        seen = []
        cases = json.loads((ROOT / "test/clients/stray-output.json").read_text("utf-8"))
        with connect(["node", ROOT / "test/fixtures/stray-server.js"], on_stderr=seen.append) as client:
            for case in cases:
                if case.get("fails"):
                    with self.assertRaisesRegex(ConnectionLost, "could not be read"):
                        client.call("print", {"text": case["text"]})
                else:
                    self.assertEqual(client.result("print", {"text": case["text"]}), "ab", case["title"])
        strays = [case["stray"].replace("ID", str(number)) for number, case in enumerate(cases, 1)]
        self.assertEqual("".join(seen), "".join(strays))

    def test_on_stderr_gets_stderr(self):
        seen = []
        with connect(STDIO, on_stderr=seen.append) as client:
            client.call("print")
        self.assertIn("stray\n", "".join(seen))

    def test_a_server_survives_a_ctrl_c_that_its_parent_catches(self):
        said = subprocess.check_output([sys.executable, "-c", CATCHES_CTRL_C, *STDIO], start_new_session=True)
        self.assertEqual(said, b"True\n")

    def test_ctrl_c_at_any_moment_leaves_the_client_working_and_a_signal_handler_may_call(self):
        self.assertEqual(subprocess.check_output([sys.executable, "-c", INTERRUPTED, *LAUNCHER, "stdio", FLOW]), b"0\n")

    def test_a_server_ends_with_its_parent_though_a_fork_lives_on(self):
        with tempfile.TemporaryDirectory() as folder:
            held = Path(folder, "held")
            os.mkfifo(held)
            server = ["sh", "-c", 'exec "$@" 2>"$0"', held, *STDIO]
            words = [sys.executable, "-c", DIES_AND_LEAVES_A_FORK, *server]
            with subprocess.Popen(words, stdin=subprocess.PIPE) as parent:
                self.assertEqual(held.read_text(), "closed\n")
                self.assertEqual(parent.wait(), -signal.SIGKILL)

    def test_a_fork_that_exits_leaves_the_parent_unharmed(self):
        _, url = self.serve()
        # Versions differ in what they finalize at exit.
        for python in {sys.executable, shutil.which("python3") or sys.executable}:
            for address in (url, STDIO):
                ran = subprocess.run([python, "-c", FORKS, json.dumps(address)], capture_output=True)
                said = b"closed\nclosed\n" if address is STDIO else b""
                self.assertEqual((ran.stdout, ran.stderr), (b"success\nsuccess\n", said), (python, address))

    def test_a_folder_that_is_not_there_is_named(self):
        with self.assertRaisesRegex(ConnectionLost, "there is no folder .*absent"):
            connect(["./server"], cwd=ROOT / "absent")

    def test_a_token_from_a_file_and_an_endless_time_out_work(self):
        _, url = self.serve(env={"CMDWIRE_TOKEN": "secret"})
        self.assertEqual(self.connect(url, token="\ufeffsecret\r\n").call("quiet", timeout_ms=math.inf).code, 0)
