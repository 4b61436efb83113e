import { AsyncLocalStorage } from 'node:async_hooks'
import { tracingChannel } from 'node:diagnostics_channel'
import t from 'tap'
import { refusal } from '../../src/commands/outcome/output.js'
import { arg, command } from '../../src/index.js'
import { busy, converse, turn } from '../support/conversation.js'

process.env.CMDWIRE_LOG = 'silent'

function setUp(limits) {
  const [runs, gates, emits] = [[], [], []]
  const commands = [
    command({ name: 'note', args: { text: arg.string({ default: '' }) }, run: ({ text }) => runs.push(text) }),
    command({ name: 'busy', run: () => busy(30) }),
    command({ name: 'held', run: () => new Promise((resolve) => gates.push(resolve)) }),
    command({ name: 'lend', run: (_, { emit }) => new Promise(() => emits.push(emit)) }),
    command({
      name: 'talk',
      async run(_, { emit }) {
        for (let count = 0; count < 3; count++) await emit(count)
      },
    }),
  ]
  return Object.assign(converse({ commands, limits }), { runs, gates, emits })
}
const outcomes = (replies) => replies.map(({ id, reason, status }) => [id, reason ?? status])

t.test('intake pauses while too many requests wait, and resumes', async (t) => {
  const peer = setUp({ maxCallsPerConnection: 1, maxQueuedCalls: 2 })
  peer.write({ id: 1, command: 'held' }, { id: 2, command: 'note' }, { id: 3, command: 'note' })
  t.equal(peer.paused, false)
  peer.write({ id: 4, command: 'note' })
  t.equal(peer.paused, true)
  peer.gates[0]()
  t.equal((await peer.replies()).length, 4)
  t.equal(peer.paused, false)
})

t.test('intake pauses for the bytes that wait, and for replies that are not read', async (t) => {
  const large = setUp({ maxCallsPerConnection: 1, maxPendingBytes: 100 })
  const text = 'x'.repeat(100)
  large.write({ id: 1, command: 'held' }, ...[2, 3].map((id) => ({ id, command: 'note', args: { text } })))
  t.equal(large.paused, false)
  large.write({ id: 4, command: 'note', args: { text } })
  t.equal(large.paused, true)
  large.write({ cancel: 2 })
  t.equal(large.paused, false)

  const unread = setUp({ maxQueuedCalls: 2 })
  unread.congested = true
  unread.write({ id: 1 }, { id: 2 })
  t.equal(unread.paused, true)
  unread.catchUp()
  t.strictSame([unread.paused, unread.sent.length], [false, 2])
})

t.test('large requests are counted in bytes, not only in calls', async (t) => {
  const peer = setUp({ maxPendingBytes: 100_000 })
  for (let id = 0; id < 5; id++) peer.conversation.receive(JSON.stringify({ id, command: 'held' }).padEnd(60_000))
  t.equal(peer.gates.length, 2)
  peer.gates[0]()
  await turn()
  t.equal(peer.gates.length, 3)
})

t.test('no call starts while the reader is behind', async (t) => {
  const peer = setUp()
  peer.congested = true
  peer.write({ id: 1, command: 'note', args: { text: 'a' } }, { command: 'note', args: { text: 'b' } })
  peer.write({ id: 2, command: 'note', args: { text: 'c' } })
  t.strictSame(peer.runs, [])
  peer.catchUp()
  t.strictSame(peer.runs, ['a', 'b', 'c'], 'they start in the order of their arrival')
})

t.test('time spent behind a busy command counts, and a call whose time is up does not run', async (t) => {
  for (const limits of [{}, { maxCallsPerConnection: 1 }]) {
    const peer = setUp(limits)
    peer.write({ id: 1, command: 'held' }, { id: 2, command: 'busy' }, { id: 3, command: 'note', timeoutMs: 20 })
    peer.gates[0]()
    t.match(
      (await peer.replies()).find(({ id }) => id === 3),
      { reason: 'timeout', message: /20 ms/ },
    )
    t.strictSame(peer.runs, [])
  }
})

t.test('a request without an id is timed from its turn', async (t) => {
  const peer = setUp()
  peer.write({ command: 'held' }, { command: 'note', timeoutMs: 500 }, { command: 'held', timeoutMs: 1 })
  busy(501)
  peer.gates[0]()
  t.match(await peer.replies(), [{ code: 0 }, { code: 0 }, { reason: 'timeout' }])
})

t.test('a reply that waits for its reader no longer changes with the result', async (t) => {
  const peer = setUp()
  const result = { list: [1] }
  peer.write({ id: 1, command: 'held' })
  peer.congested = true
  peer.gates[0](result)
  await turn()
  result.list.push(2)
  peer.catchUp()
  t.strictSame(peer.sent[0].message, { list: [1] })
})

t.test('a conversation is not idle while a reply waits for its reader', async (t) => {
  const peer = setUp()
  peer.write({ id: 1, command: 'held' })
  peer.congested = true
  peer.gates[0]()
  const replies = peer.replies()
  await turn()
  peer.catchUp()
  t.strictSame(outcomes(await replies), [[1, 'success']])
})

t.test('interim messages that have been read make room for more', async (t) => {
  const peer = setUp({ maxPendingBytes: 100 })
  peer.write({ id: 1, command: 'lend', stream: true })
  for (const kept of ['a', 'b']) {
    peer.congested = true
    peer.emits[0](kept.repeat(100))
    peer.emits[0]('dropped')
    peer.catchUp()
  }
  t.strictSame(
    peer.sent.map(({ message }) => message[0]),
    ['a', 'b'],
  )
})

t.test('calls that wait to emit take turns, and a new call goes before them', async (t) => {
  const peer = setUp()
  const { send } = peer
  peer.write({ id: 'a', command: 'talk', stream: true }, { id: 'b', command: 'talk', stream: true })
  peer.congested = true
  peer.send = (text) => {
    send(text)
    peer.congested = JSON.parse(text).interim === true
  }
  await turn()
  await turn()
  peer.write({ id: 'c', command: 'note' })
  for (let turns = 0; turns < 50; turns++) {
    peer.catchUp()
    await turn()
  }
  t.equal(peer.sent.map(({ id }) => id).join(''), 'ababcabab')
})

t.test('stopping a conversation, or losing it, starts no waiting call', async (t) => {
  const requests = [{ id: 1, command: 'held' }, { id: 2, command: 'note' }, { command: 'note' }]
  const stopped = setUp({ maxCallsPerConnection: 1 })
  stopped.write(...requests)
  stopped.conversation.stopAll(refusal('unavailable', 'Going.'))
  t.strictSame(
    outcomes(await stopped.replies({ id: 3, command: 'note' })),
    [1, 2, undefined, 3].map((id) => [id, 'unavailable']),
  )
  const lost = setUp({ maxCallsPerConnection: 1 })
  lost.write(...requests)
  lost.conversation.close()
  t.strictSame([await lost.replies(), lost.runs, stopped.runs], [[], [], []])
})

t.test("a call that has waited does not inherit the previous call's store", async (t) => {
  const [store, channel, parents] = [new AsyncLocalStorage(), tracingChannel('cmdwire.call'), []]
  channel.start.bindStore(store, (trace) => parents.push(store.getStore()) && trace.command)
  t.teardown(() => channel.start.unbindStore(store))
  const peer = converse({
    commands: ['a', 'b'].map((name) => command({ name, run: async () => store.getStore() })),
    limits: { maxCallsPerConnection: 1 },
  })
  const replies = await peer.replies({ id: 1, command: 'a' }, { id: 2, command: 'b' }, { command: 'a' })
  t.strictSame([replies.map(({ message }) => message).join(''), parents], ['aba', [undefined, undefined, undefined]])
})
