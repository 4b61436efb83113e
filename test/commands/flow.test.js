import t from 'tap'
import { systemClock } from '../../src/flow/clock.js'
import { arg, command, createRegistry, topic } from '../../src/index.js'
import { LONGEST_PAUSE_MS } from '../../src/messages/budget.js'
import { FakeClock } from '../simulation/world.js'
import { converse, turn } from '../support/conversation.js'

process.env.CMDWIRE_LOG = 'silent'
const run = () => {}
const numbers = command({ name: 'numbers', yields: arg.integer(), run: () => [1, 2] })

t.test('a definition that cannot work throws, and names its place', async (t) => {
  const stream = arg.stream(arg.integer())
  const mistakes = [
    [{ args: { a: stream, b: stream } }, /"c".*"b".*stream/],
    [{ args: { a: arg.list(stream) } }, /"a\[\]".*only an argument itself/],
    [{ args: { a: arg.stream(arg.integer(), { validator: run }) } }, /belongs on its item/],
    [{ args: { a: arg.bytes({ maxBytes: -1 }) } }, /whole number/],
    [{ asks: { a: stream } }, /an answer cannot be a stream/],
    [{ yields: arg.integer(), result: arg.integer() }, /leave "result" out/],
  ]
  for (const [options, says] of mistakes) {
    t.throws(() => createRegistry({ commands: [command({ name: 'c', run, ...options })] }), says)
  }
  t.throws(() => topic({ name: 'a b', item: arg.string() }), /Topic "a b"/)
  t.throws(() => topic({ name: 'a', item: arg.string(), keep: 0 }), /"keep"/)
})

t.test('middleware and listeners cover a call up to its last item', async (t) => {
  const order = []
  const slow = command({
    name: 'slow',
    yields: arg.integer(),
    async *run() {
      yield 1
      await turn()
      order.push('last item')
      yield 2
    },
  })
  const middleware = async (_, next) => {
    const output = await next()
    order.push('middleware')
    return output
  }
  const peer = converse({ commands: [slow], middleware: [middleware] })
  peer.registry.on('success', () => order.push('listener'))
  await peer.replies({ id: 1, command: 'slow', stream: true })
  t.same(order, ['last item', 'middleware', 'listener'])
})

t.test('middleware that runs a call again cannot double its items', async (t) => {
  const twice = async (_, next) => (await next()) && next()
  const sent = await converse({ commands: [numbers], middleware: [twice] }).replies({
    command: 'numbers',
    stream: true,
  })
  t.same(
    sent.map(({ items, reason }) => items ?? reason),
    [[1, 2], 'internal'],
  )
})

t.test('text is no series of items, and an item that cannot be sent fails after those before it', async (t) => {
  const loop = {}
  loop.loop = loop
  const commands = [
    command({ name: 'text', yields: arg.string(), run: () => 'abc' }),
    command({ name: 'loop', yields: arg.json(), run: () => [1, loop] }),
  ]
  const sent = await converse({ commands }).replies({ command: 'text' }, { command: 'loop', stream: true })
  t.same(
    sent.map(({ items, reason }) => items ?? reason),
    ['internal', [1], 'internal'],
  )
})

t.test('credit and cancels are read while requests wait behind the streams that need them', async (t) => {
  const timers = new FakeClock()
  const clock = { ...systemClock, setTimer: (ms, run) => timers.setTimer(ms, run) }
  const peer = converse({ commands: [numbers], limits: { maxStreamsPerConnection: 1, maxQueuedCalls: 2 } }, clock)
  const request = (id) => ({ id, command: 'numbers', stream: true, credit: 0 })
  peer.write(request(1), request(2), { cancel: 2 }, request(3), request(4), request(5))
  await turn()
  timers.advance(LONGEST_PAUSE_MS)
  t.equal(peer.paused, false)
  const sent = await peer.replies(...[1, 3, 4].map((more) => ({ more, credit: 1 })))
  const outcomes = Object.fromEntries(sent.map(({ id, reason, status }) => [id, reason ?? status]))
  t.same(outcomes, { 1: 'success', 2: 'cancelled', 3: 'success', 4: 'success', 5: 'unavailable' })
})

t.test('a subscriber gets an event with its declared types, as a copy of its own', async (t) => {
  const item = arg.object({ at: arg.dateTime(), big: arg.bigint(), data: arg.bytes() })
  const changes = topic({ name: 'changes', item })
  const watch = command({
    name: 'watch',
    yields: item,
    run: (_, context) => changes.subscribe(context, async ({ big }) => big > 1n),
  })
  const events = createRegistry({ commands: [watch], topics: [changes] })
    .stream('watch')
    [Symbol.asyncIterator]()
  const first = events.next()
  await turn()
  const event = { at: new Date(5), big: 2n, data: Uint8Array.of(1) }
  await changes.publish({ ...event, big: 1n })
  await changes.publish(event)
  event.data[0] = 9
  t.strictSame((await first).value, { ...event, data: Uint8Array.of(1) })
  await events.return()
})

t.test('a secret item or answer is not quoted', async (t) => {
  const pin = arg.integer({ secret: true })
  const login = command({
    name: 'login',
    args: { pins: arg.stream(pin, { optional: true }) },
    asks: { pin },
    run: ({ pins }, { ask }) => pins?.[Symbol.asyncIterator]().next() ?? ask('pin'),
  })
  const sent = await converse({ commands: [login] }).replies(
    { id: 1, command: 'login', open: true },
    { feed: 1, items: ['hunter2'] },
    { id: 2, command: 'login', answers: { pin: 'hunter2' } },
  )
  t.same(
    sent.map(({ reason }) => reason),
    ['invalid-arguments', 'invalid-arguments'],
  )
  t.notMatch(JSON.stringify(sent), /hunter2/)
})
