import { once } from 'node:events'
import { createServer, request, Server } from 'node:http'
import { arg, command, createRegistry } from 'cmdwire'
import { createHandler, serve } from 'cmdwire/http'
import t from 'tap'

const [BINARY, RAW, NDJSON] = ['application/vnd.cmdwire', 'application/octet-stream', 'application/x-ndjson']
const MIB = 2 ** 20

/** Tells a test how far a command has come, and lets it go on. */
const steps = new EventTarget()
const reached = (step) => steps.dispatchEvent(new Event(step))

const registry = createRegistry({
  name: 'bodies',
  version: '1.0.0',
  commands: [
    command({ name: 'greet', args: { name: arg.string({ default: 'you' }) }, run: ({ name }) => name }),
    command({ name: 'size', args: { data: arg.bytes() }, run: ({ data }) => data.length }),
    command({
      name: 'tag',
      readOnly: true,
      args: {
        file: arg.bytes({ optional: true }),
        meta: arg.json({ optional: true }),
        all: arg.list(arg.json(), { optional: true }),
        note: arg.string({ optional: true }),
      },
      asks: { more: arg.json() },
      run: () => 'tagged',
    }),
    command({
      name: 'sum',
      args: { numbers: arg.stream(arg.integer()) },
      async run({ numbers }) {
        let sum = 0
        for await (const number of numbers) {
          sum += number
          reached('item')
        }
        return sum
      },
    }),
    command({
      name: 'hold',
      args: { file: arg.stream(arg.bytes()) },
      async run({ file }) {
        let length = (await file.next()).value.length
        reached('holding')
        await once(steps, 'release')
        for await (const piece of file) length += piece.length
        return length
      },
    }),
  ],
})

const { url, close } = await serve(registry, { port: 0, limits: { maxDepth: 4 } })
t.teardown(close)

/** A request whose body the test writes as it goes. */
function open(t, url, path, headers) {
  const sent = request(`${url}/commands/${path}`, { method: 'POST', headers, agent: false }).on('error', () => {})
  t.teardown(() => sent.destroy())
  sent.flushHeaders()
  const response = new Promise((resolve) => sent.on('response', resolve))
  return { sent, envelope: async () => JSON.parse(Buffer.concat(await (await response).toArray())) }
}

const call = async (path, options) => (await fetch(`${url}/commands/${path}`, { method: 'POST', ...options })).json()

async function hosted(t, options = {}) {
  const handler = await createHandler(registry)
  const server = createServer(options, handler.request).listen(0, '127.0.0.1')
  t.teardown(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return { server, url: `http://127.0.0.1:${server.address().port}` }
}

t.test('an argument in the query is refused beside a body in binary framing', async (t) => {
  const options = { headers: { 'content-type': BINARY }, body: '{"command":"greet"}\n' }
  t.match(await call('greet?name=ann', options), { reason: 'malformed-request', message: /"name" is in the query/ })
  t.match(await call('greet?trace=1', options), { message: 'you' })
})

t.test('a feed after the end is refused, also in a later chunk', async (t) => {
  const { sent, envelope } = open(t, url, 'sum', { 'content-type': BINARY })
  sent.write('{"id":1,"command":"sum","open":true}\n{"feed":1,"items":[1],"end":true}\n')
  await once(steps, 'item')
  sent.end('{"feed":1,"items":[2]}\n')
  t.match(await envelope(), { reason: 'malformed-request', message: /its input has ended/ })
})

t.test('maxDepth holds for JSON in a field, a form, a query and a header', async (t) => {
  const [deep, shallow] = ['[[[[[1]]]]]', '[[[[1]]]]']
  const multipart = (fields) => {
    const body = new FormData()
    for (const [name, value] of fields) body.append(name, value)
    return call('tag', { body })
  }
  const form = (fields) => call('tag', { body: new URLSearchParams(fields) })
  const query = (fields) => call(`tag?${new URLSearchParams(fields)}`, { method: 'GET' })
  const besideFile = (fields) => call(`tag?${new URLSearchParams(fields)}`, { headers: { 'content-type': RAW } })
  for (const send of [multipart, form, query, besideFile]) {
    const tooDeep = { reason: 'invalid-arguments', message: /nested more than 4 deep/ }
    t.match(await send([['meta', deep]]), tooDeep, send.name)
    t.match(await send([shallow, deep].map((text) => ['all', text])), tooDeep, send.name)
    t.match(await send(Object.entries({ meta: shallow, note: deep })), { message: 'tagged' }, send.name)
  }
  t.match(await call('tag', { headers: { 'cmdwire-answers': `{"more":${deep}}` } }), { message: /more than 4 deep/ })
})

t.test('a Content-Length alone allocates nothing', async (t) => {
  const before = process.memoryUsage().arrayBuffers
  const headers = { 'content-type': RAW, 'content-length': 60 * MIB, expect: '100-continue' }
  const { sent, envelope } = open(t, url, 'size', headers)
  await once(sent, 'continue')
  t.ok(process.memoryUsage().arrayBuffers - before < 10 * MIB)
  sent.end(Buffer.alloc(60 * MIB))
  t.match(await envelope(), { message: 60 * MIB })
})

t.test("an upload outlasts a host's requestTimeout, and leaves the host's server alone", async (t) => {
  const { server, url } = await hosted(t, { requestTimeout: 500, headersTimeout: 500, connectionsCheckingInterval: 20 })
  const { sent, envelope } = open(t, url, 'sum', { 'content-type': NDJSON })
  sent.write('1\n')
  await once(steps, 'item')
  t.notOk(Object.hasOwn(server, 'emit'))

  const seen = []
  const { emit } = Server.prototype
  Server.prototype.emit = function (event, ...rest) {
    if (this === server) seen.push(event)
    return emit.call(this, event, ...rest)
  }
  t.teardown(() => delete Server.prototype.emit)
  // This request began later and is no upload. So once it has timed out, the upload is overdue too.
  const late = open(t, url, 'greet', { 'content-type': 'application/json', 'content-length': 2 })
  t.equal((await once(late.sent, 'response'))[0].statusCode, 408)
  t.same(seen, ['connection', 'request', 'clientError'])

  sent.end('2\n')
  t.match(await envelope(), { message: 3 })
})

t.test('an upload is paused while its command does not read', async (t) => {
  const { server, url } = await hosted(t)
  const { sent, envelope } = open(t, url, 'hold', { 'content-type': RAW })
  const holding = once(steps, 'holding')
  sent.end(Buffer.alloc(32 * MIB))
  const [incoming] = await once(server, 'request')
  await holding
  // Node stops reading the socket once the paused request's own buffer is full.
  const isStopped = () => incoming.isPaused() && incoming.readableLength >= incoming.readableHighWaterMark
  while (!isStopped() && !incoming.complete) await new Promise(setImmediate)
  t.ok(incoming.socket.bytesRead < MIB, `${incoming.socket.bytesRead} bytes were read`)
  reached('release')
  t.match(await envelope(), { message: 32 * MIB })
})
