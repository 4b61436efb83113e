import { connect } from 'node:net'
import t from 'tap'
import { http, overWebSocket, startServer, startSocketServer } from '../support/peers.js'
import { watch } from '../support/processes.js'

const flags = ['--ping-interval-ms', '20']
const BINARY = 'application/vnd.cmdwire'

t.test('a socket has heartbeats only where its caller asks for them', async (t) => {
  const { path } = await startSocketServer(t, { flags })
  const [asking, released] = [{ heartbeat: true }, {}].map((args) => {
    const socket = connect(path)
    t.teardown(() => socket.destroy())
    socket.write(`${JSON.stringify({ id: 0, command: '$fast', args })}\n`)
    return watch(socket)
  })
  await Promise.all([asking.until(/"heartbeatMs":20\b.*\n{6}/), released.until(/\n/)])
  t.match(released.text, /^\{.*\}\n$/)
  t.notMatch(released.text, /heartbeatMs/)
})

t.test('a unary call over HTTP has heartbeats only where its caller asks for them', async (t) => {
  const { url } = await startServer(t, { flags })
  const timedOut = (accept) =>
    http(`${url}/commands/sleep`, { body: { ms: 60_000 }, headers: { accept, 'cmdwire-timeout-ms': 300 } })
  const [asking, released] = await Promise.all([timedOut(`${BINARY}; heartbeat=true`), timedOut(BINARY)])
  t.match(asking, { status: 200, headers: { 'content-type': /; heartbeat=20$/ }, text: /^\n+\{.*"timeout".*\}\n$/ })
  t.match(released, { status: 504, headers: { 'content-type': /cmdwire$/ }, text: /^\{/ })
})

t.test('a ping that waits behind a large reply gets more time', async (t) => {
  const { url } = await startServer(t, { flags: ['--ping-interval-ms', '100'] })
  // Neither answers a ping. The quiet one is dropped, and so shows that the other's time would be over.
  const loaded = await overWebSocket(t, url, { autoPong: false })
  await loaded.call('repeat', { size: 2e6 })
  for (let round = 0; round < 2; round++) await (await overWebSocket(t, url, { autoPong: false })).closed
  t.equal((await loaded.call('quiet')).status, 'success')
})
