"""What is special to unix: addresses."""

import socket
import threading
from contextlib import suppress

from cmdwire import ConnectionLost, connect

from .support import FLOW, Case


def carry(source, sink):
    with suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)


class LocalSocket(Case):
    def test_a_dead_server_fails_its_calls_and_its_successor_takes_the_next(self):
        path = self.socket_path()
        server, url = self.serve_socket(path=path)
        client = self.connect(url)
        pending = self.pending_call(client, "ever")
        server.kill()
        server.wait()
        self.assertRegex(str(pending.exception()), "a.sock was lost")
        self.assertRaisesRegex(ConnectionLost, "could not be opened", client.call, "quiet")
        self.serve_socket(path=path)
        self.assertEqual(client.result("echo", {"text": "again"}), "again")

    def test_a_subscription_resumes_after_a_cut(self):
        _, url = self.serve_socket(app=FLOW)
        path = self.socket_path()
        relay = self.new_socket()
        relay.bind(path)
        relay.listen()

        def pass_on():
            near, far = relay.accept()[0], self.new_socket()
            self.addCleanup(near.close)
            far.connect(url[len("unix:"):])
            for pair in ((near, far), (far, near)):
                threading.Thread(target=carry, args=pair, daemon=True).start()
            return near

        direct, client = self.connect(url), self.connect(f"unix:{path}")
        near = pass_on()
        with client.stream("watch", {"list": "a"}) as events:
            events.ready()
            near.shutdown(socket.SHUT_RDWR)
            direct.result("add", {"list": "a", "from": 0, "times": 3})
            self.in_thread(pass_on)
            self.assertEqual([next(events)["n"] for _ in range(3)], [0, 1, 2])

    def new_socket(self):
        made = socket.socket(socket.AF_UNIX)
        self.addCleanup(made.close)
        return made

    def test_a_connection_that_cannot_be_had_says_why(self):
        _, url = self.serve_socket("--max-connections", "1")
        self.connect(url).call("quiet")
        self.assertRaisesRegex(ConnectionLost, "maxConnections", self.connect(url).call, "quiet")
        self.assertRaisesRegex(ConnectionLost, "No such file", connect, f"{url}2")
        self.assertRaisesRegex(ConnectionLost, "too long", connect, url + "x" * 108)
        self.assertRaisesRegex(ValueError, "unix:PATH", connect, "unix:")
