// Items, bytes, events and questions as they are on the wire of a conversation.
import { createHash } from 'node:crypto'
import t from 'tap'
import registry from './fixtures/flow-app.js'
import { checkBehaviours } from './support/behaviours.js'
import { FLOW_BEHAVIOURS } from './support/flow-behaviours.js'
import {
  http,
  overSocket,
  overStdio,
  overWebSocket,
  post,
  startServer,
  startSocketServer,
  untilEnd,
} from './support/peers.js'
import { fixture } from './support/processes.js'
import { validCatalog } from './support/schemas.js'

process.env.CMDWIRE_LOG = 'silent'
const app = fixture('flow-app.js')
const { url } = await startServer(t, { app })
const local = await startSocketServer(t, { app })
const CONVERSATIONS = {
  socket: (t) => overSocket(t, local.url),
  stdio: async (t) => overStdio(t, { app }),
  websocket: (t) => overWebSocket(t, url),
}
const range = (length, from = 0) => Array.from({ length }, (_, index) => from + index)

function asText(key, value) {
  return this[key] instanceof Uint8Array ? Buffer.from(this[key]).toString('base64') : value
}
const plainCallers = {
  'in process': async () => async (name, args) =>
    JSON.parse(JSON.stringify(await registry.execute(name, args), asText)),
  stdio: async (t) => (await CONVERSATIONS.stdio(t)).call,
  socket: async (t) => (await CONVERSATIONS.socket(t)).call,
  websocket: async (t) => (await CONVERSATIONS.websocket(t)).call,
  http: async () => (command, args) => post(url, command, args),
  batch: async () => async (command, args) =>
    JSON.parse((await http(`${url}/batch`, { body: [{ command, args }] })).text)[0],
}
for (const [name, open] of Object.entries(plainCallers)) {
  t.test(`the plain form: ${name}`, async (t) => checkBehaviours(t, FLOW_BEHAVIOURS, await open(t)))
}

t.test('the catalog tells of items, bytes and questions', async (t) => {
  const byName = Object.fromEntries(validCatalog(registry.describe()).commands.map((each) => [each.name, each]))
  t.match(byName.rows, { readOnly: true, yields: { type: 'object' }, result: { type: 'array' } })
  t.match(byName.hash.arguments[0], { type: 'stream', item: { type: 'bytes' } })
  t.match(byName.save, { asks: [{ name: 'overwrite', type: 'boolean' }], answers: { required: [] } })
})

for (const [transport, open] of Object.entries(CONVERSATIONS)) {
  const test = (title, body) => t.test(`${transport}: ${title}`, async (t) => body(t, await open(t)))

  test('items come in order, in groups of about 64 KiB', async (t, peer) => {
    peer.send({ id: 1, command: 'rows', args: { count: 30_000 }, stream: true })
    const { final, interims, items } = await untilEnd(peer)
    t.ok(items.every(({ id }, index) => id === index))
    t.match(final, { status: 'success', message: null, itemCount: 30_000 })
    t.ok(interims.length < 1000 && interims.every((each) => JSON.stringify(each).length < 128 * 1024))
  })

  test('items keep their order among other interim messages, and come before a failure', async (t, peer) => {
    peer.send({ id: 1, command: 'narrate', stream: true })
    t.same(
      (await untilEnd(peer)).interims.map(({ items, progress }) => items ?? progress.done),
      [[1], 1, [2]],
    )
    peer.send({ id: 2, command: 'broken', stream: true })
    t.match(await untilEnd(peer), { items: ['cGFydA=='], final: { status: 'error', code: 9 } })
  })

  test('without credit a generator waits, other calls go on, and a cancel runs its finally', async (t, peer) => {
    const args = { tag: `credit ${transport}` }
    peer.send({ id: 1, command: 'endless', args, stream: true, credit: 1 })
    const first = await peer.next()
    t.equal((await peer.call('made', args)).message, first.items.length)
    peer.send({ more: 1, credit: 1 })
    const second = await peer.next()
    t.equal(Number(second.items[0]), first.items.length)
    t.equal((await peer.call('made', args)).message, first.items.length + second.items.length)
    peer.send({ cancel: 1 })
    t.match(await peer.next(), { id: 1, reason: 'cancelled' })
    t.equal((await peer.call('finished', args)).message, true)
  })

  test('an endless synchronous generator hears its cancel', async (t, peer) => {
    peer.send({ id: 1, command: 'endless', args: { size: 1 }, stream: true })
    await peer.next()
    peer.send({ cancel: 1 })
    t.equal((await untilEnd(peer)).final.reason, 'cancelled')
  })

  test('no item waits for the next, and a time-out covers the whole call', async (t, peer) => {
    const args = { tag: `lone ${transport}` }
    peer.send({ id: 1, command: 'lone', args, stream: true, timeoutMs: 1500 })
    t.match(await untilEnd(peer), { items: ['first'], final: { reason: 'timeout' } })
    t.equal((await peer.call('finished', args)).message, true)
  })

  test('a caller who ignores credit loses nothing', async (t, peer) => {
    const chunk = Buffer.alloc(100_000, 7)
    const hash = createHash('sha256')
    peer.send({ id: 1, command: 'hash', open: true })
    for (const _ of range(200)) {
      hash.update(chunk)
      peer.send({ feed: 1, items: [chunk.toString('base64')] })
    }
    peer.send({ feed: 1, end: true })
    t.equal((await peer.next()).message, hash.digest('hex'))
  })

  test('each feed that is taken is granted again, while items go out', async (t, peer) => {
    peer.send({ id: 1, command: 'double', open: 'numbers', stream: true })
    peer.send({ feed: 1, items: [1, '2'] })
    // A slow turn ends a batch early, so the two items may come apart.
    const got = { credit: 0, items: [] }
    while (got.credit === 0 || got.items.length < 2) {
      const { credit = 0, items = [] } = await peer.next()
      got.credit += credit
      got.items.push(...items)
    }
    t.strictSame(got, { credit: 1, items: [2, 4] })
    peer.send({ feed: 1, items: [3], end: true })
    t.match(await untilEnd(peer), { items: [6], final: { status: 'success', itemCount: 3 } })
  })

  test('a bad item ends the call and names its place, though run catches the error', async (t, peer) => {
    for (const [id, bad] of ['x', -1, 13, null].entries()) {
      peer.send({ id, command: 'sum', open: true })
      peer.send({ feed: id, items: [1, 2] })
      peer.send({ feed: id, items: [3, bad] })
      peer.send({ feed: id, items: [4], end: true })
      t.match(await peer.next(), { id, reason: 'invalid-arguments', message: /numbers\[3\]/ })
    }
  })

  test('a feed that cannot be read ends the call that it may have been part of', async (t, peer) => {
    for (const [id, line] of ['{"feed":0,"items":[2,', '{"feed":1,"items":2}', '{"feed":2,"itmes":[2]}'].entries()) {
      peer.send({ id, command: 'sum', open: true })
      peer.send(line)
      peer.send({ feed: id, items: [3], end: true })
      t.match(await peer.next(), { id, reason: 'malformed-request' })
    }
  })

  test('a message that is wrong for its call, or names none, is refused', async (t, peer) => {
    const wrong = [
      [{ feed: 'none', items: [] }, /belongs to no call/],
      [{ more: 'none', credit: 1 }, /belongs to no call/],
      [{ answer: 'none', question: 1, value: 1 }, /belongs to no call/],
      [{ command: 'rows', stream: true, credit: 1 }, /needs an "id"/],
      [{ id: 1, command: 'rows', stream: true, credit: 1.5 }, /whole number/],
      [{ id: 2, command: 'rows', stream: true, credit: -1 }, /whole number/],
      [{ id: 3, command: 'ping', open: true }, /no stream argument.*read a file into bytes/],
      [{ id: 4, command: 'sum', open: true, args: { numbers: [1] } }, /both in "args"/],
      [{ id: 5, command: 'sum', open: true, idempotencyKey: 'k' }, /idempotency key/i],
      [{ id: 6, command: 'rows', args: { count: 1 }, stream: true, idempotencyKey: 'k' }, /idempotency key/i],
      [{ id: 7, command: 'watch', args: { list: 'a' } }, /must be streamed/],
    ]
    for (const [message, says] of wrong) {
      peer.send(JSON.stringify(message))
      t.match(await peer.next(), { reason: 'malformed-request', message: says })
    }
    peer.send({ feed: 3, items: [1] })
    t.equal((await peer.call('ping')).message, 'pong', 'one for a call that has ended is ignored')
  })

  test('a subscription is established at once, and resumes with no gap and no repeat', async (t, peer) => {
    const list = `resume ${transport}`
    const other = await open(t)
    const publisher = transport === 'stdio' ? peer : other
    peer.send({ id: 1, command: 'watch', args: { list }, stream: true, credit: 0 })
    const { cursor, items } = await peer.next()
    t.same(items, [])
    await publisher.call('add', { list, times: 3 })
    await publisher.call('add', { list: 'another' })
    peer.send({ id: 2, command: 'watch', args: { list }, stream: true, after: cursor })
    const seen = []
    while (seen.length < 3) seen.push(...(await peer.next()).items)
    t.same(
      seen,
      range(3).map((n) => ({ list, n })),
    )
    peer.send({ cancel: 2 })
    await untilEnd(peer)

    await publisher.call('add', { list, times: 300 })
    for (const after of [cursor, 'elsewhere.1', '']) {
      t.equal((await peer.call('watch', { list }, { id: 3, stream: true, after })).reason, 'gone')
    }
    peer.send({ more: 1, credit: 100 })
    t.equal((await untilEnd(peer)).final.reason, 'gone', 'and one that has fallen behind is told so')
  })

  test('several questions are open at once, and answered in any order', async (t, peer) => {
    peer.send({ id: 1, command: 'print', interactive: true })
    t.match(await peer.next(), { question: { number: 1, name: 'copies' }, message: { pages: 3 } })
    t.match(await peer.next(), { question: { number: 2, name: 'paper' } })
    peer.send({ answer: 1, question: 2, value: 'LETTER' })
    peer.send({ answer: 1, question: 1 })
    t.same((await peer.next()).message, [2, 'letter'])
  })

  test('an answer ahead counts first, and a bad one ends the call', async (t, peer) => {
    const ahead = { id: 1, interactive: true, answers: { Overwrite: 'no' } }
    t.equal((await peer.call('save', {}, ahead)).message, 'kept')
    t.match(await peer.call('save', {}, { answers: { overwrit: true } }), { message: /Did you mean "overwrite"/ })
    await peer.call('save', {}, { id: 2, interactive: true })
    peer.send({ answer: 2, question: 1, value: 'maybe' })
    t.match(await peer.next(), { reason: 'invalid-arguments', issues: [{ argument: 'overwrite' }] })
  })
}

t.test("when a child's input ends, nothing waits for its caller", async (t) => {
  const peer = overStdio(t, { app })
  peer.send({ id: 'sum', command: 'sum', open: true })
  peer.send({ feed: 'sum', items: [1] })
  peer.send({ id: 'save', command: 'save', interactive: true })
  peer.send({ id: 'watch', command: 'watch', args: { list: 'a' }, stream: true })
  peer.send({ id: 'endless', command: 'endless', stream: true, credit: 1 })
  peer.child.stdin.end()
  const reasons = {}
  while (Object.keys(reasons).length < 4) {
    const { id, reason } = (await untilEnd(peer)).final
    reasons[id] = reason
  }
  t.same(reasons, { sum: 'cancelled', save: 'unanswered', watch: 'unavailable', endless: 'cancelled' })
})

t.test('in process, iterables go in and out, and a function answers', async (t) => {
  const doubled = []
  for await (const n of registry.stream('double', { numbers: new Set([1, 2]) })) doubled.push(n)
  t.same(doubled, [2, 4])
  for await (const _ of registry.stream('endless', { tag: 'left' })) break
  t.equal((await registry.execute('finished', { tag: 'left' })).message, true)
  async function* cutShort() {
    yield 1
    throw new Error('the source broke')
  }
  t.equal((await registry.execute('sum', { numbers: cutShort() })).reason, 'cancelled')
  const onAsk = { overwrite: (message) => message === 'a.txt exists.' }
  t.equal((await registry.execute('save', {}, { onAsk })).message, 'replaced')
  const chunks = []
  for await (const chunk of registry.stream('download', { chunks: 3, size: 1 })) chunks.push(chunk[0])
  t.same(chunks, [0, 1, 2], 'a buffer that the command fills again is copied')
})
