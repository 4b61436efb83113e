import { request } from 'node:http'
import { connect } from 'node:http2'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { createGunzip, gzipSync } from 'node:zlib'
import { cmdwirePlugin } from 'cmdwire/http'
import fastify from 'fastify'
import t from 'tap'
import registry from '../fixtures/app.js'
import { once } from '../support/deadline.js'
import { envelopesIn, get, http, overWebSocket, post } from '../support/peers.js'
import { eventually, rawSocket, requestHead } from '../support/raw.js'

process.env.CMDWIRE_LOG = 'silent'
const LARGE = 24 * 1024 * 1024

async function mounted(t, { settings, prepare, host = '127.0.0.1', ...options } = {}) {
  const app = fastify(settings)
  t.teardown(() => app.close())
  prepare?.(app)
  await app.register(cmdwirePlugin, { registry, prefix: '/rpc', ...options })
  const base = await app.listen({ port: 0, host })
  return { app, base, url: `${base}/rpc` }
}

const unread = async (url, method, body) =>
  (await once(request(url, { method, agent: false }).end(body), 'response'))[0]
const textOf = async (stream) => Buffer.concat(await stream.toArray()).toString()

t.test('closing the app finishes a reply that is being written, and refuses new calls with an envelope', async (t) => {
  const { app, url } = await mounted(t)
  const response = await unread(`${url}/commands/repeat`, 'POST', `size=${LARGE}`)
  const closed = app.close()
  await eventually(async () => (await get(`${url}/healthz`)).status === 503)
  t.equal((await post(url, 'quiet')).reason, 'unavailable')
  t.equal(JSON.parse(await textOf(response)).message.length, LARGE)
  await closed
})

t.test('a reader that takes nothing does not keep the app from closing', async (t) => {
  const { app, url } = await mounted(t, { limits: { shutdownTimeoutMs: 50, stallTimeoutMs: 0 } })
  const response = await unread(`${url}/commands/repeat`, 'POST', `size=${LARGE}`)
  await app.close()
  await t.rejects(textOf(response))
})

t.test("the stall limit holds behind an async onSend hook, and not for the app's own replies", async (t) => {
  const prepare = (app) => {
    app.addHook('onSend', async (_request, reply) => void reply.header('x-hook', await nextTurn('ran')))
    app.post('/own', async () => 'x'.repeat(LARGE))
  }
  const { app, base, url } = await mounted(t, { prepare, limits: { stallTimeoutMs: 50 } })
  const accepted = once(app.server, 'connection')
  const response = await unread(`${url}/commands/repeat`, 'POST', `size=${LARGE}`)
  t.equal(response.headers['x-hook'], 'ran')
  const [stalled] = await accepted
  await eventually(() => stalled.destroyed)
  await t.rejects(textOf(response))

  const { socket } = await rawSocket(t, base, { read: false })
  socket.write(requestHead('/rpc/commands/quiet', { 'content-length': 0 }))
  await once(socket, 'data')
  socket.pause().write(requestHead('/own', { 'content-length': 0, connection: 'close' }))
  await sleep(400)
  t.ok((await textOf(socket)).length > LARGE)
})

t.test('an HTTP/2 app', async (t) => {
  const { base } = await mounted(t, { settings: { http2: true }, limits: { stallTimeoutMs: 1000 } })
  const session = connect(base)
  const send = (name, body, headers) =>
    session.request({ ':method': 'POST', ':path': `/rpc/commands/${name}`, ...headers }).end(body)
  const call = async (...parts) => envelopesIn(await textOf(send(...parts))).at(-1)
  const streaming = { accept: 'application/x-ndjson' }
  t.equal((await call('echo', 'text=hi', { origin: base })).message, 'hi')
  t.equal((await call('steps', '', streaming)).message, 'finished')
  for (const headers of [{}, streaming]) t.equal((await call('repeat', 'size=500000', headers)).message.length, 500_000)
  t.match(await call('quiet', '', { ':authority': 'other.example' }), { reason: 'forbidden', message: /other.example/ })
  const left = send('wait', 'for=h2')
  await call('wait', 'for=h2 started')
  left.close(8)
  t.equal((await call('wait', 'for=h2 aborted')).code, 0, 'ending a stream cancels its call')
  send('chatter', 'size=100000', streaming).on('error', () => {})
  t.equal((await call('wait', 'for=chatter aborted')).code, 0, 'a stalled stream is dropped alone')
  session.destroy()
})

t.test("the status and headers of the app's refusals stand", async (t) => {
  const failure = (fields) => Object.assign(new Error('not now'), fields)
  const hooks = {
    limited: (reply) => reply.header('retry-after', '60') && failure({ statusCode: 429 }),
    basic: (reply) => reply.header('www-authenticate', 'Basic') && failure({ statusCode: 401 }),
    carried: () => failure({ status: 503, headers: { 'retry-after': '9' } }),
    coded: (reply) => reply.code(402) && failure(),
    broken: () => failure(),
  }
  const prepare = (app) =>
    app.addHook('onRequest', async ({ headers }, reply) => {
      throw hooks[headers['x-hook']](reply)
    })
  const { url } = await mounted(t, { prepare })
  for (const [name, status, reason, headers = {}] of [
    ['limited', 429, 'unavailable', { 'retry-after': /^60$/ }],
    ['basic', 401, 'unauthorized', { 'www-authenticate': 'Basic' }],
    ['carried', 503, 'unavailable', { 'retry-after': '9' }],
    ['coded', 402, 'malformed-request'],
    ['broken', 500, 'internal'],
  ]) {
    const response = await http(`${url}/commands/quiet`, { headers: { 'x-hook': name } })
    t.match({ ...response, reason: response.envelope.reason }, { status, reason, headers }, name)
  }
})

t.test("the app's Vary is kept, and a body that it inflates is read", async (t) => {
  const prepare = (app) => {
    app.addHook('onRequest', async (_request, reply) => void reply.header('vary', 'cookie'))
    app.addHook('preParsing', async ({ headers }, _reply, body) =>
      Object.assign(body.pipe(createGunzip()), { receivedEncodedLength: Number(headers['content-length']) }),
    )
  }
  const { url } = await mounted(t, { prepare, allowOrigins: ['*'] })
  const headers = { origin: 'https://app.example', 'content-encoding': 'gzip' }
  const response = await http(`${url}/commands/echo`, { body: gzipSync('text=hi'), headers })
  t.strictSame([response.envelope.message, response.headers.vary], ['hi', 'cookie, origin'])
})

t.test('a WebSocket goes where HTTP goes', async (t) => {
  const echoes = async (url) => (await (await overWebSocket(t, url)).call('echo', { text: 'hi' })).message
  const tenants = await mounted(t, { prefix: '/:tenant' })
  t.equal(await echoes(`${tenants.base}/acme`), 'hi')
  tenants.app.server.on('upgrade', () => {})
  t.equal(await echoes(`${tenants.base}/acme`), 'hi', 'beside another listener too')
  const { base } = await mounted(t, { settings: { rewriteUrl: ({ url }) => url.replace('/old/v1', '/rpc') } })
  t.equal(await echoes(`${base}/old/v1`), 'hi')
  await t.rejects(overWebSocket(t, `${base}/nowhere`), /404/)
})

t.test('an offer of HTTP/2 is ignored on every address of the app', async (t) => {
  const { app } = await mounted(t, { host: 'localhost' })
  const headers = { connection: 'upgrade', upgrade: 'h2c' }
  for (const { address, family, port } of app.addresses()) {
    const url = `http://${family === 'IPv6' ? `[${address}]` : address}:${port}/rpc`
    for (const text of ['hi', 'x'.repeat(300_000)])
      t.ok((await post(url, 'echo', { text }, { headers })).message === text, url)
  }
})

t.test('inject() needs no socket', async (t) => {
  const { app } = await mounted(t)
  t.equal((await app.inject({ method: 'POST', url: '/rpc/commands/echo', body: { text: 'hi' } })).json().message, 'hi')
})
