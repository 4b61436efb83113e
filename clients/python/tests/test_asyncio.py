import asyncio

from cmdwire import AsyncClient, ConnectionLost, connect_async

from .support import STDIO, Case, as_websocket


class Asyncio(Case):
    def test_every_way_to_connect(self):
        async def main(url):
            async with connect_async(url) as first, await connect_async(url) as second:
                third = await asyncio.create_task(connect_async(url))
                for client in (first, second, third):
                    self.assertIsInstance(client, AsyncClient)
                    self.assertEqual(await client.result("echo", {"text": "a"}), "a")
                await third.close()
            for client in (first, second, third):
                with self.assertRaisesRegex(ConnectionLost, "closed"):
                    await client.call("quiet")

        asyncio.run(main(self.serve()[1]))

    def test_cancelling_the_task_cancels_on_the_server_and_callbacks_may_call(self):
        async def main(address, name):
            async with connect_async(address) as client:
                waiting = asyncio.create_task(client.call("wait", {"for": name}))
                await client.result("wait", {"for": f"{name} started"})
                waiting.cancel()
                await client.result("wait", {"for": f"{name} aborted"})
                self.assertTrue(waiting.cancelled())

                async def echo(interim):
                    echoes.append(await client.result("echo", {"text": interim.message}))

                echoes = []
                await client.call("steps", on_interim=echo)
                self.assertEqual(echoes, ["careful", "first"])

                many = await asyncio.gather(*(client.result("count", {"name": name}) for _ in range(300)))
                self.assertEqual(sorted(many), list(range(1, 301)))

        _, url = self.serve()
        for name, address in {"stdio": STDIO, "http": url, "ws": as_websocket(url)}.items():
            with self.subTest(name):
                asyncio.run(main(address, name))

    def test_a_connection_that_closed_while_the_loop_was_blocked_is_not_used(self):
        async def main():
            server, url = self.serve()
            async with connect_async(url) as client:
                await client.call("quiet")
                server.kill()
                server.wait()
                self.serve(port=url.rpartition(":")[2])
                self.assertEqual(await client.result("count", {"name": "once"}), 1)

        asyncio.run(main())
