import { createServer } from 'node:http'
import { gzipSync } from 'node:zlib'
import { arg, command, createRegistry } from 'cmdwire'
import { createHandler } from 'cmdwire/http'
import compression from 'compression'
import express5 from 'express'
import express4 from 'express4'
import t from 'tap'
import { WebSocket, WebSocketServer } from 'ws'
import { once } from '../support/deadline.js'
import { get, http, overWebSocket, post } from '../support/peers.js'

process.env.CMDWIRE_LOG = 'silent'

/** A registry whose `wait` and `two` go on once `release` is called. */
function newApp() {
  const events = []
  const [started, released] = [new EventTarget(), new EventTarget()]
  const pause = () => once(released, 'go', void started.dispatchEvent(new Event('go')))
  const optional = true
  const commands = [
    command({
      name: 'echo',
      readOnly: true,
      args: {
        text: arg.string({ optional }),
        any: arg.json({}, { optional }),
        list: arg.list(arg.integer(), { optional }),
      },
      run: (args) => args,
    }),
    command({ name: 'who', run: (_, { caller, state }) => ({ caller, state }) }),
    command({ name: 'wait', run: () => pause().then(() => 'done') }),
    command({
      name: 'two',
      readOnly: true,
      yields: arg.string(),
      async *run() {
        yield 'first'
        await pause()
        yield 'second'
      },
    }),
    command({
      name: 'copy',
      args: { data: arg.stream(arg.bytes()) },
      yields: arg.bytes(),
      run: ({ data }) => data,
    }),
  ]
  const setup = () => events.push('setup') && 'open'
  const registry = createRegistry({ commands, setup, onClose: () => events.push('closed') })
  return { registry, events, paused: () => once(started, 'go'), release: () => released.dispatchEvent(new Event('go')) }
}

/** `host` makes the server's request listener from the handler's. */
async function mounted(t, host, options) {
  const app = newApp()
  const handler = await createHandler(app.registry, options)
  const server = createServer(host(handler.request)).on('upgrade', handler.upgrade)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => handler.close().then(() => server.close().closeAllConnections()))
  const base = `http://127.0.0.1:${server.address().port}`
  return { ...app, handler, server, base, url: `${base}/rpc` }
}

const own = (_, response) => response.end('own')
const inExpress =
  (express, mount, ...before) =>
  (request) =>
    express()
      .use(mount, ...before, request)
      .use(own)
const parsers = (express) => [
  express.json(),
  express.urlencoded({ extended: express === express4 }),
  express.text(),
  express.raw(),
]
const typed = (type, headers) => ({ headers: { 'content-type': type, ...headers } })
const AS_JSON = typed('application/json')
const FORM = 'application/x-www-form-urlencoded'
const prefix = '/rpc'
const EXPRESSES = Object.entries({ 'Express 4': express4, 'Express 5': express5 })

const HOSTS = [
  [
    'node:http',
    (request) => (incoming, response) => request(incoming, response, () => own(incoming, response)),
    { prefix },
  ],
  ...EXPRESSES.flatMap(([name, express]) => [
    [`${name}, mounted`, inExpress(express, '/rpc', compression({ threshold: 0 }))],
    [
      `${name}, mounted with a prefix`,
      inExpress(express, '/rpc', compression({ threshold: 0 }), parsers(express)),
      { prefix },
    ],
    [`${name}, at the root`, inExpress(express, '/', express.json()), { prefix: 'rpc/' }],
  ]),
]

for (const [name, host, options] of HOSTS) {
  t.test(name, async (t) => {
    const { base, url, release } = await mounted(t, host, options)
    t.strictSame((await post(url, 'echo', { text: 'é' }, AS_JSON)).message, { text: 'é' })
    t.strictSame((await get(`${url}/commands/echo?list=1`)).envelope.message, { list: [1] })
    t.match(JSON.parse((await http(`${url}/batch`, { body: [{ command: 'who' }], ...AS_JSON })).text), [{ code: 0 }])
    t.equal((await (await overWebSocket(t, url)).call('who')).message.state, 'open')
    t.equal((await post(url, 'nothing')).reason, 'unknown-command')
    for (const path of ['/', '/healthz', '/rpc/other', '/rpcs/commands'])
      t.equal((await get(base + path)).text, 'own', path)
    t.strictSame(JSON.parse((await get(`${url}/openapi.json`)).text).servers, [{ url: '/rpc' }])
    t.match(await fetch(url), { url: `${url}/`, status: 200 })
    t.match((await get(`${url}/console.js`)).headers['content-type'], 'javascript')
    for (const headers of [{ origin: 'https://other.example' }, { host: 'other.example' }]) {
      t.equal((await post(url, 'who', '', { headers })).reason, 'forbidden')
    }
    await t.rejects(overWebSocket(t, url, { origin: 'https://other.example' }), /403/)
    t.equal((await post(url, 'who', '', { headers: { connection: 'upgrade', upgrade: 'h2c' } })).code, 0)

    const body = Buffer.alloc(90_000, 'é\0')
    const copy = await fetch(`${url}/commands/copy`, {
      method: 'POST',
      body,
      ...typed('application/octet-stream', { accept: 'application/octet-stream' }),
    })
    t.ok(body.equals(Buffer.from(await copy.arrayBuffer())), 'bytes stream in and out')
    for (const accept of ['text/event-stream', 'application/x-ndjson']) {
      let text = ''
      for await (const chunk of (await fetch(`${url}/commands/two`, { headers: { accept } })).body) {
        text += Buffer.from(chunk)
        if (text.includes('first')) release()
      }
      t.match(text, /first[\s\S]*second/, `${accept} is not held back`)
    }
  })
}

const direct = await mounted(t, (request) => request, { prefix })

for (const [name, express] of EXPRESSES) {
  t.test(`${name}: a parsed body means what it would have meant unparsed, or is refused`, async (t) => {
    const { url } = await mounted(t, inExpress(express, '/rpc', parsers(express)))
    const alike = [
      ['{"any":{"a":[1.5,null,9007199254740991]},"text":"\\ud83d\\ude00"}', AS_JSON],
      ['{"text":"\ufffd"}', AS_JSON],
      ['', AS_JSON],
      ['[1]', AS_JSON],
      [Buffer.from('{"text":"é"}', 'utf16le'), typed('application/json; charset=utf-16le')],
      ['text=a+b%2B%26%0A%C3%A9&list=1&list=2&any=%7B%22a%22%3A1%7D', typed(FORM)],
      ['any[a]=1', typed(FORM)],
      ['{"text": "é"}', typed(FORM)],
      ['text=1', typed('text/plain')],
      [Buffer.from('{"text":"é"}', 'latin1'), typed('text/plain; charset=latin1')],
      ['{"any":9007199254740993}', typed('application/octet-stream')],
      ['{"text":"unparsed"}', {}],
    ]
    for (const [body, options] of alike) {
      const [got, wanted] = await Promise.all([url, direct.url].map((url) => post(url, 'echo', body, options)))
      t.strictSame([got.reason, got.message], [wanted.reason, wanted.message], String(body))
    }
    const zipped = await post(
      url,
      'echo',
      gzipSync('{"text":"a"}'),
      typed('application/json', { 'content-encoding': 'gzip' }),
    )
    t.strictSame(zipped.message, { text: 'a' })
    const refused = [
      ['{"any":{"id":9007199254740993}}', AS_JSON, /"id".*rounded/],
      [Buffer.from('{"text":"é"}', 'latin1'), AS_JSON, /U\+FFFD/],
      ['{"text":"1+2"}', typed(FORM), /Content-Type: application\/json/],
      ['{"text":"%41"}', typed(FORM), /Content-Type: application\/json/],
    ]
    for (const [body, options, message] of refused) {
      t.match(await post(url, 'echo', body, options), { reason: 'malformed-request', message })
    }
  })
}

t.test('bytes that a parser kept are read, and bytes that it lost are not made up', async (t) => {
  const verify = (request, _, rawBody) => Object.assign(request, { rawBody })
  const { url } = await mounted(
    t,
    inExpress(express5, '/rpc', express5.json({ verify }), express5.text({ type: '*/*' })),
  )
  t.equal((await post(url, 'echo', '{"any":1e300}', AS_JSON)).message.any, 1e300)
  t.match(await post(url, 'copy', Buffer.from([255]), typed('image/png')), { message: /did not keep its bytes/ })
})

t.test('a WebSocket passes the middleware of the app, whose request authenticate sees', async (t) => {
  const login = (request, response, next) => {
    request.user = request.headers['x-user']
    return request.user ? next() : response.sendStatus(401)
  }
  const authenticate = ({ request, url }) => `${request.user} at ${url}`
  const { url } = await mounted(t, inExpress(express5, '/rpc', login), { authenticate })
  const headers = { 'x-user': 'ann' }
  t.equal((await post(url, 'who', '', { headers })).message.caller, 'ann at /rpc/commands/who')
  t.equal((await (await overWebSocket(t, url, { headers })).call('who')).message.caller, 'ann at /rpc/ws')
  await t.rejects(overWebSocket(t, url), /401/)
})

t.test("other paths' upgrades are left to other listeners, another handler's too", async (t) => {
  const { base, url, server } = await mounted(t, inExpress(express5, '/rpc'), { prefix })
  const chat = new WebSocketServer({ noServer: true })
  server.on('upgrade', (await createHandler(newApp().registry, { prefix: '/second' })).upgrade)
  t.equal((await (await overWebSocket(t, url)).call('who')).code, 0)
  server.on('upgrade', (request, socket, head) => {
    if (request.url === '/chat/ws') chat.handleUpgrade(request, socket, head, (peer) => peer.close(1000, 'chat'))
  })
  t.equal(String((await once(new WebSocket(`${base}/chat/ws`), 'close'))[1]), 'chat')
  t.equal((await post(url, 'who', '', { headers: { connection: 'upgrade', upgrade: 'h2c' } })).code, 0)
  t.equal((await (await overWebSocket(t, url)).call('who')).code, 0)
})

t.test('with no next, other paths get an envelope; at the root of an app, its page stays its own', async (t) => {
  for (const path of ['/commands', '/rpc/other']) {
    t.match(await get(direct.base + path), {
      status: 404,
      envelope: { message: `"${path}". Call a command with POST /rpc/` },
    })
  }
  t.equal((await get(`${direct.url}/commands/%zz`)).envelope.reason, 'malformed-request')
  const { base } = await mounted(t, inExpress(express5, '/'))
  t.strictSame([(await get(base)).text, (await post(base, 'who')).code], ['own', 0])
  const nested = await mounted(t, inExpress(express5, '/:tenant'), { prefix })
  t.equal((await post(`${nested.base}/a/rpc`, 'who')).code, 0)
  await t.rejects(createHandler(newApp().registry, { prefix: '/:tenant' }), /plain path/)
})

t.test('close finishes running calls, refuses new ones, and then runs onClose', async (t) => {
  const { url, handler, events, paused, release } = await mounted(t, inExpress(express5, '/rpc'))
  t.strictSame(events, ['setup'])
  const running = post(url, 'wait')
  await paused()
  const closed = handler.close()
  t.equal((await post(url, 'who')).reason, 'unavailable')
  t.strictSame(events, ['setup'])
  release()
  t.equal((await running).message, 'done')
  await Promise.all([closed, handler.close()])
  t.strictSame(events, ['setup', 'closed'])
  t.equal((await post(url, 'who')).reason, 'unavailable')
  t.equal((await get(`${url}/other`)).text, 'own')
})
