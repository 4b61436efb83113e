// What a connection does with a caller that has no window and sends more than fits.
import t from 'tap'
import { systemClock } from '../../src/flow/clock.js'
import { arg, command } from '../../src/index.js'
import { LONGEST_PAUSE_MS } from '../../src/messages/budget.js'
import { Outbox } from '../../src/messages/outbox.js'
import { FakeClock } from '../simulation/world.js'
import { converse, turn } from '../support/conversation.js'

process.env.CMDWIRE_LOG = 'silent'

const never = () => new Promise(() => {})
const commands = [
  command({ name: 'held', args: { pad: arg.string({ default: '' }) }, run: never }),
  command({ name: 'deaf', args: { items: arg.stream(arg.string()) }, run: never }),
  command({ name: 'rows', args: { pad: arg.string({ default: '' }) }, yields: arg.integer(), run: () => [1] }),
]
const WAITS_FOR_CREDIT = { id: 'rows', command: 'rows', stream: true, credit: 0 }
const held = (id, length = 0) => ({ id, command: 'held', args: { pad: 'p'.repeat(length) } })

function setUp(limits) {
  const timers = new FakeClock()
  const peer = converse(
    { commands, limits },
    { ...systemClock, now: () => timers.now(), setTimer: (ms, run) => timers.setTimer(ms, run) },
  )
  peer.after = async (ms) => {
    await turn()
    for (const until = timers.now() + ms; timers.advance(until - timers.now()); );
  }
  return peer
}

t.test('a call that could start is neither paused for nor refused, though the window is full', async (t) => {
  const peer = setUp({ maxCallsPerConnection: 3, maxQueuedCalls: 1, maxPendingBytes: 1000 })
  peer.write(WAITS_FOR_CREDIT)
  await turn()
  peer.write(...[1, 2, 3, 4].map((id) => held(id, 560)), held(5))
  t.equal(peer.paused, false)
  await peer.after(LONGEST_PAUSE_MS)
  t.strictSame(peer.sent, [])
})

t.test('refusals that must wait for their turn are bounded too', async (t) => {
  const peer = setUp({ maxPendingBytes: 1000 })
  peer.write(WAITS_FOR_CREDIT, ...Array(4).fill(held(undefined, 900)))
  await peer.after(LONGEST_PAUSE_MS)
  t.equal(peer.paused, false)
  peer.write(held(undefined, 900))
  t.equal(peer.paused, true)
})

t.test('once no call waits for the caller, a full connection is paused again', async (t) => {
  const peer = setUp({ maxCallsPerConnection: 1, maxQueuedCalls: 1 })
  peer.write(WAITS_FOR_CREDIT, held(1), held(2), held(3))
  await peer.after(LONGEST_PAUSE_MS)
  peer.write({ cancel: 'rows' }, held(4))
  await peer.after(60_000)
  t.strictSame([peer.paused, peer.sent.map(({ id }) => id)], [true, [3, 'rows']])
})

t.test('a lone upload waits for its command however long that takes, and its end frees the budget', async (t) => {
  const peer = setUp({ maxPendingBytes: 1000 })
  peer.write({ id: 1, command: 'deaf', open: true }, { feed: 1, items: ['i'.repeat(2000)] })
  await peer.after(60_000)
  t.strictSame([peer.paused, peer.sent], [true, []])
  peer.write({ cancel: 1 })
  t.equal(peer.paused, false)
})

t.test('empty feeds count for what it costs to hold them', async (t) => {
  const peer = setUp({ maxPendingBytes: 10_000 })
  peer.write({ id: 1, command: 'deaf', open: true }, ...Array(100).fill({ feed: 1 }))
  t.equal(peer.paused, true)
})

t.test('a large stream behind large ones that wait for their caller ends, and names the limit', async (t) => {
  const peer = setUp({ maxPendingBytes: 1000 })
  peer.write(...[1, 2, 3].map((id) => ({ ...WAITS_FOR_CREDIT, id, args: { pad: 'p'.repeat(600) } })))
  await peer.after(4999)
  t.strictSame(peer.sent, [])
  await peer.after(1)
  t.match(peer.sent, [{ id: 3, reason: 'unavailable', message: /maxPendingBytes/ }])
})

t.test('past its bound, an outbox drops only messages that nothing waits for', async (t) => {
  const sent = []
  const writer = { congested: true, send: (text) => sent.push(JSON.parse(text)) }
  const outbox = new Outbox(writer, 1)
  const kept = [{ message: 'fills it' }, { items: [1] }, { question: { number: 1 } }, { credit: 1 }]
  for (const envelope of [...kept, { message: 'dropped' }]) void outbox.interim(envelope, undefined)
  writer.congested = false
  outbox.drained()
  t.strictSame(sent, kept)
})

t.test('each burst gets a pause of its own, however the one before it ended', async (t) => {
  const peer = setUp({ maxCallsPerConnection: 1, maxQueuedCalls: 1 })
  peer.write(WAITS_FOR_CREDIT, held(1), held(2), held(3))
  await peer.after(1)
  peer.write({ cancel: 3 })
  for (const id of [4, 5]) {
    await peer.after(LONGEST_PAUSE_MS)
    peer.write(held(id))
    await peer.after(LONGEST_PAUSE_MS - 1)
    t.equal(peer.paused, true)
    await peer.after(1)
    t.match([peer.paused, peer.sent.at(-1)], [false, { id, reason: 'unavailable' }])
  }
})
