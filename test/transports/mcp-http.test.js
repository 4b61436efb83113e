import { EventEmitter } from 'node:events'
import { createServer } from 'node:http'
import { arg, command, createRegistry } from 'cmdwire'
import { cmdwirePlugin, createHandler, serve } from 'cmdwire/http'
import fastify from 'fastify'
import t from 'tap'
import { once } from '../support/deadline.js'
import { CLIENTS, connectMcp, NEWEST, OLDER } from '../support/mcp.js'
import { get, http } from '../support/peers.js'

const events = new EventEmitter()
const newRegistry = () =>
  createRegistry({
    commands: [
      command({ name: 'whoami', run: (_, { transport, caller }) => ({ transport, caller }) }),
      command({
        name: 'name',
        asks: { name: arg.string() },
        args: { of: arg.string() },
        run: ({ of }, { ask }) => ask('name', of),
      }),
      command({
        name: 'wait',
        async run(_, { signal }) {
          const released = once(events, 'release', { signal })
          events.emit('started', signal)
          await released
          return 'released'
        },
      }),
    ],
  })

async function serving(t, options) {
  const server = await serve(newRegistry(), { port: 0, mcp: true, ...options })
  t.teardown(() => server.close())
  return server
}

const JSON_RPC = { 'content-type': 'application/json', accept: 'application/json, text/event-stream' }
const callOf = (name, args) =>
  JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name, arguments: args } })
const post = (url, headers, body = callOf('whoami')) =>
  http(`${url}/mcp`, { body, headers: { ...JSON_RPC, ...headers } })

t.test('/mcp is behind the guards and the limits', async (t) => {
  const { url } = await serving(t, {
    allowOrigins: ['https://app.example'],
    limits: { maxMessageBytes: 1000, maxDepth: 8, maxBatchRequests: 1 },
  })
  t.match(await post(url), { status: 200, text: /"transport":"mcp"/ })
  t.match(await post(url, {}, `\ufeff${callOf('whoami')}`), { status: 200, text: /"transport":"mcp"/ })
  t.match(await post(url, { host: 'other.example' }), { status: 403 })
  t.match(await post(url, { origin: 'https://other.example' }), { status: 403 })
  t.match(await post(url, {}, callOf('x'.repeat(1000))), { status: 413 })
  t.match(await post(url, {}, `[${callOf('whoami')},${callOf('whoami')}]`), { status: 413 })
  t.match(await post(url, {}, `${'['.repeat(9)}${']'.repeat(9)}`), { status: 400, text: /deep/ })
  t.match(await get(`${url}/mcp`), { status: 405 })
  const params = { protocolVersion: OLDER, capabilities: {}, clientInfo: { name: 'page', version: '1' } }
  const opening = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'initialize', params })
  t.match((await post(url, { origin: 'https://app.example' }, opening)).headers, {
    'access-control-allow-origin': 'https://app.example',
    'access-control-expose-headers': /mcp-session-id/,
  })
  t.match(await post((await serving(t, { token: 'letmein' })).url), { status: 401 })
  t.match(await post((await serving(t, { mcp: undefined })).url), { status: 404 })
})

t.test('a quiet call has heartbeats', async (t) => {
  const { url } = await serving(t, { limits: { pingIntervalMs: 5 } })
  const { body } = await fetch(`${url}/mcp`, { method: 'POST', headers: JSON_RPC, body: callOf('wait') })
  let text = ''
  for await (const piece of body.pipeThrough(new TextDecoderStream())) {
    text += piece
    if (text.startsWith(':\n\n'.repeat(3))) events.emit('release')
  }
  t.match(text, /released/)
})

t.test('the plugin and the handler serve it under their prefix', async (t) => {
  const app = fastify().register(cmdwirePlugin, { registry: newRegistry(), prefix: '/rpc', mcp: true })
  const handler = await createHandler(newRegistry(), { prefix: '/rpc', mcp: true })
  const server = createServer(handler.request).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => Promise.all([app.close(), handler.close(), server.close()]))
  for (const url of [await app.listen({ port: 0, host: '127.0.0.1' }), `http://127.0.0.1:${server.address().port}`]) {
    t.match(await post(`${url}/rpc`), { status: 200, text: /"transport":"mcp"/ })
  }
})

for (const { sdk, revision } of CLIENTS) {
  t.test(`each call has its own caller and its own answer, on SDK ${sdk} and ${revision}`, async (t) => {
    const { url } = await serving(t, { authenticate: ({ headers }) => headers['x-user'] })
    const callsOf = async (user) => {
      const fill = ({ message }) => ({ action: 'accept', content: { name: `${user} ${message}` } })
      const client = await connectMcp(t, { url, sdk, revision, headers: { 'x-user': user } }, fill)
      const calls = [{ name: 'whoami' }, ...['a', 'b'].map((of) => ({ name: 'name', arguments: { of } }))]
      return Promise.all(calls.map(async (call) => (await client.callTool(call)).structuredContent.message))
    }
    const users = ['ann', 'bob']
    const expected = users.map((caller) => [{ transport: 'mcp', caller }, `${caller} a`, `${caller} b`])
    t.strictSame(await Promise.all(users.map(callsOf)), expected)
  })

  t.test(`a lost caller cancels its call, on SDK ${sdk} and ${revision}`, async (t) => {
    const client = await connectMcp(t, { url: (await serving(t)).url, sdk, revision })
    const lost = t.rejects(client.callTool({ name: 'wait' }))
    const [signal] = await once(events, 'started')
    await Promise.all([once(signal, 'abort'), client.close(), lost])
  })

  t.test(`a shutdown finishes calls, and waits for no form or listener, on SDK ${sdk} and ${revision}`, async (t) => {
    const server = await serving(t, { limits: { shutdownTimeoutMs: 600_000 } })
    const client = await connectMcp(
      t,
      { url: server.url, sdk, revision },
      () => new Promise(() => events.emit('asked')),
    )
    const running = client.callTool({ name: 'wait' })
    await once(events, 'started')
    if (revision === NEWEST) await client.listen({ toolsListChanged: true })
    const asking = revision !== NEWEST && client.callTool({ name: 'name', arguments: { of: 'a' } })
    if (asking) await once(events, 'asked')
    const closed = server.close()
    if (asking) t.match(await asking, { structuredContent: { reason: 'unavailable' } })
    t.match(await post(server.url), { status: 503 })
    events.emit('release')
    t.match(await running, { content: [{ text: 'released' }] })
    await closed
  })
}
