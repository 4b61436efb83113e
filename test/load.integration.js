// Loads that fill a connection at its default limits, with the TypeScript client, on each transport that has a window.
import { readFileSync } from 'node:fs'
import { createConnection } from 'node:net'
import { join } from 'node:path'
import t from 'tap'
import { connect } from './support/client.js'
import { once, within } from './support/deadline.js'
import { listening, overStdio } from './support/peers.js'
import { fixture, LAUNCHER, node, scratch } from './support/processes.js'

const MIB = 2 ** 20
const app = fixture('load-app.js')
const FLAGS = ['--max-threads', '2']
const SMALL_HEAP = '--max-old-space-size=512'
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n))
const distinct = async (what, promises) => [...new Set(await within(what, Promise.all(promises)))]

async function lengthOf(stream, each = () => {}) {
  let length = 0
  for await (const _ of stream) await each(length++)
  return length
}

const ADDRESSES = {
  stdio: () => [process.execPath, SMALL_HEAP, LAUNCHER, 'stdio', app, ...FLAGS],
  async websocket(t) {
    const { url } = await listening(t, node([SMALL_HEAP, LAUNCHER, 'serve', app, '--port', '0', ...FLAGS]))
    return url.replace('http', 'ws')
  },
}

const LOADS = {
  async 'a call inside a stream with an argument of 33 MiB'(t, client) {
    const stream = client.stream('rows', { count: 3, blob: new Uint8Array(33 * MIB) })
    const inner = () => client.result('ping', { blob: new Uint8Array(33 * MIB) })
    t.equal(await within('the stream', lengthOf(stream, inner)), 3)
  },
  async 'large thread calls beside a stream and an upload on each thread'(t, client) {
    const holders = [
      lengthOf(client.stream('thread rows', { count: 100 })),
      client.result('thread count', { items: times(100, () => 'i'.repeat(70_000)).values() }),
    ]
    const large = times(20, () => client.result('thread ping', { blob: new Uint8Array(10 * MIB) }))
    t.strictSame(await distinct('the calls', [...holders, ...large]), [100, 'pong'])
  },
  async 'large items in and out, read late'(t, client) {
    const stream = client.stream('echo', { items: times(20, () => 'i'.repeat(3 * MIB)).values() })
    await within('the first item', stream.ready)
    await within('other calls', Promise.all(times(20, () => client.result('ping', { pad: 'p'.repeat(MIB) }))))
    t.equal(await within('the stream', lengthOf(stream)), 20)
  },
  async 'a long call beside 14,000 streams and thirty large calls that ask'(t, client) {
    const controller = new AbortController()
    const long = client.call('wait', {}, { signal: controller.signal })
    const streams = times(14_000, () => lengthOf(client.stream('rows', { count: 2, size: 9000 })))
    const onAsk = { word: () => client.result('ping') }
    const asking = times(30, () => client.result('ask', { pad: 'p'.repeat(4 * MIB) }, { onAsk }))
    t.strictSame(await distinct('the calls', [...streams, ...asking]), [2, 'pong'])
    controller.abort()
    t.equal((await long).reason, 'cancelled')
  },
  async 'a call beside 2,000 subscriptions'(t, client) {
    await within('the subscriptions', Promise.all(times(2000, () => client.stream('watch').ready)))
    t.equal(await within('the call', client.result('ping')), 'pong')
  },
  async '600 uploads that wait'(t, client) {
    const item = 'i'.repeat(60_000)
    const uploads = times(600, () => client.result('count later', { items: Array(16).fill(item).values() }))
    await within('the call', client.result('ping'))
    await client.result('open')
    t.strictSame(await distinct('the uploads', uploads), [16])
  },
}

for (const [transport, addressOf] of Object.entries(ADDRESSES)) {
  for (const [title, load] of Object.entries(LOADS)) {
    t.test(`${title}, on ${transport}`, async (t) => {
      const client = await connect(await addressOf(t))
      await load(t, client).finally(() => client.close())
    })
  }
}

t.test('600 uploads that wait, from a caller with no window, each get an answer within one budget', async (t) => {
  const peer = overStdio(t, { app, env: { NODE_OPTIONS: SMALL_HEAP }, flags: ['--deadlock-ms', '200'] })
  const items = ['i'.repeat(60_000)]
  peer.send({ id: 'held', command: 'rows', args: { count: 1 }, stream: true, credit: 0 })
  for (let id = 0; id < 600; id++) {
    peer.send({ id, command: 'count later', open: true })
    for (let feeds = 1; feeds <= 16; feeds++) peer.send({ feed: id, items, end: feeds === 16 })
  }
  peer.send({ id: 'open', command: 'open' })
  const outcomes = new Set()
  for (let replies = 0; replies < 601; replies++) {
    const { id, message } = await peer.next()
    if (id !== 'open') outcomes.add(/the maxPendingBytes limit/.test(message) ? 'refused' : message)
  }
  t.strictSame([...outcomes].sort(), [16, 'refused'])
})

t.test(
  'headers that announce much take no memory',
  { skip: process.platform !== 'linux' && 'needs /proc' },
  async (t) => {
    const path = join(scratch(t, {}, { bare: true }), 'socket')
    const server = node([LAUNCHER, 'serve', app, '--socket', path])
    t.teardown(() => server.kill())
    await once(server.stdout, 'data')
    const reserved = () => 1024 * Number(/VmSize:\s+(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, 'utf8'))[1])
    const before = reserved()
    for (let count = 0; count < 62; count++) {
      const socket = createConnection(path)
      t.teardown(() => socket.destroy())
      socket.write(
        `{"id":0,"command":"$fast"}\n@[[${64 * MIB},"args","blob"]]\n{"id":1,"command":"ping","args":{"blob":null}}\nx`,
      )
      await once(socket, 'data')
    }
    t.ok(reserved() - before < 500 * MIB, `it has reserved ${reserved() - before} bytes more`)
  },
)
