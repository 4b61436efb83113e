import { on } from 'node:events'
import { createServer } from 'node:http'
import { createInterface } from 'node:readline'
import { cmdwirePlugin, createHandler } from 'cmdwire/http'
import fc from 'fast-check'
import fastify from 'fastify'
import t from 'tap'
import { WebSocket } from 'ws'
import { DEFAULT_LIMITS } from '../../src/base/limits.js'
import { FrameReader } from '../../src/transports/jsonrpc/frames.js'
import registry from '../fixtures/jsonrpc/app.js'
import { startBroker, startGateway, startWorker } from '../support/cluster.js'
import { once, within } from '../support/deadline.js'
import { get, http, startServer } from '../support/peers.js'
import { cmdwire, exited, fixture, launch, needs, watch } from '../support/processes.js'
import { eventually } from '../support/raw.js'
import { validEnvelope } from '../support/schemas.js'

t.setTimeout(120_000)
const app = fixture('jsonrpc/app.js')
const rpc = (id, method, params) => JSON.stringify({ jsonrpc: '2.0', id, method, params })
const notify = (method, params) => rpc(undefined, method, params)
const frame = (body, length = Buffer.byteLength(body)) => `Content-Length: ${length}\r\n\r\n${body}`

/** A response as its id, and its result or error code. */
function gist(response) {
  if (Array.isArray(response)) return response.map(gist)
  const { jsonrpc, id, error, ...rest } = response
  if (jsonrpc !== '2.0' || Object.keys(rest).join() !== (error ? '' : 'result')) return response
  if (error && (typeof error.message !== 'string' || !validEnvelope(error.data))) return response
  return error ? { id, code: error.code } : { id, result: rest.result }
}

const HEAD = /^Content-Length: (\d+)\r\n\r\n/

async function* framesIn(stream) {
  let text = ''
  for await (const chunk of stream) {
    text += chunk.toString('latin1')
    for (let head = HEAD.exec(text); head; head = HEAD.exec(text)) {
      const end = head[0].length + Number(head[1])
      if (text.length < end) break
      yield [text.slice(head[0].length, end)]
      text = text.slice(end)
    }
  }
}

function peerOf(send, messages) {
  const nextText = async () => String((await within('a JSON-RPC message', messages.next())).value[0])
  const next = async () => JSON.parse(await nextText())
  return { send, nextText, next }
}

function onStdio(t, isFramed, flags = []) {
  const child = launch(['stdio', app, '--jsonrpc', ...flags])
  t.teardown(() => child.kill('SIGKILL'))
  const messages = isFramed ? framesIn(child.stdout) : on(createInterface({ input: child.stdout }), 'line')
  const send = (text) => child.stdin.write(isFramed ? frame(text) : `${text}\n`)
  return { child, stderr: watch(child.stderr), ...peerOf(send, messages) }
}

async function onWebSocket(t, url) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/jsonrpc`)
  t.teardown(() => socket.terminate())
  const messages = on(socket, 'message')
  await once(socket, 'open')
  return { socket, ...peerOf((text) => socket.send(text), messages) }
}

function byPost(url) {
  const replies = []
  async function next() {
    const { status, text } = await replies.shift()
    return status === 204 ? next() : { value: [text] }
  }
  return peerOf((body) => replies.push(http(`${url}/jsonrpc`, { body })), { next })
}

const result = (id, result) => ({ id, result })
const error = (id, code) => ({ id, code })
const INVALID = error(null, -32600)

/** Each is what is sent, and the gist of the answer if there is one. */
const EXAMPLES_OF_THE_SPECIFICATION = [
  [rpc(1, 'subtract', [42, 23]), result(1, 19)],
  [rpc(2, 'subtract', [23, 42]), result(2, -19)],
  [rpc(3, 'subtract', { subtrahend: 23, minuend: 42 }), result(3, 19)],
  [rpc(4, 'subtract', { minuend: 42, subtrahend: 23 }), result(4, 19)],
  [notify('update', [1, 2, 3, 4, 5])],
  [notify('foobar')],
  [rpc('1', 'foobar'), error('1', -32601)],
  ['{"jsonrpc": "2.0", "method": "foobar, "params": "bar", "baz]', error(null, -32700)],
  ['{"jsonrpc": "2.0", "method": 1, "params": "bar"}', INVALID],
  [`[${rpc('1', 'sum', [1, 2, 4])},{"jsonrpc": "2.0", "method"]`, error(null, -32700)],
  ['[]', INVALID],
  ['[1]', [INVALID]],
  ['[1,2,3]', [INVALID, INVALID, INVALID]],
  [
    `[${[
      rpc('1', 'sum', [1, 2, 4]),
      notify('notify_hello', [7]),
      rpc('2', 'subtract', [42, 23]),
      '{"foo": "boo"}',
      rpc('5', 'foo.get', { name: 'myself' }),
      rpc('9', 'get_data'),
    ]}]`,
    [result('1', 7), result('2', 19), INVALID, error('5', -32601), result('9', ['hello', 5])],
  ],
  [`[${notify('notify_sum', [1, 2, 4])},${notify('notify_hello', [7])}]`],
]

const OTHER_EXCHANGES = [
  ...[null, 0, -1, 1.5, '', 'é\n'].map((id) => [rpc(id, 'quiet'), result(id, null)]),
  ...[true, {}, []].map((id) => [rpc(id, 'quiet'), INVALID]),
  [`[${rpc(1, 'note', ['a'])},${rpc(1, 'echo', ['b'])}]`, [result(1, null), result(1, 'b')]],
  ['{"id":1,"method":"quiet"}', error(1, -32600)],
  ['{"jsonrpc":"2.0","id":1,"method":"quiet","args":{}}', error(1, -32600)],
  ['{"jsonrpc":"2.0","id":1,"result":5}', INVALID],
  [rpc(1, 'echo', 'text'), error(1, -32600)],
  [rpc(1, 'quiet', null), result(1, null)],
  [rpc(1, 'quiet', []), result(1, null)],
  [rpc(1, 'quiet', [null]), result(1, null)],
  [rpc(1, 'subtract', [5, 3, null, null]), result(1, 2)],
  [rpc(1, 'subtract', [5, 3, null, 0]), error(1, -32602)],
  [rpc(1, 'subtract', [null]), error(1, -32602)],
  [rpc(1, 'page', [null]), result(1, 20)],
  [rpc(1, 'Subtract', ['5', 3]), result(1, 2)],
  [rpc(1, 'subtract', [1]), error(1, -32602)],
  [rpc(1, 'subtract', [1, 2, 3]), error(1, -32602)],
  [rpc(1, 'absent', [1]), error(1, -32601)],
  [rpc(1, 'warn'), result(1, 'careful')],
  [rpc(1, 'refuse'), error(1, 42)],
  [rpc(1, 'throw'), error(1, -32603)],
  [rpc(1, 'hasty'), error(1, -32000)],
  [rpc(1, 'steps'), result(1, [1, 2])],
  [rpc(1, 'reverse', ['AQID']), result(1, 'AwIB')],
  [rpc(1, 'token', { progressToken: 'own' }), result(1, 'own')],
  [notify('$/setTrace', { value: 'off' })],
  [notify('$/cancelRequest')],
  [rpc(1, '$/unknown'), error(1, -32601)],
  [rpc(1, '$fast'), error(1, -32601)],
  [`[${rpc(1, 'forever')},${notify('$/cancelRequest', { id: 1 })}]`, [error(1, -32800)]],
  [`[${Array(1001).fill(1)}]`, error(null, -32000)],
  [`\ufeff${rpc(1, 'echo', ['é😀'])}`, result(1, 'é😀')],
]

async function exchanges(t, peer) {
  for (const [sent, expected] of [...EXAMPLES_OF_THE_SPECIFICATION, ...OTHER_EXCHANGES]) {
    peer.send(sent)
    if (expected) t.strictSame(gist(await peer.next()), expected, sent.slice(0, 90))
  }
  for (const id of ['9223372036854775807', '0.12345678901234567890123', '1e400']) {
    peer.send(`[{"jsonrpc":"2.0","method":"echo","params":["\\"1"],"id":${id}}]`)
    t.equal(await peer.nextText(), `[{"jsonrpc":"2.0","id":${id},"result":"\\"1"}]`)
  }
}

async function twoWays(t, peer) {
  await exchanges(t, peer)
  peer.send(rpc(1, 'steps', { progressToken: 0 }))
  t.match(await peer.next(), { method: '$/progress', params: { token: 0, value: { progress: { done: 1, total: 2 } } } })
  t.strictSame(gist(await peer.next()), result(1, [1, 2]))
  for (const id of [7, 7, '7']) peer.send(rpc(id, 'forever'))
  peer.send(notify('$/cancelRequest', { id: 7 }))
  t.strictSame(gist([await peer.next(), await peer.next()]), [error(7, -32800), error(7, -32800)])
  peer.send(notify('$/cancelRequest', ['7']))
  t.strictSame(gist(await peer.next()), error('7', -32800))
}

const server = await startServer(t, { app, flags: ['--jsonrpc'] })

t.test('in lines', (t) => twoWays(t, onStdio(t, false)))
t.test('in frames', (t) => twoWays(t, onStdio(t, true)))
t.test('on a WebSocket', async (t) => twoWays(t, await onWebSocket(t, server.url)))
t.test('by POST', (t) => exchanges(t, byPost(server.url)))

t.test('on a gateway, from before it has a catalog', needs('nats-server'), async (t) => {
  const broker = await startBroker(t)
  const { url } = await startGateway(t, broker, { flags: ['--jsonrpc'] })
  const peer = await onWebSocket(t, url)
  peer.send(rpc(1, 'subtract', [2, 1]))
  t.match(await peer.next(), { error: { code: -32000, data: { reason: 'unavailable' } } })
  await startWorker(t, broker, { app })
  await eventually(async () => (await get(`${url}/healthz`)).status === 200)
  await twoWays(t, peer)
})

t.test('a notification runs though its caller has gone, and a request is cancelled', async (t) => {
  const { url, stderr } = await startServer(t, { app, flags: ['--jsonrpc', '--max-calls-per-connection', '1'] })
  const body = `[${notify('note', ['1'])},${notify('note', ['2'])}]`
  t.match(await http(`${url}/jsonrpc`, { body }), { status: 204, text: /^$/ })
  await stderr.until(/noted 1\nnoted 2/)
  const { socket, send } = await onWebSocket(t, url)
  send(rpc(1, 'forever'))
  send(notify('note', ['3']))
  socket.close()
  await stderr.until(/aborted\nnoted 3/)

  const piped = onStdio(t, false)
  piped.send(rpc(1, 'quiet'))
  await piped.next()
  piped.child.stdout.destroy()
  piped.child.stdin.end(`${notify('note', ['4'])}\n${rpc(2, 'quiet')}\n`)
  await piped.stderr.until(/noted 4/)
  t.equal(await exited(piped.child), 0)
})

t.test('shutdown answers what was accepted', async (t) => {
  const { url, child } = await startServer(t, { app, flags: ['--jsonrpc', '--shutdown-timeout-ms', '50'] })
  const peer = await onWebSocket(t, url)
  peer.send(rpc(1, 'forever'))
  peer.send(rpc(2, 'quiet'))
  await peer.next()
  child.kill('SIGTERM')
  t.match(await peer.next(), { id: 1, error: { data: { reason: 'unavailable' } } })
})

t.test('the responses to a batch are bounded', async (t) => {
  const peer = onStdio(t, false, ['--max-pending-bytes', '3000'])
  peer.send(`[${rpc(1, 'repeat', [2000])},${rpc(2, 'repeat', [2000])},${rpc(3, 'quiet')}]`)
  t.strictSame(gist(await peer.next()), [result(1, 'x'.repeat(2000)), error(2, -32000), result(3, null)])
  peer.send(`[${rpc(4, 'note', ['slow'])},${Array(20).fill(1)}]\n${rpc(5, 'quiet')}`)
  await peer.next()
  peer.send(rpc(6, 'quiet'))
  t.equal((await peer.next()).length, 21, 'nothing more is read until the batch has left')
  t.strictSame(gist(await peer.next()), result(6, null))
})

t.test('/jsonrpc is there only when asked for, and behind the guards', async (t) => {
  const body = rpc(1, 'quiet')
  t.equal((await http(`${(await startServer(t, { app })).url}/jsonrpc`, { body })).status, 404)
  const { url } = await startServer(t, { app, flags: ['--jsonrpc'], env: { CMDWIRE_TOKEN: 'open-sesame-0123456789' } })
  const authorization = 'Bearer open-sesame-0123456789'
  const statusWith = async (headers) => (await http(`${url}/jsonrpc`, { body, headers })).status
  t.equal(await statusWith({}), 401)
  t.equal(await statusWith({ authorization, origin: 'https://example.com' }), 403)
  t.equal(await statusWith({ authorization }), 200)
  t.equal((await get(`${url}/jsonrpc`, { headers: { authorization } })).status, 405)
  await t.rejects(onWebSocket(t, url), /401/)
})

t.test('a POST has the headers of a call, and no progress', async (t) => {
  const answer = async (body, headers) =>
    gist(JSON.parse((await http(`${server.url}/jsonrpc`, { body, headers })).text))
  t.strictSame(await answer(rpc(1, 'forever'), { 'cmdwire-timeout-ms': '5' }), error(1, -32000))
  t.strictSame(await answer(rpc(1, 'steps', { progressToken: 1 })), result(1, [1, 2]))
  const key = { 'idempotency-key': 'k' }
  t.strictSame(await answer(rpc(1, 'echo', ['a']), key), result(1, 'a'))
  t.strictSame(await answer(rpc(2, 'echo', ['b']), key), error(2, -32000))
  t.strictSame(await answer(`[${rpc(1, 'quiet')}]`, key), INVALID)
  t.strictSame(await answer(Buffer.from(`\ufeff${rpc(1, 'echo', ['é'])}`, 'utf16le')), result(1, 'é'))
  t.strictSame(await answer(''), error(null, -32700))
})

t.test('the plugin and the handler take the option', async (t) => {
  const outer = fastify().register(cmdwirePlugin, { registry, prefix: '/rpc', jsonrpc: true })
  const handler = await createHandler(registry, { prefix: '/rpc', jsonrpc: true })
  const plain = createServer(handler.request).on('upgrade', handler.upgrade).listen(0, '127.0.0.1')
  await Promise.all([once(plain, 'listening'), outer.listen({ port: 0, host: '127.0.0.1' })])
  for (const each of [plain, outer.server]) {
    // Beside another listener, only known paths are taken.
    each.on('upgrade', () => {})
    const url = `http://127.0.0.1:${each.address().port}/rpc`
    for (const peer of [byPost(url), await onWebSocket(t, url)]) {
      peer.send(rpc(1, 'subtract', [3, 1]))
      t.strictSame(gist(await peer.next()), result(1, 2))
    }
  }
  await Promise.all([outer.close(), handler.close(), plain.close()])
})

t.test('a wrong length is refused while the input is open, and the next frame is read', async (t) => {
  const peer = onStdio(t, true)
  const body = rpc(1, 'echo', ['ééé'])
  for (const [sent, id, message] of [
    [frame(body, 10 ** 15), 1, /larger than 16777216 bytes/],
    [frame('', '9'.repeat(400)), null, /larger than/],
    [frame(body, 5000), 1, /shorter than its Content-Length of 5000/],
    [frame(body, body.length), null, /counts the bytes/],
    [frame(body, -5), null, /whole number/],
    [`Content-Length: 3\r\n${frame(body)}`, null, /one Content-Length/],
    [`Content-Type: text/plain\r\n\r\n${body}`, null, /one Content-Length/],
    [body, null, /must start with/],
  ]) {
    peer.child.stdin.write(sent)
    t.match(await peer.next(), { id, error: { message } })
    peer.send(rpc(2, 'quiet'))
    t.strictSame(gist(await peer.next()), result(2, null))
  }
})

t.test('frames and lines are read as people send them', async (t) => {
  const body = rpc(1, 'echo', ['é'])
  const answer = '{"jsonrpc":"2.0","id":1,"result":"\\u00e9"}'
  const stdoutFor = async (input) => (await cmdwire(['stdio', app, '--jsonrpc'], { input })).stdout
  const frames = Buffer.concat([
    Buffer.from(`\ufeff\r\ncontent-type: application/vscode-jsonrpc; charset=utf8\r\n${frame(body)}\r\n`),
    Buffer.from(`CONTENT-LENGTH:${body.length}\nContent-Type: text/json; Charset="iso-8859-1"\n\n${body}`, 'latin1'),
  ])
  t.equal(await stdoutFor(frames), frame(answer).repeat(2))
  t.equal(await stdoutFor(Buffer.from(`\ufeff\r\n${body}\r\n`, 'utf16le')), `${answer}\n`)
  t.equal(await stdoutFor(''), '')
  t.match(await stdoutFor(frame(body).slice(0, -3)), /"id":1,"error".*shorter than/)
})

t.test('good frames survive any chunking and any lie beside them', async (t) => {
  const lie = fc.oneof(fc.constant(0), fc.integer({ min: -20, max: 300 }))
  const frames = fc.array(fc.tuple(fc.string({ unit: 'binary' }), lie), { maxLength: 6 })
  const property = fc.property(frames, fc.integer({ min: 1, max: 200 }), (sent, size) => {
    const [read, refusals] = [[], []]
    const sink = { receiveParsed: ({ params }) => read.push(params[0]), accept: (refusal) => refusals.push(refusal) }
    const reader = new FrameReader(sink, DEFAULT_LIMITS)
    const bodies = sent.map(([text, off]) => [rpc(1, 'echo', [text]), off])
    const bytes = Buffer.from(bodies.map(([body, off]) => frame(body, Buffer.byteLength(body) + off)).join(''))
    for (let at = 0; at < bytes.length; at += size) reader.push(bytes.subarray(at, at + size))
    reader.end()
    const good = sent.filter(([, off]) => off === 0).map(([text]) => text)
    return JSON.stringify(read) === JSON.stringify(good) && refusals.length === sent.length - good.length
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 15, numRuns: 300 }))
})
