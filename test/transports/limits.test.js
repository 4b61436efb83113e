import { request } from 'node:http'
import { createInterface } from 'node:readline'
import { json } from 'node:stream/consumers'
import t from 'tap'
import { once } from '../support/deadline.js'
import { get, http, jsonLines, overStdio, overWebSocket, post, replies, startServer } from '../support/peers.js'
import { eventually, metric, rawSocket, requestHead, settled } from '../support/raw.js'

const MIB = 2 ** 20
/** Enough replies of 200 KB to pass `MOST_GROWTH` by far, if they were all held. */
const CALLS = 600
const MOST_GROWTH = 75 * MIB
/** With little room for garbage, a server's peak memory is what it holds, and fewer replies show a fault. */
const env = { NODE_OPTIONS: '--max-semi-space-size=1 --max-old-space-size=64' }
const many = (command, length = CALLS) => Array.from({ length }, (_, id) => ({ id, command, args: { size: 200_000 } }))
const reached = (url, gate) => post(url, 'wait', { for: gate })

async function idsAmong(next) {
  const ids = new Set()
  for (let count = 0; count < CALLS; count++) {
    const { id, message } = await next()
    if (message.length === 200_000) ids.add(id)
  }
  return ids.size
}

function grewLittle(t, before, after) {
  const growth = after.message - before.message
  t.ok(growth < MOST_GROWTH, `the peak grew by ${Math.round(growth / MIB)} MiB`)
}

for (const command of ['repeat', 'repeat later']) {
  t.test(`stdio: replies of 200 KB from "${command}" wait for their reader, and all arrive`, async (t) => {
    // More requests than may be queued, so that reading has to stop and go on again.
    const { child, call, next } = overStdio(t, { env, flags: ['--max-queued-calls', '500'] })
    const before = await call('memory')
    child.stdout.pause()
    child.stdin.write(jsonLines(...many(command)))
    await settled(() => child.stdout.readableLength)
    child.stdout.resume()
    t.equal(await idsAmong(next), CALLS)
    grewLittle(t, before, await call('memory'))
  })
}

t.test('WebSocket: calls stop starting while the reader reads nothing, and all replies arrive', async (t) => {
  const { url } = await startServer(t, { env })
  const { socket: tcp } = await rawSocket(t, url, { read: false })
  const { socket, send, next } = await overWebSocket(t, url, { createConnection: () => tcp })
  const before = await post(url, 'memory')
  socket.pause()
  // In one write, so that the server has every request before its first reply is held up.
  tcp.cork()
  for (const request of many('repeat later')) send(request)
  tcp.uncork()
  t.ok((await settled(() => metric(url, 'cmdwire_calls_total', 'repeat later'))) < 500)
  socket.resume()
  t.equal(await idsAmong(next), CALLS)
  grewLittle(t, before, await post(url, 'memory'))
})

t.test('HTTP: a batch and a stream wait for their reader', async (t) => {
  const { url } = await startServer(t)
  const unread = async (path, body, headers) =>
    (await once(request(url + path, { method: 'POST', headers }).end(JSON.stringify(body)), 'response'))[0]
  const batch = await unread('/batch', many('repeat', 250))
  const stream = await unread('/commands/chatter', { size: 200_000, times: 200 }, { accept: 'application/x-ndjson' })
  t.ok((await settled(() => metric(url, 'cmdwire_calls_total'))) < 200)
  t.equal(await metric(url, 'cmdwire_calls_running', 'chatter'), 1)
  t.equal((await json(batch)).length, 250)
  let lines = 0
  for await (const _ of createInterface({ input: stream })) lines++
  t.equal(lines, 201)
})

t.test('a command that does not await its interim messages still gets its final envelope', async (t) => {
  const answers = await replies(
    jsonLines({ command: 'chatter', stream: true, args: { size: 100_000, patient: false, times: 500 } }),
    ['--max-pending-bytes', '1000000'],
  )
  t.ok(answers.length < 100)
  t.strictSame([answers.at(-1).status, answers.at(-1).interim], ['success', undefined])
})

t.test('after large replies, fewer calls run at once', async (t) => {
  const afterLargeReplies = async (repeated, last) => {
    const calls = Array.from({ length: 40 }, (_, index) => ({ id: `call ${index}`, ...repeated }))
    const input = jsonLines(...many('repeat', 30), ...calls, { id: 'last', ...last })
    return (await replies(input, ['--max-pending-bytes', '1000000'])).slice(30)
  }
  const slept = await afterLargeReplies({ command: 'sleep', args: { ms: 200 } }, { command: 'quiet' })
  t.ok(slept.findIndex(({ id }) => id === 'last') > 5, 'the last call started once others had ended')
  const released = await afterLargeReplies(
    { command: 'wait', args: { for: 'held' } },
    { command: 'release', args: { name: 'held' } },
  )
  t.strictSame(
    released.map(({ code }) => code),
    Array(41).fill(0),
    'a call that the running ones wait for is not held back for ever',
  )
})

t.test('a stalled reader is dropped, and its calls are cancelled', async (t) => {
  const { url, stderr } = await startServer(t, { flags: ['--stall-timeout-ms', '100'] })
  const { socket, send } = await overWebSocket(t, url)
  socket.pause()
  send({ id: 1, command: 'wait', args: { for: 'stalled' } })
  send({ id: 2, command: 'repeat', args: { size: 30 * MIB } })
  t.equal((await reached(url, 'stalled aborted')).code, 0)
  for (const [path, body, accept] of [
    ['chatter', '{"size":100000}', 'text/event-stream'],
    ['repeat', `{"size":${30 * MIB}}`, '*/*'],
  ]) {
    const raw = await rawSocket(t, url, { read: false })
    raw.socket.write(requestHead(`/commands/${path}`, { accept, 'content-length': body.length }) + body)
  }
  t.equal((await reached(url, 'chatter aborted')).code, 0)
  await stderr.until(/(stalled was dropped[\s\S]*){3}/)
})

t.test('a WebSocket that misses a ping is dropped, and one that answers is kept', async (t) => {
  const { url } = await startServer(t, { flags: ['--ping-interval-ms', '300'] })
  const alive = await overWebSocket(t, url)
  const silent = await overWebSocket(t, url, { autoPong: false })
  silent.send({ command: 'wait', args: { for: 'silent' } })
  t.equal((await reached(url, 'silent aborted')).code, 0)
  await once(alive.socket, 'ping')
  t.equal((await alive.call('quiet')).code, 0)
})

t.test('input past a limit is refused before its end, with the limit named', async (t) => {
  const flags = ['--max-message-bytes', '1000', '--max-depth', '5', '--max-batch-requests', '2']
  const tooLarge = (limit) => ({ reason: 'too-large', message: new RegExp(limit) })
  const { child, next, call } = overStdio(t, { flags: flags.slice(0, 4) })
  child.stdin.write(`{"id":8,"command":"echo","args":{"text":"${'x'.repeat(2000)}`)
  t.match(await next(), { id: 8, ...tooLarge('1000 bytes.*maxMessageBytes') })
  child.stdin.write(`${'x'.repeat(MIB)}"}}\n${'{"command":"quiet"}'.padEnd(1000)}\r\n`)
  t.equal((await next()).code, 0, 'a line of exactly the limit is read')
  t.equal((await call('take', { json: [[[1]]] })).code, 0)
  t.match(await call('take', { json: [[[[1]]]] }, { id: 9 }), { id: 9, ...tooLarge('maxDepth') })
  t.equal((await call('echo', { text: '[[[[[["[[[[[[' })).code, 0, 'brackets in a string are no nesting')

  const { url } = await startServer(t, { flags })
  for (const headers of [{ 'content-length': 10 ** 9 }, { 'transfer-encoding': 'chunked' }]) {
    const { socket, received } = await rawSocket(t, url)
    socket.write(`${requestHead('/commands/echo', headers)}800\r\n${'x'.repeat(0x800)}\r\n`)
    t.match((await received.until(/^HTTP[\s\S]*\}$/))[0], /^HTTP\/1.1 413[\s\S]*maxMessageBytes/)
  }
  const eager = await rawSocket(t, url, { read: false })
  await new Promise((sent) =>
    eager.socket.write(
      requestHead('/commands/echo', { connection: 'close', 'content-length': 20 * MIB }) + 'x'.repeat(20 * MIB),
      sent,
    ),
  )
  t.match(
    String(Buffer.concat(await eager.socket.toArray())),
    /413/,
    'a client that writes all before it reads sees the refusal',
  )
  t.match((await http(`${url}/batch`, { body: [{}, {}, {}] })).envelope, tooLarge('maxBatchRequests'))
  const greedy = await overWebSocket(t, url)
  greedy.send('x'.repeat(1001))
  t.equal(await greedy.closed, 1009)
})

const BUSY = (limit) => ({ status: 503, headers: { 'retry-after': '1' }, text: new RegExp(limit) })

t.test('a full server says so, and takes calls again once there is room', async (t) => {
  const { url } = await startServer(t, { flags: ['--max-running-calls', '1', '--max-connections', '2'] })
  const first = await overWebSocket(t, url)
  first.send({ id: 1, command: 'wait', args: { for: 'never' } })
  t.equal((await first.call('quiet', {}, { id: 2 })).reason, 'unavailable')
  t.match(await http(`${url}/commands/quiet`), BUSY('maxRunningCalls'))
  await eventually(() => overWebSocket(t, url).catch(() => false))
  t.match(await http(`${url}/commands/quiet`), BUSY('maxConnections'))
  await t.rejects(overWebSocket(t, url), /503/)
  first.socket.close()
  await eventually(async () => (await http(`${url}/commands/quiet`)).status === 200)
})

t.test('the rate limit counts calls on every route, and lets health checks through', async (t) => {
  const { url } = await startServer(t, { flags: ['--rate-limit', '2'] })
  const batch = JSON.parse((await http(`${url}/batch`, { body: Array(50).fill({ command: 'quiet' }) })).text)
  t.match([batch[1], batch[49]], [{ code: 0 }, { reason: 'unavailable', message: /rateLimit/ }])
  t.equal((await get(`${url}/healthz`)).status, 200)
  await eventually(async () => (await post(url, 'quiet')).code === 0)
})

t.test('a request that arrives too slowly is ended, and a slow command is not', async (t) => {
  const { url } = await startServer(t, { flags: ['--request-timeout-ms', '200'] })
  for (const start of [
    '',
    'POST /commands/quiet HTTP/1.1\r\n',
    `${requestHead('/commands/quiet', { 'content-length': 9 })}{`,
  ]) {
    const { socket, received } = await rawSocket(t, url)
    socket.write(start)
    t.match((await received.until(/^HTTP[\s\S]*\}$/))[0], /^HTTP\/1.1 408[\s\S]*requestTimeoutMs/)
  }
  t.equal((await post(url, 'sleep', { ms: 500 })).message, 500)
})
