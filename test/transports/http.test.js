import { Agent, request } from 'node:http'
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib'
import { command, createRegistry } from 'cmdwire'
import { cmdwirePlugin, serve } from 'cmdwire/http'
import fastify from 'fastify'
import t from 'tap'
import { WebSocketServer } from 'ws'
import registry from '../fixtures/app.js'
import { once } from '../support/deadline.js'
import { envelopesIn, get, http, overWebSocket, post, startServer } from '../support/peers.js'
import { validCatalog } from '../support/schemas.js'

const { url, stdout } = await startServer(t)
const reached = (gate) => post(url, 'wait', { for: gate })

t.test('the status tells the outcome', async (t) => {
  const statuses = [
    ['answer', { kind: 'warning' }, 200],
    ['answer', { kind: 'error' }, 422],
    ['echo', {}, 400],
    ['guarded', {}, 403],
    ['absent', {}, 404],
    ['throw', {}, 500],
    ['hasty', {}, 504],
  ]
  for (const [name, body, status] of statuses)
    t.equal((await http(`${url}/commands/${name}`, { body })).status, status, name)
})

t.test('a body is JSON or a form, whatever its content type says', async (t) => {
  for (const type of [undefined, 'application/json', 'application/x-www-form-urlencoded', 'text/plain', 'json', '']) {
    const headers = type === undefined ? {} : { 'content-type': type }
    t.equal((await post(url, 'echo', ' {"text":"a+b=c&d"}', { headers })).message, 'a+b=c&d', `JSON as ${type}`)
    t.equal((await post(url, 'echo', 'text=a+%C3%A9=é%', { headers })).message, 'a é=é%', `a form as ${type}`)
    t.equal((await post(url, 'quiet', '', { headers })).status, 'success', `nothing as ${type}`)
  }
  t.same((await post(url, 'take', 'list=1&list=2&json=[1]&string=007\r\n')).message, {
    string: '007',
    list: [1, 2],
    json: [1],
  })
})

t.test('every refusal is an envelope', async (t) => {
  const refusals = [
    ['/nowhere', {}, 404, /POST \/commands\/<name>/],
    ['/', {}, 404, /POST "\/" names no command/],
    ['/commands/quiet', { setHost: false }, 400, /no Host header/],
    ['/commands/quiet', { headers: { expect: 'wonders' } }, 417, /100-continue, not "wonders"/],
    ['/commands/echo', { body: gzipSync('{}') }, 400, /compressed with gzip/],
    ['/commands/echo', { body: deflateSync('{}') }, 400, /compressed with deflate/],
    ['/commands/echo', { body: brotliCompressSync('{}'), headers: { 'content-encoding': 'br' } }, 400, /with br/],
    ['/batch', { body: deflateRawSync('[]'), headers: { 'content-encoding': 'deflate' } }, 400, /with deflate/],
    ['/commands/quiet', { method: 'GET' }, 405, /takes POST/],
    ['/commands/%zz', {}, 400, /% escapes/],
    ['/commands/take?integer=1', {}, 400, /go in the body/],
    ['/commands/echo', { body: '["x"]' }, 400, /JSON object/],
    ['/commands/echo', { body: '--boundary\r\n' }, 400, /multipart/],
    ['/commands/quiet', { headers: { 'cmdwire-timeout-ms': '5s' } }, 400, /Cmdwire-Timeout-Ms/],
    ['/commands/quiet', { headers: { big: 'x'.repeat(20_000) } }, 431, /headers/],
    ['/batch', { body: {} }, 400, /array/],
    ['/ws', { method: 'GET' }, 400, /handshake/],
    ['/ws', { method: 'GET', headers: { connection: 'upgrade', upgrade: 'websocket' } }, 400, /Sec-WebSocket-Key/],
  ]
  for (const [path, options, status, message] of refusals) {
    const response = await http(url + path, options)
    t.match({ status: response.status, message: response.envelope.message }, { status, message }, path)
  }
  t.equal((await http(`${url}/commands/quiet?cachebuster=1`)).status, 200)
})

t.test('a wrong WebSocket version is told the right one', async (t) => {
  const headers = {
    connection: 'upgrade',
    upgrade: 'websocket',
    'sec-websocket-key': Buffer.alloc(16).toString('base64'),
    'sec-websocket-version': '7',
  }
  const response = await get(`${url}/ws`, { headers })
  t.match(response, { status: 400, headers: { 'sec-websocket-version': '13' } })
  t.match(response.envelope.message, /Sec-WebSocket-Version/)
})

t.test('a probe reaches the health check under any name, or none', async (t) => {
  for (const options of [{ headers: { host: 'pod.example' } }, { setHost: false }]) {
    t.equal((await get(`${url}/healthz`, options)).status, 200)
    t.not((await get(`${url}/metrics`, options)).status, 200)
  }
})

t.test('interim messages stream as JSON lines or as events', async (t) => {
  const stream = (name, accept) => http(`${url}/commands/${name}`, { headers: { accept } })
  t.strictSame(
    envelopesIn((await stream('steps', 'application/x-ndjson')).text).map(({ message }) => message),
    ['careful', 'first', 'finished'],
  )
  t.match((await stream('steps', 'text/event-stream')).text, /^(data: \{.*\}\n\n){3}$/)
  t.equal((await stream('steps', 'application/json, text/event-stream')).envelope.message, 'finished')
  t.equal((await stream('echo', 'application/x-ndjson')).status, 400)
})

t.test('a batch runs side by side and answers in order', async (t) => {
  const body = [
    { id: 'a', command: 'wait', args: { for: 'batch' } },
    7,
    { cancel: 'a' },
    { command: 'release', args: { name: 'batch' } },
  ]
  const answers = JSON.parse((await http(`${url}/batch`, { body })).text)
  t.match(answers, [
    { id: 'a', message: 'batch' },
    { reason: 'malformed-request' },
    { reason: 'malformed-request' },
    { code: 0 },
  ])
  t.equal((await http(`${url}/batch`, { body: [] })).text, '[]')
})

t.test('the time-out header ends a call, and hanging up cancels one', async (t) => {
  t.equal((await post(url, 'wait', { for: 'never' }, { headers: { 'cmdwire-timeout-ms': '5' } })).reason, 'timeout')
  const calls = {
    plain: ['/commands/wait', { for: 'plain' }],
    streamed: ['/commands/wait', { for: 'streamed' }, { accept: 'application/x-ndjson' }],
    batched: ['/batch', [{ command: 'wait', args: { for: 'batched' } }]],
  }
  for (const [name, [path, body, headers]] of Object.entries(calls)) {
    const sent = request(url + path, { method: 'POST', headers }).on('error', () => {})
    sent.end(JSON.stringify(body))
    await reached(`${name} started`)
    sent.destroy()
    t.equal((await reached(`${name} aborted`)).status, 'success', name)
  }
})

t.test('closing a WebSocket cancels its calls, and a binary frame is read as text', async (t) => {
  const { socket, send, next } = await overWebSocket(t, url)
  send({ id: 1, command: 'wait', args: { for: 'socket' } })
  socket.send(Buffer.from('{"command":"echo","args":{"text":"é"}}'))
  t.equal((await next()).message, 'é')
  socket.close()
  t.equal((await reached('socket aborted')).status, 'success')
})

t.test('an offer of HTTP/2 is ignored, again and again on one connection', async (t) => {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 })
  t.teardown(() => agent.destroy())
  const offer = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': 'AAEAAEAA' }
  for (let round = 0; round < 15; round++) {
    const text = 'x'.repeat(round * 20_000)
    const headers = round % 2 ? { ...offer, 'transfer-encoding': 'chunked' } : offer
    t.equal((await post(url, 'echo', { text }, { agent, headers })).message, text)
  }
})

t.test('the catalog is served bare, and the URL is all that is on stdout', async (t) => {
  t.equal(validCatalog(JSON.parse((await get(`${url}/commands`)).text)).name, 'fixture')
  await post(url, 'print')
  t.equal(stdout.text, `{"url":"${url}"}\n`)
})

t.test('serve() listens, closes and frees its port', async (t) => {
  const server = await serve(registry, { port: 0 })
  t.equal((await post(server.url, 'echo', { text: 'hi' })).message, 'hi')
  await t.rejects(serve(registry, { port: Number(new URL(server.url).port) }), { code: 'EADDRINUSE' })
  await server.close()
  await t.rejects(get(`${server.url}/healthz`), { code: 'ECONNREFUSED' })
})

t.test('a call that closes its own server is still answered', async (t) => {
  const server = await serve(
    createRegistry({ commands: [command({ name: 'stop', run: () => void server.close() })] }),
    { port: 0 },
  )
  t.equal((await post(server.url, 'stop')).status, 'success')
})

t.test('the plugin leaves the app around it as it was', async (t) => {
  const app = fastify()
  t.teardown(() => app.close())
  app.setErrorHandler((_error, _request, reply) => reply.code(418).send('own handler'))
  app.addHook('preHandler', async ({ headers }) => {
    if (headers['x-banned']) throw Object.assign(new Error('banned by the app'), { statusCode: 403 })
  })
  app.post('/own', async ({ body }) => ({ body }))
  await app.register(cmdwirePlugin, { registry, prefix: '/rpc' })
  await app.register(cmdwirePlugin, { registry, prefix: '/second/' })
  const base = await app.listen({ port: 0, host: '127.0.0.1' })
  const json = { 'content-type': 'application/json' }

  t.equal((await post(`${base}/rpc`, 'echo', 'text=hi')).message, 'hi')
  t.equal((await (await overWebSocket(t, `${base}/second`)).call('echo', { text: 'hi' })).message, 'hi')
  t.equal((await get(`${base}/rpc/nowhere`)).envelope.reason, 'unknown-command')
  t.match((await get(`${base}/second/nowhere`)).envelope.message, 'POST /second/commands/')
  t.equal((await post(`${base}/rpc`, 'quiet', '', { headers: { 'x-banned': '1' } })).reason, 'forbidden')
  await t.rejects(overWebSocket(t, `${base}/rpc`, { headers: { 'x-banned': '1' } }), /403/)

  const foreign = { ...json, host: 'app.example', connection: 'upgrade', upgrade: 'h2c' }
  t.equal((await http(`${base}/own`, { body: { a: 1 }, headers: foreign })).text, '{"body":{"a":1}}')
  t.equal((await http(`${base}/own`, { body: '{', headers: json })).text, 'own handler')
  t.match(JSON.parse((await get(`${base}/nowhere`)).text), { statusCode: 404 })

  const own = new WebSocketServer({ noServer: true })
  app.server.on('upgrade', (raw, socket, head) => {
    if (raw.url === '/own/ws') own.handleUpgrade(raw, socket, head, (opened) => opened.close(4000))
  })
  t.equal(await (await overWebSocket(t, `${base}/own`)).closed, 4000)
  const mounted = await overWebSocket(t, `${base}/rpc`)
  await Promise.all([app.close(), once(mounted.socket, 'close')])
  t.equal(await mounted.closed, 1001)
})
