// The rules of protocol/flow-control.md, one at a time, on the fake clock.
import { Readable } from 'node:stream'
import t from 'tap'
import { LONGEST_PAUSE_MS } from '../../src/messages/budget.js'
import { itemOf, simulated } from './app.js'

process.env.CMDWIRE_LOG = 'silent'

const SMALL = { maxCallsPerConnection: 1, maxStreamsPerConnection: 4, maxQueuedCalls: 1, maxPendingBytes: 4096 }
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n))
const pad = (length) => 'p'.repeat(length)
const outcomeOf = ({ reason, status }) => reason ?? status
const never = new Promise(() => {})
const requestsIn = ({ connection }) => connection.heard.filter(({ args }) => args?.tag !== undefined)

async function collect(stream, each = () => {}) {
  const numbers = []
  for await (const { n } of stream) {
    numbers.push(n)
    await each()
  }
  return numbers
}

t.test('a burst waits in the client, beside an unread stream and an open question', async (t) => {
  const { world, client, link } = simulated({ limits: SMALL })
  client.stream('rows', { count: 50, size: 30_000 })
  void client.call('ask', {}, { onAsk: { word: () => never } })
  const burst = Promise.all(times(40, (tag) => client.call('plain', { tag, ms: 300, pad: pad(tag * 100) })))
  t.strictSame([...new Set((await world.settle(burst, 'the burst')).map(outcomeOf))], ['success'])
  t.equal(link.connection.pausesWhileRead, 0)
})

t.test('a call that is cancelled or times out in the queue is never sent', async (t) => {
  const { world, client, link, clock } = simulated({ limits: SMALL })
  const controller = new AbortController()
  const first = [1, 2].map((tag) => client.call('plain', { tag, ms: 1000 }))
  const cancelled = client.call('plain', { tag: 3 }, { signal: controller.signal })
  const late = client
    .call('plain', { tag: 4 }, { timeoutMs: 100 })
    .then((reply) => [outcomeOf(reply), clock.now() < 200])
  const patient = client.call('plain', { tag: 5 }, { timeoutMs: 5000 })
  await world.run(50)
  controller.abort()
  await world.settle(Promise.all([...first, patient]), 'the calls')
  t.strictSame([outcomeOf(await cancelled), await late], ['cancelled', ['timeout', true]])
  const sent = requestsIn(link)
  t.strictSame(
    sent.map(({ args }) => args.tag),
    [1, 2, 5],
  )
  t.ok(sent[2].timeoutMs <= 4050, 'one that is sent later has what is left of its time')
})

t.test('a cancelled call keeps its place until the server has answered', async (t) => {
  const { world, client, link } = simulated({ limits: SMALL })
  await world.settle(client.call('plain'), 'the first call')
  world.actors.delete(link.connection.down)
  for (const tag of [1, 2, 3, 4]) {
    const controller = new AbortController()
    void client.call('plain', { tag }, { signal: controller.signal })
    controller.abort()
  }
  await world.run()
  t.equal(requestsIn(link).length, 2)
})

t.test('calls go on inside a stream and inside an answer, whatever their arguments weigh', async (t) => {
  const { world, client, clock } = simulated({ limits: SMALL })
  const huge = { pad: pad(20_000) }
  const inner = async () => [
    await client.result('plain', huge),
    await collect(client.stream('rows', { count: 1, ...huge })),
  ]
  const outer = collect(client.stream('rows', { count: 3, size: 70_000, ...huge }), inner)
  t.strictSame(await world.settle(outer, 'the stream'), [0, 1, 2])
  const word = () => client.result('plain', huge).then(() => 'yes')
  const asking = Promise.all(times(12, () => client.result('ask', huge, { onAsk: { word } })))
  t.strictSame(await world.settle(asking, 'the questions'), Array(12).fill('yes'))
  t.ok(clock.now() < 5000, 'nothing has waited for the deadlock limit')
})

t.test('a small call starts while large ones wait', async (t) => {
  const { world, client, runs } = simulated({
    limits: { maxPendingBytes: 4096, maxCallsPerConnection: 8, maxQueuedCalls: 8 },
  })
  for (const tag of [1, 2, 3, 4, 5]) void client.call('plain', { tag, ms: 1000, pad: pad(9000) })
  void client.call('plain', { tag: 6 })
  await world.run(500)
  t.strictSame(
    runs.map(({ tag }) => tag),
    [1, 2, 6],
  )
})

t.test('subscriptions take no running slot, and one more than fits is told which limit it has met', async (t) => {
  const { world, client, clock } = simulated({ limits: SMALL })
  await world.settle(Promise.all(times(4, () => client.stream('watch').ready)), 'the subscriptions')
  t.equal(outcomeOf(await world.settle(client.call('plain'), 'the call')), 'success')
  const from = clock.now()
  await t.rejects(world.settle(client.stream('watch').ready, 'the fifth'), /deadlockMs.*maxStreamsPerConnection/)
  t.ok(clock.now() - from >= 5000)
})

t.test('streams that are slow, but move, are no deadlock', async (t) => {
  for (const thread of [false, true]) {
    const { world, client, clock } = simulated({
      limits: { ...SMALL, maxStreamsPerConnection: thread ? 4 : 1, maxThreads: 1 },
    })
    const slow = collect(client.stream('rows', { count: 12, size: 70_000, thread }), () => clock.sleep(600))
    const busy = collect(client.stream('rows', { count: 1, ms: 9000, thread }))
    const last = collect(client.stream('rows', { count: 1, thread }))
    const lengths = (await world.settle(Promise.all([slow, busy, last]), 'the streams')).map(({ length }) => length)
    t.strictSame(lengths, [12, 1, 1])
  }
})

t.test('a call that waits for the thread of its own caller ends, and the other goes on', async (t) => {
  const { world, client } = simulated({ limits: { maxThreads: 1 } })
  const inner = []
  const nest = async () => inner.length === 0 && inner.push(await client.call('plain', { thread: true }))
  async function* source() {
    yield itemOf(0, 0)
    await nest()
  }
  const holders = {
    'a stream': () => collect(client.stream('rows', { count: 40, size: 70_000, thread: true }), nest),
    'a question': () => client.result('ask', { thread: true }, { onAsk: { word: () => nest().then(String) } }),
    'an upload': () => client.result('take', { thread: true, items: source() }),
  }
  for (const [name, hold] of Object.entries(holders)) {
    await world.settle(hold(), name)
    t.match(inner.splice(0), [{ reason: 'unavailable', message: /every thread/ }], name)
  }
})

t.test('a call that is cancelled while it waits for a thread gives up its place', async (t) => {
  const { world, client } = simulated({ limits: { maxThreads: 1, maxQueuedThreadCalls: 1 } })
  const running = client.call('plain', { thread: true, ms: 1000 })
  const cancelled = client.call('plain', { thread: true }, { timeoutMs: 100 })
  await world.run(500)
  const replies = await world.settle(
    Promise.all([running, cancelled, client.call('plain', { thread: true })]),
    'the calls',
  )
  t.strictSame(replies.map(outcomeOf), ['success', 'timeout', 'success'])
})

t.test('an upload is not read before its command reads, and then only as far as the budget goes', async (t) => {
  for (const [thread, size, most] of [
    [false, 3000, 4],
    [true, 300_000, 8],
  ]) {
    const { world, client, runs } = simulated({ limits: { ...SMALL, maxMessageBytes: 4 * size }, congestedAt: 1e9 })
    let taken = 0
    function* source() {
      while (taken < 20) yield itemOf(taken++, size)
    }
    const upload = client.result('take', { thread, ms: 1000, items: source() })
    await world.run(2900)
    t.equal(taken, 0)
    await world.run(3900)
    t.ok(runs[0].read.length === 1 && taken > 1 && taken <= most, `${taken} items have left the source`)
    t.equal((await world.settle(upload, 'the upload')).length, 20)
  }
})

t.test('a command that reads is fed, though others hold the whole budget unread', async (t) => {
  const { world, client } = simulated({ limits: { ...SMALL, maxCallsPerConnection: 4, maxMessageBytes: 8192 } })
  const source = (size) => times(9, (n) => itemOf(n, size)).values()
  const unread = client.stream('echo', { items: times(200, (n) => itemOf(n, 1900)).values() })
  await world.run()
  t.equal((await world.settle(client.result('take', { items: source(6000) }), 'the upload')).length, 9)
  t.equal((await world.settle(collect(unread), 'the stream that is read late')).length, 200)
})

t.test('a caller that sends too much is paused, and loses nothing', async (t) => {
  const { world, client, link } = simulated({ limits: SMALL, style: 'released' })
  const replies = await world.settle(Promise.all(times(200, () => client.call('plain', { ms: 900 }))), 'the burst')
  t.strictSame([...new Set(replies.map(outcomeOf))], ['success'])
  t.ok(link.connection.pausesWhileRead > 0)
})

t.test('while a call waits for its caller, what does not fit is refused, after a short pause', async (t) => {
  for (const [args, limits, limit] of [
    [{}, SMALL, /maxQueuedCalls/],
    [{ pad: pad(5000) }, { ...SMALL, maxQueuedCalls: 50 }, /maxPendingBytes/],
  ]) {
    const { world, client, clock } = simulated({ limits, style: 'released' })
    const asking = client.result('ask', {}, { onAsk: { word: () => clock.sleep(100).then(() => 'yes') } })
    await world.run(50)
    const refused = []
    for (let count = 0; count < 6; count++)
      client.call('plain', { ms: 60_000, ...args }).then((reply) => refused.push(reply))
    await world.run(LONGEST_PAUSE_MS)
    t.equal(refused.length, 0)
    await world.run(2 * LONGEST_PAUSE_MS)
    t.equal(await Promise.race([asking, 'not answered']), 'yes')
    t.ok(refused.length > 0)
    for (const reply of refused) t.match(reply, { reason: 'unavailable', message: limit })
  }
})

t.test('a caller that feeds without credit loses nothing while its command keeps reading', async (t) => {
  const { world, client, link } = simulated({ limits: { ...SMALL, maxMessageBytes: 8192 }, style: 'greedy' })
  void client.call('ask', {}, { onAsk: { word: () => never } })
  const upload = client.result('take', { ms: 100, items: times(100, (n) => itemOf(n, 1900)).values() })
  await world.run(1000)
  t.ok(link.connection.heard.length < 20, 'the rest is not read yet')
  t.equal((await world.settle(upload, 'the upload')).length, 100)
})

t.test('of commands that do not read what they are fed, the one that holds most is ended', async (t) => {
  for (const other of [
    (client) => client.call('ask', {}, { onAsk: { word: () => never } }),
    (client) => client.call('plain', { ms: 60_000 }),
  ]) {
    const limits = { ...SMALL, maxCallsPerConnection: 4, maxMessageBytes: 8192 }
    const { world, client } = simulated({ limits, style: 'greedy' })
    void other(client)
    const upload = (count) => client.call('take', { ms: 9000, items: times(count, (n) => itemOf(n, 900)).values() })
    const [small, large] = await world.settle(Promise.all([upload(1), upload(30)]), 'the uploads')
    t.match([small, large], [{ status: 'success' }, { reason: 'unavailable', message: /maxPendingBytes/ }])
  }
})

t.test('a question whose caller is lost fails its keyed call, and never takes the default', async (t) => {
  for (const ms of [0, 500]) {
    const { world, client, link, runs } = simulated()
    const asking = client.call('ask', { ms }, { idempotencyKey: 'k', onAsk: { word: () => never } })
    await world.run(100)
    link.connection.cut()
    t.match(await world.settle(asking, 'the repeat'), { reason: 'unanswered', question: { name: 'word' } })
    t.match(runs, [{ answer: undefined, seen: 'error', isOpen: false }])
  }
})

t.test('a reader that is behind is sent every item, question and grant', async (t) => {
  const { world, client, link } = simulated({ limits: { maxPendingBytes: 1 }, congestedAt: 1 })
  await world.settle(client.call('plain'), 'the first call')
  const { down } = link.connection
  const calls = [
    collect(client.stream('rows', { count: 3, ms: 50 })),
    collect(client.stream('rows', { count: 3, ms: 50 })),
    client.result('ask', { ms: 60 }, { onAsk: { word: () => 'yes' } }),
    client.result('take', { ms: 20, items: [itemOf(0, 0)].values() }),
  ]
  world.actors.delete(down)
  await world.run(200)
  world.actors.add(down)
  t.strictSame(await world.settle(Promise.all(calls), 'the calls'), [[0, 1, 2], [0, 1, 2], 'yes', [0]])
})

t.test('the budget for feeds comes back from an upload that has ended, or has read them all', async (t) => {
  const limits = { ...SMALL, maxCallsPerConnection: 4, maxMessageBytes: 8192 }
  const source = (count) => times(count, (n) => itemOf(n, 1900)).values()
  const earlier = {
    'timed out': (client) => client.call('take', { ms: 1000, items: source(9) }, { timeoutMs: 3500 }),
    'read all': (client) => collect(client.stream('echo', { ms: 1000, lingerMs: 60_000, items: source(3) })),
  }
  for (const [name, upload] of Object.entries(earlier)) {
    const { world, client, link, clock } = simulated({ limits })
    void upload(client)
    await world.run(5000)
    void client.call('take', { ms: 1000, items: source(9) })
    await world.run(clock.now() + 3500)
    t.equal(link.connection.heard.filter(({ feed }) => feed === 2).length, 3, name)
  }
})

t.test('a stream argument that something else makes flow loses nothing while its call waits', async (t) => {
  const { world, client } = simulated()
  const items = Readable.from(times(5, (n) => itemOf(n, 0))).on('data', () => {})
  t.strictSame(await world.settle(client.result('take', { ms: 100, items }), 'the upload'), [0, 1, 2, 3, 4])
})
