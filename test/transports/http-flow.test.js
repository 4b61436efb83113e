import { createHash, randomBytes } from 'node:crypto'
import { request } from 'node:http'
import { connect } from 'node:http2'
import { setTimeout as sleep } from 'node:timers/promises'
import { createGunzip, gzipSync } from 'node:zlib'
import { arg, command, createRegistry } from 'cmdwire'
import { cmdwirePlugin, serve } from 'cmdwire/http'
import fc from 'fast-check'
import fastify from 'fastify'
import t from 'tap'
import flow from '../fixtures/flow-app.js'
import { once } from '../support/deadline.js'
import { envelopesIn, get, http, post } from '../support/peers.js'
import { eventually, metric, rawSocket, requestHead, settled } from '../support/raw.js'

const [FAST, RAW, NDJSON] = ['application/vnd.cmdwire', 'application/octet-stream', 'application/x-ndjson']
const EVENTS = 'text/event-stream'
const FORM = 'multipart/form-data; boundary=edge'
const FILE = randomBytes(300_000)
const hashOf = (bytes, algorithm = 'sha256') => createHash(algorithm).update(bytes).digest('hex')
const bytesOf = (...pieces) => Buffer.concat(pieces.map((piece) => Buffer.from(piece)))
const itemsOf = (envelopes) => envelopes.flatMap(({ items = [] }) => items)

/** A multipart body of `[name, value]` for fields and `[name, value, fileName]` for files. */
const formOf = (...parts) =>
  bytesOf(
    ...parts.flatMap(([name, value, file]) => [
      `--edge\r\nContent-Disposition: form-data; name="${name}"${file === undefined ? '' : `; filename="${file}"`}\r\n\r\n`,
      value,
      '\r\n',
    ]),
    '--edge--\r\n',
  )

const send = (url, path, type, body, headers) =>
  http(`${url}/commands/${path}`, { body, headers: { 'content-type': type, ...headers } })
const outcome = ({ status, envelope }) => [status, envelope.message]

/** A request whose body the test writes as it goes. */
function open(t, url, path, headers, method = 'POST') {
  const sent = request(`${url}/commands/${path}`, { method, headers, agent: false }).on('error', () => {})
  t.teardown(() => sent.destroy())
  sent.flushHeaders()
  return { sent, response: new Promise((resolve) => sent.on('response', resolve)) }
}
const envelopeOf = async (response) => JSON.parse(Buffer.concat(await (await response).toArray()))

async function served(t, registry = flow, options = {}) {
  const server = await serve(registry, { port: 0, ...options })
  t.teardown(() => server.close())
  return server
}

async function mounted(t, { settings, prepare } = {}) {
  const app = fastify({ forceCloseConnections: true, ...settings })
  prepare?.(app)
  await app.register(cmdwirePlugin, { registry: flow, prefix: '/rpc' })
  t.teardown(() => app.close())
  return { url: `${await app.listen({ port: 0, host: '127.0.0.1' })}/rpc` }
}

const { url } = await served(t)

for (const [way, start] of Object.entries({ serve: served, 'the plugin': mounted })) {
  t.test(way, async (t) => {
    const { url } = await start(t)

    t.test('binary framing carries raw bytes both ways', async (t) => {
      const body = '@[[3,"args","data"]]\n{"command":"reverse","args":{"data":null}}\na\n@\n'
      const { text, headers } = await send(url, 'reverse', FAST, body, { accept: FAST })
      t.equal(headers['content-type'], FAST)
      t.match(text, /^\n@\[\[3,"message"\]\]\n\{"status":"success".*\}\n@\na\n$/)
      const streamed = await get(`${url}/commands/download?chunks=1&size=2`, {
        headers: { accept: `${FAST}, ${NDJSON}` },
      })
      t.match(streamed.text, /^\n@\[\[2,"items",0\]\]\n.*\n\0\0\n.*"itemCount":1\}\n$/)
    })

    t.test('items come back while the body is still being fed', async (t) => {
      const { sent, response } = open(t, url, 'double', { 'content-type': FAST, accept: `${FAST}, ${NDJSON}` })
      sent.write('{"id":1,"command":"double","open":true}\n{"feed":1,"items":[1]}\n')
      const replies = (await response)[Symbol.asyncIterator]()
      t.same(JSON.parse((await replies.next()).value).items, [2])
      sent.end('{"feed":1,"items":[2],"end":true}\n')
      let rest = ''
      for await (const chunk of replies) rest += chunk
      t.match(envelopesIn(rest), [{ items: [4] }, { id: 1, itemCount: 2 }])
    })

    t.test('a body is one argument, and a form is several', async (t) => {
      const md5 = hashOf(FILE, 'md5')
      const cases = [
        ['reverse?skip=1', 'image/png', 'abc', 'Y2I='],
        ['reverse', RAW, '', ''],
        ['hash?algorithm=md5', RAW, FILE, md5],
        ['sum', NDJSON, '\ufeff1\r\n\r\n 2\n3', 6],
        ['sum', RAW, Buffer.from('\ufeff1\r\n2\r\n', 'utf16le'), 3],
        ['reverse', FORM, formOf(['data', 'abc', 'a.bin'], ['skip', '1']), 'Y2I='],
        ['reverse?skip=1', FORM, formOf(['data', 'YWJj']), 'Y2I='],
        ['hash', FORM, formOf(['algorithm', 'md5'], ['file', FILE, 'a']), md5],
        ['hash', FORM, formOf(['file', FILE, 'a'], ['algorithm', 'md5']), md5],
        ['hash', FORM, formOf(['file', '', 'empty']), hashOf('')],
        ['sum', FORM, formOf(['numbers', '1\n2', 'a.jsonl']), 3],
        ['sum', FORM, formOf(['numbers', '1'], ['numbers', '2']), 3],
        ['add', RAW, '{"list":"none"}', null],
      ]
      for (const [path, type, body, message] of cases) {
        t.strictSame(outcome(await send(url, path, type, body)), [200, message], `${path} as ${type}`)
      }
      const parcel = formOf(['parts', 'a', 'a'], ['label', '\ufeffé', 'l.txt'], ['parts', '', ''], ['parts', 'b', 'b'])
      const { parts, label } = (await send(url, 'parcel', FORM, parcel)).envelope.message
      t.same([parts, label], [['YQ==', 'Yg=='], 'é'])
      t.equal((await http(`${url}/commands/hash`, { method: 'PUT', body: FILE })).envelope.message, hashOf(FILE))
    })

    t.test('bytes come back as they are, and a part never passes for the whole', async (t) => {
      const fetched = (path, body) =>
        fetch(`${url}/commands/${path}`, { method: 'POST', body, headers: { 'content-type': RAW, accept: RAW } })
      for (const [path, bytes] of [
        ['copy', FILE],
        ['reverse', Buffer.from(FILE).reverse()],
      ]) {
        const response = await fetched(path, FILE)
        t.match(Object.fromEntries(response.headers), { 'content-type': RAW, 'x-content-type-options': 'nosniff' })
        t.ok(bytes.equals(Buffer.from(await response.arrayBuffer())), path)
      }
      t.equal(await (await fetched('copy', '')).text(), '')
      t.match(await (await fetched('download', '{}')).json(), { reason: 'invalid-arguments' })
      t.match(await (await fetched('ping', '')).json(), { message: 'pong' })
      await t.rejects(fetched('broken', '').then((response) => response.arrayBuffer()))
    })

    t.test('a reply reaches a client that writes all before it reads', async (t) => {
      const size = 8 * 2 ** 20
      for (const [path, connection, expected] of [
        ['hash?algorithm=none', 'close', /^HTTP\/1.1 400.*invalid-arguments/s],
        ['parcel', 'keep-alive', /^HTTP\/1.1 400.*longer than 8 bytes/s],
      ]) {
        const { socket } = await rawSocket(t, url, { read: false })
        const headers = { 'content-type': RAW, 'content-length': size, connection }
        const sent = bytesOf(
          requestHead(`${url.endsWith('/rpc') ? '/rpc' : ''}/commands/${path}`, headers),
          Buffer.alloc(size),
        )
        t.error(await new Promise((resolve) => socket.write(sent, resolve)))
        t.match(String((await once(socket, 'data'))[0]), expected)
      }
    })
  })
}

t.test('what is wrong with a body is named', async (t) => {
  const feeding = '{"id":1,"command":"sum","open":true}\n{"feed":1,"items":[1]}\n'
  const whole = formOf(['file', 'abc', 'a'])
  const cases = [
    ['sum', FAST, feeding, 499, /before its end/],
    ['sum', FAST, `${feeding}{"feed":2,"end":true}\n`, 400, /for its id/],
    ['sum', FAST, `${feeding}{"feed":1,"end":true}\n{"feed":1,"items":[1]}\n`, 400, /input has ended/],
    ['ping', FAST, '{"command":"add","args":{"list":"a"}}', 400, /path names the command "ping"/],
    ['ping', FAST, '{"command":"ping"}\n{"command":"ping"}', 400, /one request/],
    ['ping', FAST, '', 400, /one request/],
    ['save', FAST, '{"id":1,"command":"save","interactive":true}', 400, /WebSocket/],
    ['reverse', FAST, '@[[9,"args","data"]]\n{"command":"reverse","args":{"data":null}}\nabc\n', 400, /announced/],
    ['sum', NDJSON, '1\n\n\r\n{x\n', 400, /^Line 4 of the body is not valid JSON/],
    ['sum', NDJSON, Buffer.from('1\n"é"', 'latin1'), 400, /^Line 2 of the body is not valid UTF-8/],
    ['sum', NDJSON, '[\n1,\n2\n]', 400, /^Line 1 .* one line/],
    ['sum', NDJSON, '1\n"x"', 400, /numbers\[1\]/],
    ['reverse?skp=1', RAW, 'abc', 400, /Did you mean "skip"/],
    ['reverse?data=YQ', RAW, 'abc', 400, /query string gives too/],
    ['reverse', 'application/x-www-form-urlencoded', FILE, 400, /Content-Type: application\/octet-stream/],
    ['revers', FORM, whole, 404, /Did you mean "reverse"/],
    ['ping', FORM, whole, 400, /takes no file/],
    ['hash', 'multipart/form-data', whole, 400, /boundary/],
    ['hash', 'multipart/form-data; boundary=other', whole, 400, /no part with the boundary/],
    ['hash', FORM, whole.subarray(0, -12), 499, /no closing boundary/],
    ['hash?algorithm=md5', FORM, whole.subarray(0, -4), 499, /no closing boundary/],
    ['hash', FORM, formOf(['file', 'a', 'a'], ['file', 'b', 'b']), 400, /one file/],
    ['hash', FORM, formOf(['fiel', 'a', 'a']), 400, /Did you mean "file"/],
    ['hash', FORM, '--edge\r\nA: b\r\n\r\nabc\r\n--edge--', 400, /no name/],
    ['hash', FORM, String(whole).replace('\r\n\r\n', '\r\n'), 400, /blank line/],
    ['hash', FORM, String(whole).replace('\r\n', '\r\nContent-Transfer-Encoding: base64\r\n'), 400, /as they are/],
    ['parcel', FORM, formOf(['parts', '123456789', 'a']), 400, /longer than 8 bytes/],
  ]
  for (const [path, type, body, status, message] of cases) {
    t.match(outcome(await send(url, path, type, body)), [status, message], String(message))
  }
  t.match(outcome(await send(url, 'hash', RAW, gzipSync(FILE), { 'content-encoding': 'gzip' })), [400, /gzip/])
  t.equal((await http(`${url}/commands/ping`, { method: 'PUT' })).status, 405)
})

t.test('a form reads the same however it is cut', async (t) => {
  const tricky = fc
    .array(fc.constantFrom('\r', '\n', '-', '\r\n--edg', '\r\n\r\n', '--', 'x'))
    .map((all) => all.join(''))
  const cuts = fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1 })
  const property = fc.asyncProperty(tricky, cuts, async (content, sizes) => {
    const body = formOf(['file', content, 'a'], ['algorithm', 'md5'])
    const { sent, response } = open(t, url, 'hash', { 'content-type': FORM })
    for (let [at, turn] = [0, 0]; at < body.length; at += sizes[turn++ % sizes.length]) {
      sent.write(body.subarray(at, at + sizes[turn % sizes.length]))
    }
    sent.end()
    return (await envelopeOf(response)).message === hashOf(content, 'md5')
  })
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 150 }))
})

t.test('limits hold a file, and not a stream', async (t) => {
  const { url } = await served(t, flow, { limits: { maxRawBytes: 2000, maxMessageBytes: 1000 } })
  t.equal((await send(url, 'reverse', RAW, Buffer.alloc(2000))).status, 200)
  t.match(outcome(await send(url, 'reverse', FORM, formOf(['data', Buffer.alloc(2001), 'a']))), [413, /maxRawBytes/])
  t.match(outcome(await send(url, 'sum', NDJSON, `1\n${'2'.repeat(1001)}`)), [413, /Line 2/])
  t.same(outcome(await send(url, 'hash', FORM, formOf(['file', FILE, 'a']))), [200, hashOf(FILE)])
  const late = await send(url, 'hash', FORM, formOf(['file', FILE, 'a'], ['algorithm', 'md5']))
  t.match(outcome(late), [400, /"algorithm" must come before it/])

  const { socket, received } = await rawSocket(t, url)
  socket.write(
    requestHead('/commands/reverse', { 'content-type': RAW, 'content-length': 2001, expect: '100-continue' }),
  )
  await received.until(/maxRawBytes/)
  t.match(received.text, /^HTTP\/1.1 413/, 'the body is not invited')
})

t.test('an upload that is cut short is cancelled', async (t) => {
  const { url } = await served(t)
  const { socket, received } = await rawSocket(t, url)
  socket.write(`${requestHead('/commands/sum', { 'content-type': NDJSON, 'content-length': 9 })}1\n2\n`)
  await eventually(() => metric(url, 'cmdwire_calls_running', 'sum'))
  socket.end()
  await received.until(/"reason":"cancelled"/)
  await eventually(() => metric(url, 'cmdwire_calls_total', 'command="sum",outcome="cancelled"'))
  t.equal(await metric(url, 'cmdwire_calls_total', 'success'), 0)
})

t.test('an upload may last, but not pause, beyond the request time-out', async (t) => {
  const own = await served(t, flow, { limits: { requestTimeoutMs: 1000 } })
  const http = { headersTimeout: 1000, requestTimeout: 1000, connectionsCheckingInterval: 50 }
  const app = await mounted(t, { settings: { requestTimeout: 1000, http } })
  const drip = async ({ url }) => {
    const { sent, response } = open(t, url, 'sum', { 'content-type': NDJSON })
    for (let count = 0; count < 30; count++) await sleep(50, sent.write('1\n'))
    sent.end()
    return (await envelopeOf(response)).message
  }
  const paused = open(t, own.url, 'sum', { 'content-type': NDJSON }).response
  t.same(await Promise.all([drip(own), drip(app)]), [30, 30])
  t.equal((await paused).statusCode, 408)
})

t.test('HTTP/2 tells a part from the whole, both ways', async (t) => {
  const { url } = await mounted(t, { settings: { http2: true } })
  const session = connect(url)
  const call = (path, headers) => session.request({ ':method': 'POST', ':path': `/rpc/commands/${path}`, ...headers })
  const read = async (stream) => Buffer.concat(await stream.toArray())
  t.ok(FILE.equals(await read(call('copy', { 'content-type': RAW, accept: RAW }).end(FILE))))
  await t.rejects(read(call('broken', { accept: RAW }).end()))
  const cut = call('double', { 'content-type': NDJSON, accept: NDJSON }).on('error', () => {})
  cut.write('1\n')
  await once(cut, 'data')
  cut.destroy()
  const metrics = async () => String(await read(session.request({ ':path': '/rpc/metrics' })))
  await eventually(async () => /command="double",outcome/.test(await metrics()))
  t.match(await metrics(), /command="double",outcome="cancelled"/)
  session.destroy()
})

t.test("an app's hook may inflate an upload", async (t) => {
  const prepare = (app) => app.addHook('preParsing', async (_, __, payload) => payload.pipe(createGunzip()))
  const { url } = await mounted(t, { prepare })
  const zipped = (body) => send(url, 'hash', RAW, body, { 'content-encoding': 'gzip' })
  t.same(outcome(await zipped(gzipSync(FILE))), [200, hashOf(FILE)])
  t.equal((await zipped(gzipSync(FILE).subarray(0, -100))).status, 400)
})

t.test('a custom type that is named bytes takes no file', async (t) => {
  const size = arg.custom({ type: 'bytes', parse: Number })
  const { url } = await served(
    t,
    createRegistry({ commands: [command({ name: 'a', args: { size }, run: (all) => all })] }),
  )
  t.same(outcome(await send(url, 'a', RAW, '{"size":"3"}')), [200, { size: 3 }])
})

t.test('items are streamed, collected or batched', async (t) => {
  const lines = await send(url, 'rows', 'application/json', { count: 20_000 }, { accept: NDJSON })
  t.ok(itemsOf(envelopesIn(lines.text)).every(({ id }, index) => id === index))
  t.equal(envelopesIn(lines.text).at(-1).itemCount, 20_000)
  const body = [
    { command: 'rows', args: { count: 1 }, stream: true },
    { command: 'save', answers: { overwrite: true } },
  ]
  t.match(JSON.parse((await http(`${url}/batch`, { body })).text), [{ message: [{ id: 0 }] }, { message: 'replaced' }])
})

t.test('a reader that stops holds back its generator, and one that leaves ends it', async (t) => {
  const { sent, response } = open(t, url, 'endless', { accept: NDJSON })
  sent.end('{"tag":"http"}')
  await response
  const made = await settled(async () => (await post(url, 'made', { tag: 'http' })).message)
  t.ok(made < 50_000, `${made} items were made`)
  sent.destroy()
  t.equal((await post(url, 'finished', { tag: 'http' })).message, true)
})

t.test('questions are answered in a header', async (t) => {
  const answering = (answers, path = 'commands/save') =>
    http(`${url}/${path}`, { headers: { 'cmdwire-answers': answers } })
  t.same(outcome(await answering('{"overwrite":false}')), [200, 'kept'])
  t.match(await answering(''), { status: 428 })
  t.match(outcome(await answering('overwrite=true')), [400, /such as \{"overwrite":true\}/])
  t.match(outcome(await answering(Buffer.from('{"é":1}').toString('latin1'))), [400, /Unknown question "é"/])
  t.match(outcome(await answering('{}', 'batch')), [400, /its own "answers"/])
})

t.test('only a readOnly command answers GET, and not for a page of another origin', async (t) => {
  const { url } = await served(t, flow, { allowOrigins: ['https://app.example'] })
  const rows = (headers) => get(`${url}/commands/rows?count=1`, { headers })
  t.match(await rows(), { status: 200, headers: { 'cache-control': 'no-store' }, text: '[{"id":0}]' })
  for (const [path, method] of [
    ['ping', 'GET'],
    ['absent', 'GET'],
    ['rows?count=1', 'HEAD'],
  ]) {
    t.match(await http(`${url}/commands/${path}`, { method }), { status: 405, headers: { allow: 'POST' } })
  }
  const browser = { 'user-agent': 'Mozilla/5.0 Gecko/20100101 Firefox/140.0' }
  const statuses = [
    [{ 'sec-fetch-site': 'same-origin' }, 200],
    [{ 'sec-fetch-site': 'none' }, 200],
    [{ 'sec-fetch-site': 'cross-site', origin: 'https://app.example' }, 200],
    [{ 'sec-fetch-site': 'cross-site', referer: 'https://app.example/' }, 200],
    [{ ...browser, referer: `${url}/page` }, 200],
    [{ 'sec-fetch-site': 'cross-site', referer: `${url}/page` }, 403],
    [{ 'sec-fetch-site': 'same-site' }, 403],
    [{ 'sec-fetch-site': 'none', 'sec-purpose': 'prefetch' }, 403],
    [{ origin: 'https://other.example' }, 403],
    [{ referer: 'https://other.example/' }, 403],
    [browser, 403],
  ]
  for (const [headers, status] of statuses) t.equal((await rows(headers)).status, status, JSON.stringify(headers))
  t.equal((await send(url, 'hash', FORM, formOf(['file', 'a', 'a']), { origin: 'https://other.example' })).status, 403)
})

t.test('a subscription goes on from Last-Event-ID, and shutdown leaves it free to come back', async (t) => {
  const server = await served(t)
  const watch = async (headers) => {
    const { sent, response } = open(t, server.url, 'watch?list=sse', { accept: EVENTS, ...headers }, 'GET')
    sent.end()
    return response
  }
  const [, cursor] = /^id: (.+)\ndata: /.exec((await once(await watch(), 'data'))[0])
  await post(url, 'add', { list: 'sse' })
  t.equal((await watch({ 'last-event-id': 'foreign' })).statusCode, 410)
  const resumed = await watch({ 'last-event-id': cursor })
  const [chunks] = await Promise.all([resumed.toArray(), server.close()])
  t.match(chunks.join(''), /"items":\[\{"list":"sse","n":0\}\].*\n\ndata: .*"reason":"unavailable"\}\n\n$/)

  const busy = await served(t, flow, { limits: { maxRunningCalls: 1 } })
  const headers = { accept: EVENTS, 'last-event-id': cursor }
  const first = open(t, busy.url, 'watch?list=sse', headers, 'GET')
  first.sent.end()
  await first.response
  t.match(await get(`${busy.url}/commands/watch?list=sse`, { headers }), { status: 200, text: /^data: .*unavailable/ })
})
