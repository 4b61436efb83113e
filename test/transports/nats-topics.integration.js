import t from 'tap'
import { jetStream, startBroker, startGateway, startWorker } from '../support/cluster.js'
import { startRelay } from '../support/nats-relay.js'
import { overWebSocket, post, untilEnd } from '../support/peers.js'
import { exited, fixture, needs } from '../support/processes.js'
import { eventually } from '../support/raw.js'

const STREAM = 'cmdwire_topic_changes'
const app = fixture('flow-app.js')
const range = (length, from = 0) => Array.from({ length }, (_, index) => from + index)

t.jobs = 2

/** A subscriber whose first envelope has come. `take` resolves to the numbers of its next events. */
async function subscribe(t, url, list, more) {
  const peer = await overWebSocket(t, url)
  const first = await peer.call('watch', { list }, { id: 1, stream: true, ...more })
  const subscriber = {
    ...peer,
    first,
    cursor: first.cursor,
    async take(count) {
      const numbers = []
      while (numbers.length < count) {
        const { items, cursor, message } = await peer.next()
        if (!items) throw new Error(message)
        numbers.push(...items.map(({ n }) => n))
        subscriber.cursor = cursor
      }
      return numbers
    },
  }
  return subscriber
}

t.test('a topic on one worker', needs('nats-server'), async (t) => {
  const broker = await startBroker(t)
  const relay = await startRelay(t, broker)
  const [{ url }, { client, streams }] = await Promise.all([
    startGateway(t, broker),
    jetStream(t, broker),
    startWorker(t, relay, { app }),
  ])
  const add = (list, times, from) => post(url, 'add', { list, times, from })

  await t.test('a stream of format 1 opens, and a later record is never passed over', async (t) => {
    // These literals are the format: never update them.
    const subject = 'cmdwire.topics.changes.0123456789ab'
    const republish = { src: subject, dest: 'cmdwire.events.changes.0123456789ab' }
    await streams.add({ name: STREAM, subjects: [subject], republish, max_msgs: 10 })
    await client.publish(subject, '{"version":1,"item":{"list":"stored","n":7}}')
    const subscriber = await subscribe(t, url, 'stored', { after: '0123456789ab.0' })
    t.same([await subscriber.take(1), subscriber.cursor], [[7], '0123456789ab.1'])
    await add('stored', 1, 8)
    t.same(await subscriber.take(1), [8])
    t.equal((await streams.getMessage(STREAM, { seq: 2 })).string(), '{"version":1,"item":{"list":"stored","n":8}}')
    t.equal((await streams.info(STREAM)).config.max_msgs, 100, 'its limit is raised to "keep"')
    await client.publish(subject, '{"version":2,"item":{"list":"stored","n":9}}')
    t.match(await subscriber.next(), { reason: 'unavailable', message: /cannot read/ })
  })

  await t.test('a stream that is made anew has another epoch', async (t) => {
    const subscriber = await subscribe(t, url, 'life')
    await streams.delete(STREAM)
    t.equal((await add('life', 10)).code, 0)
    t.match(await untilEnd(subscriber), { items: { length: 0 }, final: { reason: 'gone' } })
    t.match((await subscribe(t, url, 'life', { after: subscriber.cursor })).first, { reason: 'gone' })
  })

  await t.test('subscribers cost no consumer, and one that stalls is told of what it missed', async (t) => {
    const stalled = await subscribe(t, url, 'many', { credit: 0 })
    const subscribers = await Promise.all(range(10).map(() => subscribe(t, url, 'many')))
    for (const from of range(8).map((round) => round * 50)) {
      await add('many', 50, from)
      t.same(await Promise.all(subscribers.map(({ take }) => take(50))), Array(10).fill(range(50, from)))
    }
    t.match((await streams.info(STREAM)).state, { consumer_count: 0, messages: 100 })
    stalled.send({ more: 1, credit: 1000 })
    const { items, final } = await untilEnd(stalled)
    t.same([items.map(({ n }) => n), final.reason], [range(items.length), 'gone'])
    for (const after of [stalled.cursor, stalled.cursor.replace(/\d+$/, '9999'), 'elsewhere.1', '']) {
      t.equal((await subscribe(t, url, 'many', { after })).first.reason, 'gone')
    }
  })

  await t.test('an event is neither doubled by a lost ack, nor missed where word of it is lost', async (t) => {
    const subscriber = await subscribe(t, url, 'lossy')
    const lost = relay.loseReply(/"list":"lossy","n":0/)
    t.equal((await add('lossy', 2)).code, 0)
    await lost
    relay.loseAll(/^cmdwire\.events/)
    await add('lossy', 3, 2)
    t.same(await subscriber.take(5), range(5))
  })

  await t.test("an event over the broker's limit is refused", async (t) => {
    t.match(await add('x'.repeat(1_100_000), 1), { reason: 'too-large', message: /The event.*max_payload/ })
  })
})

t.test(
  'shutdown ends subscriptions at once, and they resume elsewhere with no gap and no repeat',
  needs('nats-server'),
  async (t) => {
    const broker = await startBroker(t)
    const patient = { app, flags: ['--shutdown-timeout-ms', '600000'] }
    const [worker, gateway, { url }] = await Promise.all([
      startWorker(t, broker, patient),
      startGateway(t, broker, patient),
      startGateway(t, broker),
    ])
    const first = await subscribe(t, gateway.url, 'a')
    await startWorker(t, broker, { app })
    await Promise.all(range(20).map(() => post(url, 'add', { list: 'a' })))
    t.same(await first.take(20), Array(20).fill(0), 'the events of every worker arrive')
    worker.kill('SIGTERM')
    t.match(await first.next(), { reason: 'unavailable', message: /shutting down/ })
    t.equal(await exited(worker), 0)

    await post(url, 'add', { list: 'a', times: 60, from: 1 })
    const second = await subscribe(t, gateway.url, 'a', { after: first.cursor })
    t.same(await second.take(60), range(60, 1))
    gateway.child.kill('SIGTERM')
    t.equal((await second.next()).reason, 'unavailable')

    await broker.stop()
    await broker.start()
    await eventually(async () => (await post(url, 'ping')).code === 0)
    await post(url, 'add', { list: 'a', from: 61 })
    t.same(await (await subscribe(t, url, 'a', { after: second.cursor })).take(1), [61], 'a restart keeps the epoch')
  },
)
