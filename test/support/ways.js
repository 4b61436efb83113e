// Every way to call one app, each with the TypeScript client's `call` and `stream`.
import { connect } from './client.js'
import { startServer, startSocketServer } from './peers.js'
import { LAUNCHER } from './processes.js'

/** Gives the server's URL, and a test function whose body runs on each way in, on the main thread and on a worker. */
export async function waysTo(t, app, registry) {
  const [{ url }, local] = await Promise.all([startServer(t, { app }), startSocketServer(t, { app })])
  const clients = {
    'in process': { call: registry.execute, stream: registry.stream, close: registry.close, inProcess: true },
    stdio: await connect([process.execPath, LAUNCHER, 'stdio', app], { onStderr() {} }),
    socket: await connect(local.url),
    websocket: await connect(url.replace('http', 'ws')),
    http: await connect(url),
  }
  t.teardown(() => Promise.all(Object.values(clients).map((client) => client.close())))
  const test = (title, body) =>
    t.test(title, async (t) => {
      for (const [name, client] of Object.entries(clients)) {
        for (const prefix of ['', 'thread ']) {
          const call = (command, ...rest) => client.call(prefix + command, ...rest)
          const stream = (command, ...rest) => client.stream(prefix + command, ...rest)
          await t.test(prefix + name, (t) => body(t, { call, stream, name, inProcess: client.inProcess }))
        }
      }
    })
  return { url, test }
}

export async function all(items) {
  const list = []
  for await (const item of items) list.push(item)
  return list
}
