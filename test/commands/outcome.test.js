// How a stream ends: for every kind of source, and as middleware and a resuming caller see it.
import { AsyncLocalStorage } from 'node:async_hooks'
import { EventEmitter, on } from 'node:events'
import { createReadStream } from 'node:fs'
import { PassThrough, Readable } from 'node:stream'
import { createGzip } from 'node:zlib'
import t from 'tap'
import { MemoryLog } from '../../src/commands/streaming/event-log.js'
import { arg, command, topic } from '../../src/index.js'
import { busy, converse, turn } from '../support/conversation.js'
import { within } from '../support/deadline.js'

const logged = []
const { write } = process.stderr
process.stderr.write = (text) => logged.push(String(text))
t.teardown(() => Object.assign(process.stderr, { write }))
t.beforeEach(() => logged.splice(0))

const finalOf = async (peer, ...messages) => (await within('the reply', peer.replies(...messages))).at(-1)
const itemsIn = (envelopes) => envelopes.flatMap(({ items = [] }) => items)

async function until(what, holds) {
  let isOver = false
  const waiting = (async () => {
    while (!isOver && !holds()) await turn()
  })()
  await within(what, waiting).finally(() => {
    isOver = true
  })
}

/** Each gives a source that has nothing to say, and calls `closed` when it is closed. */
const QUIET = {
  'a Node stream': (closed) => new PassThrough().on('close', closed),
  'a web stream': (closed) => new ReadableStream({ cancel: closed }),
  'an iterator of events': (closed) => on(new EventEmitter().on('removeListener', closed), 'never'),
  'a stream that comes late': (closed) => turn().then(() => new PassThrough().on('close', closed)),
}

for (const [name, make] of Object.entries(QUIET)) {
  t.test(`${name} is closed without a word, whether or not it was read`, async (t) => {
    for (const credit of [0, 1]) {
      for (const cancelsAtOnce of [true, false]) {
        let isClosed = false
        const seen = []
        const run = () =>
          make(() => {
            isClosed = true
          })
        const middleware = [async (_, next) => void seen.push((await next()).reason)]
        const peer = converse({ commands: [command({ name: 'quiet', yields: arg.json(), run })], middleware })
        peer.write({ id: 1, command: 'quiet', stream: true, credit })
        if (!cancelsAtOnce) await turn().then(turn)
        t.match(await finalOf(peer, { cancel: 1 }), { reason: 'cancelled' })
        await until('the source to be closed', () => isClosed && seen.length > 0)
        t.strictSame([seen, logged], [['cancelled'], []])
      }
    }
  })
}

t.test('a source that fails costs its own call, even with no credit', async (t) => {
  const missing = () => createReadStream('/no/such/file')
  const sources = [
    missing,
    () => new PassThrough().destroy(new Error('failed already')),
    () => missing().map((chunk) => chunk),
    () => missing().compose(createGzip()),
    () => new ReadableStream({ start: (controller) => controller.error(new Error('broken')) }),
  ]
  for (const run of sources) {
    const peer = converse({ commands: [command({ name: 'file', yields: arg.bytes(), run })] })
    // As from a transport, the call starts outside any promise job.
    setImmediate(() => peer.write({ id: 1, command: 'file', stream: true, credit: 0 }))
    await until('the reply', () => peer.sent.length > 0)
    t.match(peer.sent, [{ reason: 'internal' }])
  }
})

t.test('a pipeline over fed items can be cancelled before it is read', async (t) => {
  const run = ({ file }) => Readable.from(file).compose(createGzip())
  const peer = converse({
    commands: [command({ name: 'gzip', args: { file: arg.stream(arg.bytes()) }, yields: arg.bytes(), run })],
  })
  for (const credit of [0, 1]) {
    const request = { id: 1, command: 'gzip', stream: true, open: true, credit }
    t.match(await finalOf(peer, request, { cancel: 1 }), { reason: 'cancelled' })
    t.match(await finalOf(peer, { ...request, timeoutMs: 1 }), { reason: 'timeout' })
  }
  await turn()
  t.strictSame(logged, [])
})

t.test('a stream that a command without "yields" returns is closed', async (t) => {
  const stream = new PassThrough()
  await finalOf(converse({ commands: [command({ name: 'odd', run: () => stream })] }), { id: 1, command: 'odd' })
  await until('the stream to be closed', () => stream.destroyed)
  t.pass()
})

t.test("middleware sees the caller's outcome, after a finally that has its async context", async (t) => {
  const ends = {
    cancelled: [{ stream: true, credit: 1 }, (peer) => peer.write({ cancel: 1 })],
    'cancelled by a lost connection': [{ stream: true, credit: 1 }, (peer) => peer.conversation.close()],
    timeout: [{ stream: true, credit: 1, timeoutMs: 20 }],
    'too-large': [{}],
    'too-large by its last item': [{ args: { count: 2 } }],
  }
  for (const [name, [request, end]] of Object.entries(ends)) {
    const [store, steps] = [new AsyncLocalStorage(), []]
    const rows = command({
      name: 'rows',
      args: { count: arg.integer({ default: 1e9 }) },
      yields: arg.string(),
      async *run({ count }) {
        try {
          for (let n = 0; n < count; n++) yield 'x'.repeat(600)
        } finally {
          await turn()
          steps.push(`finally in ${store.getStore()}`)
        }
      },
    })
    const middleware = [(_, next) => store.run('the transaction', async () => void steps.push((await next()).reason))]
    const peer = converse({ commands: [rows], middleware, limits: { maxMessageBytes: 1000 } })
    peer.write({ id: 1, command: 'rows', ...request })
    await until('the first envelope', () => peer.sent.length > 0)
    end?.(peer)
    await until('the middleware', () => steps.length === 2)
    t.strictSame(steps, ['finally in the transaction', name.split(' ')[0]], name)
  }
})

t.test('middleware sees an upload fail, though its command returns what it has', async (t) => {
  const seen = []
  const sum = command({
    name: 'sum',
    args: { numbers: arg.stream(arg.integer()) },
    run: ({ numbers }) =>
      Readable.from(numbers)
        .toArray()
        .catch(() => 'half'),
  })
  const middleware = [async (_, next) => void seen.push(await next())]
  const peer = converse({ commands: [sum], middleware })
  peer.write({ id: 1, command: 'sum', open: true }, { feed: 1, items: [1] })
  peer.conversation.inputEnded()
  await until('the middleware', () => seen.length > 0)
  t.match(seen, [{ status: 'error', reason: 'cancelled' }])
})

t.test('a question that is open when the input ends does not take its default', async (t) => {
  const run = (_, { ask }) => ask('sure')
  const peer = converse({ commands: [command({ name: 'drop', asks: { sure: arg.boolean({ default: true }) }, run })] })
  peer.write({ id: 1, command: 'drop', interactive: true })
  await until('the question', () => peer.sent.length > 0)
  peer.conversation.inputEnded()
  t.match(await finalOf(peer), { reason: 'unanswered', question: { name: 'sure' } })
})

/** Items this large travel one to an envelope. */
const twice = (n) => [`${n}a`, `${n}b`].map((item) => item.padEnd(70_000))
/** Each turns the events 1, 2, … into 1a, 1b, 2a, … */
const READINGS = {
  async *'a loop'(events) {
    for await (const n of events) yield* twice(n)
  },
  'a Node stream': (events) => Readable.from(events).flatMap(twice),
  async *'a Node stream inside a generator'(events) {
    yield* Readable.from(events).flatMap(twice)
  },
  async *'a web stream inside a generator'(events) {
    const split = new TransformStream(
      { transform: (n, out) => twice(n).map((item) => out.enqueue(item)) },
      { highWaterMark: 9 },
    )
    yield* ReadableStream.from(events).pipeThrough(split)
  },
}

for (const [name, read] of Object.entries(READINGS)) {
  t.test(`a caller who resumes from any cursor gets each item once, through ${name}`, async (t) => {
    const numbers = topic({ name: 'numbers', item: arg.integer() })
    const run = (_, context) => read(numbers.subscribe(context))
    const peer = converse({ commands: [command({ name: 'watch', yields: arg.string(), run })], topics: [numbers] })
    peer.write({ id: 0, command: 'watch', stream: true, credit: 0 })
    await until('the first cursor', () => peer.sent.length > 0)
    for (const n of [1, 2, 3]) await numbers.publish(n)
    const got = []
    for (let id = 1, { cursor } = peer.sent[0]; got.length < 6; id++) {
      peer.write({ cancel: id - 1 }, { id, command: 'watch', stream: true, credit: 1, after: cursor })
      const hasItems = (envelope) => envelope.id === id && envelope.items?.length
      await until('an item', () => peer.sent.some(hasItems))
      const envelope = peer.sent.find(hasItems)
      got.push(...itemsIn([envelope]))
      cursor = envelope.cursor
    }
    peer.conversation.close()
    t.equal(got.map((item) => item.trim()).join(), '1a,1b,2a,2b,3a,3b')
  })
}

t.test('"after" is refused by a stream that does not resume', async (t) => {
  const commands = [
    command({ name: 'deaf', yields: arg.integer(), run: () => [1] }),
    command({ name: 'own', yields: arg.string(), run: (_, { after }) => [after] }),
  ]
  const peer = converse({ commands })
  t.match(await finalOf(peer, { id: 1, command: 'deaf', stream: true, after: 'x' }), { reason: 'malformed-request' })
  t.match(await finalOf(peer, { id: 2, command: 'own', after: 'x' }), { status: 'success', message: ['x'] })
})

t.test('the oldest cursor that resumes is the one just before the oldest event that is kept', async (t) => {
  const log = new MemoryLog(4)
  const follower = await log.follow(undefined)
  const cursors = [follower.cursor]
  for (const n of [1, 2, 3, 4, 5]) {
    await log.append(n)
    cursors.push((await follower.next())[0].cursor)
  }
  await t.rejects(log.follow(cursors[0]), { reason: 'gone' })
  t.match(await (await log.follow(cursors[1])).next(), [{ item: 2 }, { item: 3 }, { item: 4 }, { item: 5 }])
})

t.test('a stream that something else makes flow keeps its data until there is credit', async (t) => {
  const run = () => Readable.from([1, 2, 3]).on('data', () => {})
  const peer = converse({ commands: [command({ name: 'seen', yields: arg.integer(), run })] })
  peer.write({ id: 1, command: 'seen', stream: true, credit: 0 })
  await turn().then(turn)
  t.strictSame(itemsIn(await peer.replies({ more: 1, credit: 9 })), [1, 2, 3])
})

t.test('a failure is told though its web stream cannot be cancelled yet', async (t) => {
  const run = () => new ReadableStream({ pull: (controller) => controller.enqueue(Number.NaN) }).tee()[0]
  const peer = converse({ commands: [command({ name: 'branch', yields: arg.json(), run })] })
  t.match(await finalOf(peer, { id: 1, command: 'branch', stream: true }), { reason: 'internal' })
})

t.test('an item that took long to compute does not wait for the next', async (t) => {
  function* run() {
    for (const n of [1, 2]) yield busy(15) ?? n
  }
  const peer = converse({ commands: [command({ name: 'slow', yields: arg.integer(), run })] })
  t.match(await peer.replies({ id: 1, command: 'slow', stream: true }), [
    { items: [1] },
    { items: [2] },
    { itemCount: 2 },
  ])
})

t.test('items that came as a list stop with their call, as fed ones do', async (t) => {
  const read = []
  async function run({ numbers }) {
    try {
      for await (const n of numbers) if (read.push(n) === 2) peer.write({ cancel: 1 })
    } finally {
      read.push('finally')
    }
  }
  const peer = converse({ commands: [command({ name: 'sum', args: { numbers: arg.stream(arg.integer()) }, run })] })
  await finalOf(peer, { id: 1, command: 'sum', args: { numbers: [1, 2, 3] } })
  await until('the finally', () => read.includes('finally'))
  t.strictSame(read, [1, 2, 'finally'])
})

t.test("closing waits for the middleware of a cancelled call, before the app's state goes", async (t) => {
  const steps = []
  const peer = converse({
    commands: [command({ name: 'deaf', run: () => turn().then(turn) })],
    middleware: [async (_, next) => void steps.push((await next()).reason)],
    onClose: () => steps.push('closed'),
  })
  await finalOf(peer, { id: 1, command: 'deaf' }, { cancel: 1 })
  await within('the registry to close', peer.registry.close())
  t.strictSame(steps, ['cancelled', 'closed'])
})
