"""What is special to unix: addresses."""

from cmdwire import ConnectionLost, connect

from .support import Case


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

    def test_a_connection_that_cannot_be_had_says_why(self):
        _, url = self.serve_socket("--max-connections", "1")
        self.connect(url).call("quiet")
        self.assertRaisesRegex(ConnectionLost, "maxConnections", self.connect(url).call, "quiet")
        self.assertRaisesRegex(ConnectionLost, "No such file", connect, f"{url}2")
        self.assertRaisesRegex(ConnectionLost, "too long", connect, url + "x" * 108)
        self.assertRaisesRegex(ValueError, "unix:PATH", connect, "unix:")
