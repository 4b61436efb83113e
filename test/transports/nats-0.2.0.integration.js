// Gateways and workers of release 0.2.0 work with today's, as they must during an upgrade.
import { createHash, randomBytes } from 'node:crypto'
import t from 'tap'
import { checkBehaviours } from '../support/behaviours.js'
import { startBroker, startGateway, startWorker } from '../support/cluster.js'
import { keyed } from '../support/effects.js'
import { FLOW_BEHAVIOURS } from '../support/flow-behaviours.js'
import { envelopesIn, http, overWebSocket, post, untilEnd } from '../support/peers.js'
import { fixture } from '../support/processes.js'
import { RELEASE_0_2_0 } from '../support/released.js'

const NDJSON = 'application/x-ndjson'

async function checkPair(t, worker, gateway) {
  const broker = await startBroker(t)
  const [{ url }] = await Promise.all([startGateway(t, broker, gateway), startWorker(t, broker, worker)])
  const test = (title, body) => t.test(title, { timeout: 30_000 }, async (t) => body(t, await overWebSocket(t, url)))

  await test('unary calls', (t, peer) => checkBehaviours(t, FLOW_BEHAVIOURS, peer.call))

  await test('a stream comes whole, waits for credit, and can be cancelled', async (t, peer) => {
    peer.send({ id: 1, command: 'rows', args: { count: 100_000 }, stream: true })
    const { final, items } = await untilEnd(peer)
    t.ok(final.itemCount === 100_000 && items.every(({ id }, index) => id === index))
    const first = await peer.call('endless', { tag: 'held' }, { id: 2, stream: true, credit: 1 })
    t.equal((await peer.call('ping')).message, 'pong')
    peer.send({ more: 2, credit: 1 })
    t.equal(Number((await peer.next()).items[0]), first.items.length)
    peer.send({ cancel: 2 })
    t.equal((await peer.next()).reason, 'cancelled')
    t.equal((await peer.call('finished', { tag: 'held' })).message, true)
  })

  await test('an upload arrives whole, in large pieces or in many', async (t, peer) => {
    const body = randomBytes(12 * 2 ** 20)
    const headers = { 'content-type': 'application/octet-stream' }
    t.equal((await post(url, 'hash', body, { headers })).message, createHash('sha256').update(body).digest('hex'))
    peer.send({ id: 1, command: 'double', open: true, stream: true })
    for (let n = 0; n < 100; n++) {
      peer.send({ feed: 1, items: [n] })
      let reply = await peer.next()
      while (!reply.items) reply = await peer.next()
      if (reply.items[0] !== n * 2) t.fail(`item ${n} gave ${reply.items}`)
    }
    peer.send({ feed: 1, end: true })
    t.equal((await untilEnd(peer)).final.itemCount, 100)
  })

  await test('a bad line ends an upload', async (t) => {
    const headers = { 'content-type': NDJSON, accept: NDJSON }
    const { text } = await http(`${url}/commands/double`, { body: '1\n2\n{\n', headers })
    t.equal(envelopesIn(text).at(-1).reason, 'malformed-request')
  })

  await test('questions are asked, or answered ahead', async (t, peer) => {
    peer.send({ id: 1, command: 'print', interactive: true, idempotencyKey: 'k' })
    t.match([await peer.next(), await peer.next()], [{ question: { number: 1 } }, { question: { number: 2 } }])
    peer.send({ answer: 1, question: 2, value: 'letter' })
    peer.send({ answer: 1, question: 1 })
    t.same((await peer.next()).message, [2, 'letter'])
    t.same((await post(url, 'print', {}, keyed('k'))).message, [2, 'letter'])
    t.equal((await peer.call('save', {}, { answers: { overwrite: false } })).message, 'kept')
  })

  await test('a subscription gets events, and resumes', async (t, peer) => {
    const args = { list: 'a' }
    const { cursor } = await peer.call('watch', args, { id: 1, stream: true })
    await post(url, 'add', args)
    t.same((await peer.next()).items, [{ list: 'a', n: 0 }])
    peer.send({ cancel: 1 })
    t.equal((await untilEnd(peer)).final.reason, 'cancelled')
    await peer.call('watch', args, { id: 2, stream: true, after: cursor })
    t.same((await peer.next()).items, [{ list: 'a', n: 0 }])
  })
}

t.test('release 0.2.0', RELEASE_0_2_0.needsRelease('nats-server'), async (t) => {
  const release = await RELEASE_0_2_0.released()
  await t.test("its gateway with today's worker", (t) => checkPair(t, { app: fixture('flow-app.js') }, release))
  await t.test("its worker with today's gateway", (t) => checkPair(t, release, {}))
})
