// Items, bytes and questions through a gateway and workers.
import { createHash, randomBytes } from 'node:crypto'
import t from 'tap'
import { checkBehaviours } from '../support/behaviours.js'
import { startBroker, startGateway, startWorker } from '../support/cluster.js'
import { once } from '../support/deadline.js'
import { keyed } from '../support/effects.js'
import { FLOW_BEHAVIOURS } from '../support/flow-behaviours.js'
import { startRelay } from '../support/nats-relay.js'
import { overWebSocket, post, untilEnd } from '../support/peers.js'
import { fixture, needs } from '../support/processes.js'
import { settled } from '../support/raw.js'

const app = fixture('flow-app.js')
const LOST = { reason: 'unavailable', message: /broker lost a message/ }

// The faults mostly wait for missed heartbeats, so they wait together.
t.jobs = 3

async function startFlow(t, gatewayOptions) {
  const broker = await startBroker(t, 'max_payload: 20000')
  const [toWorker, toGateway] = await Promise.all([startRelay(t, broker), startRelay(t, broker)])
  const [worker, gateway] = await Promise.all([
    startWorker(t, toWorker, { app }),
    startGateway(t, toGateway, gatewayOptions),
  ])
  return { broker, worker, gateway, url: gateway.url, toWorker, toGateway }
}

t.test('with a broker whose messages are smaller than an envelope', needs('nats-server'), async (t) => {
  const { url, toWorker, toGateway } = await startFlow(t, { flags: ['--max-message-bytes', '3000000'] })
  const test = (title, body) => t.test(title, async (t) => body(t, await overWebSocket(t, url)))

  await test("a unary call is the same, within the gateway's limits", async (t, peer) => {
    await checkBehaviours(t, FLOW_BEHAVIOURS, peer.call)
    t.match(await peer.call('endless'), { reason: 'too-large', message: /3000000 bytes/ })
    t.equal((await peer.call('$describe')).message.name, 'flow')
  })

  await test('items come in order, among other messages, and before a failure', async (t, peer) => {
    peer.send({ id: 1, command: 'rows', args: { count: 100_000 }, stream: true })
    const { final, items } = await untilEnd(peer)
    t.ok(items.length === 100_000 && items.every(({ id }, index) => id === index))
    t.match(final, { status: 'success', itemCount: 100_000 })
    peer.send({ id: 2, command: 'narrate', stream: true })
    t.match([await peer.next(), await peer.next()], [{ items: [1] }, { progress: { done: 1 } }])
    await untilEnd(peer)
    peer.send({ id: 3, command: 'broken', stream: true, credit: 0 })
    t.equal((await peer.call('ping')).message, 'pong')
    peer.send({ more: 3, credit: 2 })
    t.match(await untilEnd(peer), { items: ['cGFydA=='], final: { code: 9 } })
  })

  await test("a caller's credit holds the generator, and a cancel runs its finally", async (t, peer) => {
    const args = { tag: 'credit' }
    peer.send({ id: 1, command: 'endless', args, stream: true, credit: 1 })
    const first = await peer.next()
    t.ok((await settled(async () => (await peer.call('made', args)).message)) < 200)
    peer.send({ more: 1, credit: 1 })
    t.equal(Number((await peer.next()).items[0]), first.items.length)
    peer.send({ cancel: 1 })
    t.equal((await peer.next()).reason, 'cancelled')
    t.equal((await peer.call('finished', args)).message, true)
  })

  await test('so does a reader that has stopped, until it hangs up', async (t, peer) => {
    const args = { tag: 'stopped' }
    peer.socket.pause()
    peer.send({ id: 1, command: 'endless', args, stream: true })
    t.ok((await settled(async () => (await post(url, 'made', args)).message)) < 50_000)
    peer.socket.terminate()
    t.equal((await post(url, 'finished', args)).message, true)
  })

  await test('an upload arrives whole, and a bad item or an inexact one names its place', async (t, peer) => {
    const hash = createHash('sha256')
    peer.send({ id: 1, command: 'hash', open: true })
    for (const size of [...Array(60).fill(50_000), 1_500_000, 0, 1]) {
      const chunk = randomBytes(size)
      hash.update(chunk)
      peer.send({ feed: 1, items: [chunk.toString('base64')] })
    }
    peer.send({ feed: 1, end: true })
    t.equal((await peer.next()).message, hash.digest('hex'))
    for (const [id, bad] of ['13', '9007199254740993'].entries()) {
      peer.send({ id, command: 'sum', open: true })
      peer.send(`{"feed":${id},"items":[1,${bad}],"end":true}`)
      t.match(await peer.next(), { reason: 'invalid-arguments', message: /numbers\[1\].*(unlucky|exact)/ })
    }
  })

  await test('items go out while others come in', async (t, peer) => {
    peer.send({ id: 1, command: 'double', open: true, stream: true })
    peer.send({ feed: 1, items: [1, 2] })
    t.match(Object.assign({}, await peer.next(), await peer.next()), { credit: 1, items: [2, 4] })
    peer.send({ feed: 1, items: [3], end: true })
    t.match(await untilEnd(peer), { items: [6], final: { itemCount: 3 } })
  })

  await test('declared bytes stay raw, however large', async (t, { socket, call }) => {
    await call('$fast', undefined, { id: 0 })
    for (const size of [5, 1_000_000]) {
      const data = randomBytes(size)
      const request = `@[[${size},"args","data"]]\n{"id":1,"command":"reverse","args":{"data":null}}\n`
      const frames = []
      const ending = Buffer.concat([Buffer.from(data).reverse(), Buffer.from('\n')])
      socket.on('message', (frame) => frames.push(frame))
      socket.send(Buffer.concat([Buffer.from(request), data, Buffer.from('\n')]))
      while (!Buffer.concat(frames).subarray(-ending.length).equals(ending)) await once(socket, 'message')
      t.match(Buffer.concat(frames).toString('latin1', 0, 100), `@[[${size},"message"]]`)
    }
  })

  await test('questions are asked, or answered ahead', async (t, peer) => {
    peer.send({ id: 1, command: 'print', interactive: true })
    t.match(await peer.next(), { question: { number: 1, name: 'copies' }, message: { pages: 3 } })
    t.match(await peer.next(), { question: { number: 2, name: 'paper' } })
    peer.send({ answer: 1, question: 2, value: 'letter' })
    peer.send({ answer: 1, question: 1 })
    t.same((await peer.next()).message, [2, 'letter'])
    t.equal((await peer.call('save', {}, { answers: { overwrite: false } })).message, 'kept')
  })

  await test('a piece that is overtaken does no harm', async (t, peer) => {
    const held = toWorker.hold(/\{"id":500\}/)
    peer.send({ id: 1, command: 'rows', args: { count: 10_000 }, stream: true })
    ;(await held)()
    const { final, items } = await untilEnd(peer)
    t.ok(final.itemCount === 10_000 && items.every(({ id }, index) => id === index))
  })

  await test('a lost piece ends the call, whichever way it went and though it was the last', async (t, peer) => {
    void toWorker.hold(/\{"id":500\}/)
    void toGateway.hold(/"items":\[777\]/)
    void toGateway.hold(/"value":"lost"/)
    const [feeder, asked] = await Promise.all([overWebSocket(t, url), overWebSocket(t, url)])
    peer.send({ id: 1, command: 'rows', args: { count: 5000 }, stream: true })
    feeder.send({ id: 1, command: 'sum', open: true })
    for (const n of [1, 777, 2]) feeder.send({ feed: 1, items: [n], end: n === 2 })
    await asked.call('save', {}, { id: 1, interactive: true })
    asked.send({ answer: 1, question: 1, value: 'lost' })
    for (const each of [peer, feeder, asked]) t.match(await untilEnd(each), { final: LOST })
  })

  await test('a broker without JetStream is named as the cause', async (t, peer) => {
    const refused = { reason: 'unavailable', message: /"changes".*no JetStream/ }
    t.match(await peer.call('add', { list: 'a' }), refused)
    t.match(await peer.call('watch', { list: 'a' }, { stream: true }), refused)
  })
})

t.test(
  'an upload goes past a worker that lacks its command, but not past one that dies',
  needs('nats-server'),
  async (t) => {
    const { broker, worker, url } = await startFlow(t)
    await startWorker(t, broker)
    const peer = await overWebSocket(t, url)
    for (let id = 0; id < 12; id++) {
      const numbers = Array(10_000).fill(1)
      peer.send(id % 2 ? { id, command: 'sum', open: true } : { id, command: 'sum', args: { numbers } })
      if (id % 2) peer.send({ feed: id, items: numbers, end: true })
      t.equal((await peer.next()).message, 10_000)
    }
    peer.send({ id: 'cut', command: 'double', open: true, stream: true })
    peer.send({ feed: 'cut', items: [1] })
    await Promise.all([peer.next(), peer.next()])
    await startWorker(t, broker, { app })
    worker.kill('SIGKILL')
    await once(worker, 'exit')
    peer.send({ feed: 'cut', items: [2], end: true })
    t.match((await untilEnd(peer)).final, { reason: 'unavailable', message: /stopped answering/ })
  },
)

t.test("a dead gateway's generators run their finally", needs('nats-server'), async (t) => {
  const { broker, gateway } = await startFlow(t)
  const peer = await overWebSocket(t, gateway.url)
  await peer.call('endless', { tag: 'orphan' }, { id: 1, stream: true, credit: 1 })
  gateway.child.kill('SIGKILL')
  t.equal((await post((await startGateway(t, broker)).url, 'finished', { tag: 'orphan' })).message, true)
})

t.test(
  'a keyed call whose caller is lost with a question open never takes the default',
  needs('nats-server'),
  async (t) => {
    const broker = await startBroker(t)
    const [{ url }] = await Promise.all([startGateway(t, broker), startWorker(t, broker, { app })])
    const UNANSWERED = { reason: 'unanswered', message: /"copies".*can no longer be heard/ }
    const ways = {
      'its connection is cut': ({ peer }) => peer.socket.terminate(),
      'its gateway is killed': ({ child }) => child.kill('SIGKILL'),
      'its gateway is frozen': ({ child }) => child.kill('SIGSTOP'),
    }
    const lose = async ([key, cut]) => {
      const { child, url: own } = await startGateway(t, broker)
      const peer = await overWebSocket(t, own)
      const idempotencyKey = key.replaceAll(' ', '-')
      t.match(await peer.call('print', {}, { id: 1, interactive: true, idempotencyKey }), { question: { number: 1 } })
      cut({ peer, child })
      t.match(await post(url, 'print', {}, keyed(idempotencyKey)), UNANSWERED, key)
      return { peer, child }
    }
    const [, , frozen] = await Promise.all(Object.entries(ways).map(lose))
    frozen.peer.send({ answer: 1, question: 1, value: 5 })
    frozen.child.kill('SIGCONT')
    t.equal((await untilEnd(frozen.peer)).final.status, 'error', 'an answer that comes too late is no success')
  },
)
