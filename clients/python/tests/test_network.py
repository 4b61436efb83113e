"""HTTP and WebSocket, against real servers."""

import os
import socket
import ssl
import subprocess
import tempfile
from unittest import mock

from cmdwire import ConnectionLost, connect

from .support import Case, as_websocket

MOUNTED = """
import fastify from 'fastify'
import { cmdwirePlugin } from 'cmdwire/http'
import registry from './test/fixtures/app.js'
const app = fastify()
await app.register(cmdwirePlugin, { registry, prefix: '/rpc' })
console.log(JSON.stringify({ url: await app.listen({ port: 0, host: '127.0.0.1' }) }))
"""
CERTIFICATE = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key -out cert "
    "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
)


class Network(Case):
    def test_a_death_fails_pending_calls_and_later_ones_reconnect(self):
        server, url = self.serve()
        clients = {"closed it|reset": self.connect(url), "code 1006": self.connect(as_websocket(url))}
        pending = {says: self.pending_call(client, says) for says, client in clients.items()}
        server.kill()
        server.wait()
        for says, client in clients.items():
            with self.assertRaisesRegex(ConnectionLost, says):
                pending[says].result()
        self.serve(port=url.rpartition(":")[2])
        for says, client in clients.items():
            calls = [self.in_thread(client.result, "count", {"name": says}) for _ in range(3)]
            self.assertEqual(sorted(call.result() for call in calls), [1, 2, 3])

    def test_a_request_that_is_too_large_is_explained(self):
        _, url = self.serve("--max-message-bytes", "1000")
        http, websocket = self.connect(url), self.connect(as_websocket(url))
        for size in (2000, 20_000_000):
            for client in (http, websocket, self.connect(as_websocket(url))):
                self.assertEqual(client.call("echo", {"text": "x" * size}).reason, "too-large")
                self.assertEqual(client.call("quiet").code, 0)

    def test_pings_are_answered_while_a_callback_blocks(self):
        _, url = self.serve("--ping-interval-ms", "500")
        client, other = self.connect(as_websocket(url)), self.connect(url)
        pending = self.pending_call(client, "pings")
        client.call("steps", on_interim=lambda _: other.result("sleep", {"ms": 750}))
        other.result("release", {"name": "pings"})
        self.assertEqual(pending.result().message, "pings")

    def test_a_token_over_tls(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        subprocess.run(CERTIFICATE.split(), cwd=folder.name, check=True, capture_output=True)
        cert, key = (os.path.join(folder.name, name) for name in ("cert", "key"))
        _, url = self.serve("--tls-cert", cert, "--tls-key", key, env={"CMDWIRE_TOKEN": "a/b="})
        trusting = ssl.create_default_context(cafile=cert)
        for address in (url, as_websocket(url)):
            client = self.connect(address, ssl=trusting, token="a/b=\n")
            self.assertEqual([client.call("quiet").code, client.call("quiet").code], [0, 0])
            with self.assertRaisesRegex(ConnectionLost, "CERTIFICATE_VERIFY_FAILED"):
                self.connect(address).call("quiet")
        self.assertEqual(self.connect(url, ssl=trusting).call("quiet").reason, "unauthorized")
        with self.assertRaisesRegex(ConnectionLost, "refused the WebSocket handshake with HTTP status 401.*token"):
            connect(as_websocket(url), ssl=trusting, token="wrong")

    def test_a_mount_prefix(self):
        _, url = self.spawn_server(["node", "--input-type=module", "-e", MOUNTED])
        for address in (f"{url}/rpc", f"{url}/rpc/", as_websocket(f"{url}/rpc/"), as_websocket(f"{url}/rpc/ws")):
            self.assertEqual(self.connect(address).result("account close", {"id": 4}), {"id": 4})
        with self.assertRaisesRegex(ConnectionLost, "404, is no envelope"):
            self.connect(url).call("quiet")

    @mock.patch("cmdwire._caller.TIMEOUT_GRACE_SECONDS", 0.01)
    def test_a_silent_server_times_out_and_is_no_proxy(self):
        _, url = self.serve()
        with socket.create_server(("127.0.0.1", 0)) as silent:
            silent_url = f"http://127.0.0.1:{silent.getsockname()[1]}"
            self.assertEqual(self.connect(silent_url).call("quiet", timeout_ms=10).reason, "timeout")
            proxies = {f"{scheme}_proxy": silent_url for scheme in ("http", "https", "ws", "all")}
            with mock.patch.dict(os.environ, proxies, no_proxy="", NO_PROXY=""):
                for address in (url, as_websocket(url)):
                    self.assertEqual(self.connect(address).call("quiet").code, 0)

    def test_a_port_where_nothing_listens_is_named(self):
        with socket.socket() as reserved:
            reserved.bind(("127.0.0.1", 0))
            url = f"http://127.0.0.1:{reserved.getsockname()[1]}"
            for address in (url, as_websocket(url)):
                with self.assertRaisesRegex(ConnectionLost, f"Cannot connect to {address}"):
                    self.connect(address).call("quiet")
