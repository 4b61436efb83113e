// What is special to the TypeScript client. conform.integration.js has what all clients do.

import { createServer } from 'node:http'
import { mock } from 'node:test'
import { ConnectionError } from 'cmdwire/client'
import t from 'tap'
import { watchHeartbeats } from '../../clients/typescript/liveness.js'
import { connect } from '../support/client.js'
import { once } from '../support/deadline.js'
import { startServer, startSocketServer } from '../support/peers.js'
import { APP, LAUNCHER } from '../support/processes.js'

const CHILD = [process.execPath, LAUNCHER, 'stdio', APP]
const TOKEN = 'a/b=(c)'

async function open(t, transport, options) {
  const start = transport === 'unix' ? startSocketServer : startServer
  const server = transport === 'spawn' ? {} : await start(t, { env: { CMDWIRE_TOKEN: TOKEN }, ...options })
  const address = server.url?.replace(/^http/, transport) ?? CHILD
  const client = await connect(address, { token: TOKEN, onStderr() {} })
  t.teardown(client.close)
  return { ...server, address, client }
}

for (const transport of ['spawn', 'http', 'ws', 'unix']) {
  t.test(`over ${transport}`, async (t) => {
    const { client, child } = await open(t, transport)
    t.equal((await client.describe()).name, 'fixture')
    t.same(await client.result('take', { bigint: 10n ** 20n, list: new Set([1]) }), {
      bigint: `${10n ** 20n}`,
      list: [1],
    })
    await t.rejects(client.call('take', { number: Number.NaN }), /"number" is NaN/)
    await t.rejects(client.call('steps', {}, { onInterim: () => JSON.parse('') }), SyntaxError)
    t.equal((await client.call('print', { size: 3e6 })).code, 0, 'a noisy stderr holds nothing up')
    t.equal((await client.call('count', { name: 'n' }, { signal: AbortSignal.abort() })).reason, 'cancelled')
    t.equal(await client.result('count', { name: 'n' }), 1, 'a call that was cancelled beforehand is not sent')

    const pid = await client.result('pid')
    const pending = t.rejects(client.call('wait', { for: 'ever' }), { name: 'ConnectionError', message: /closed/ })
    await client.close()
    await pending
    await t.rejects(client.call('quiet'), /closed/)
    if (!child) t.throws(() => process.kill(pid, 0), { code: 'ESRCH' }, 'no child is left')
  })

  t.test(`over ${transport}, a peer that dies fails every pending call`, async (t) => {
    const { client } = await open(t, transport)
    const pid = await client.result('pid')
    await client.call('print')
    const pending = [1, 2].map(() => client.call('wait', { for: 'ever' }).catch((error) => error))
    await client.call('wait', { for: 'ever started' })
    process.kill(pid, 'SIGKILL')
    for (const error of await Promise.all(pending)) {
      t.type(error, ConnectionError)
      t.match(
        error.message,
        { spawn: /SIGKILL[\s\S]*stray/, http: /failed: /, ws: /1006/, unix: /was lost/ }[transport],
      )
    }
    await t.rejects(client.call('quiet'), { name: 'ConnectionError' })
  })
}

t.test('a WebSocket client says why it was closed, and reconnects for later calls', async (t) => {
  const { client, address } = await open(t, 'ws', { flags: ['--max-message-bytes', '200'] })
  await t.rejects(client.call('echo', { text: 'x'.repeat(200) }), /1009/)
  t.equal(await client.result('echo', { text: 'again' }), 'again')
  await t.rejects(connect(address), /could not be opened.*401/)
})

t.test('a child that cannot start says why', async (t) => {
  await t.rejects(connect(['no-such-program-here']), { name: 'ConnectionError', message: /ENOENT/ })
  await t.rejects(
    (await connect([process.execPath, LAUNCHER, 'stdio', 'absent.js'])).call('x'),
    /status 70[\s\S]*There is no file/,
  )
  await t.rejects(connect('cmdwire stdio'), /a command line as a list/)
})

t.test('a frozen server is given up on after the time-out, and a frozen child is killed', async (t) => {
  const { client } = await open(t, 'spawn')
  const pid = await client.result('pid')
  process.kill(pid, 'SIGSTOP')
  const reply = await client.call('quiet', {}, { timeoutMs: 1 })
  t.equal(reply.reason, 'timeout')
  await client.close()
  t.throws(() => process.kill(pid, 0), { code: 'ESRCH' })
})

t.test('an option that would be misread is refused', async (t) => {
  const url = 'http://127.0.0.1:1'
  await t.rejects(connect(url, { timeoutMs: '500' }), /"timeoutMs" must be a positive number/)
  await t.rejects(connect(CHILD, { stuckMs: 0 }), /"stuckMs" must be a positive number/)
  await t.rejects(connect(url, { headers: { 'Content-Type': 'text/plain' } }), /sets the header "Content-Type" itself/)
  await t.rejects(connect(url, { headers: new Map([['x y', '1']]) }), /"x y" is not a valid name/)
  await t.rejects(connect(url, { headers: { 'X-Name': 'Zoë' } }), /printable ASCII/)
  await t.rejects((await connect(url, { token: () => ({ token: 'a' }) })).call('c'), /A token is text, not object/)
  await t.rejects((await connect(url)).call('c', {}, { idempotencyKey: 'é' }), /printable ASCII/)
})

t.test("a proxy's refusal, which has no envelope, is unauthorized too", async (t) => {
  const server = createServer((_, response) => response.writeHead(401).end('<h1>No</h1>'))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close())
  const client = await connect(`http://127.0.0.1:${server.address().port}`)
  t.teardown(client.close)
  t.equal((await client.call('c')).reason, 'unauthorized')
  await t.rejects(connect(`ws://127.0.0.1:${server.address().port}`), { envelope: { reason: 'unauthorized' } })
})

t.test('a silent link is noticed after two heartbeats and before three', async (t) => {
  mock.timers.enable({ apis: ['setInterval'] })
  t.teardown(() => mock.timers.reset())
  for (const heardAt of [0, 1, 449, 450, 700]) {
    let deadAt
    let now = 0
    const watch = watchHeartbeats(1000, () => {
      deadAt ??= now
    })
    for (; now < 5000; mock.timers.tick(1)) if (now++ === heardAt) watch.heard()
    t.ok(deadAt - heardAt > 2000 && deadAt - heardAt < 3000, `${deadAt - heardAt} ms`)
  }
})
