// A command behaves on a thread as it does on the main thread, and calls that wait for the last thread never hang.
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import registry from './fixtures/twin-app.js'
import { once } from './support/deadline.js'
import { envelopesIn, http, overStdio, startServer, untilEnd } from './support/peers.js'
import { fixture } from './support/processes.js'

process.env.CMDWIRE_LOG = 'silent'
t.teardown(() => registry.close())
const app = fixture('twin-app.js')
const env = { CMDWIRE_LOG: 'warn' }
const PLACES = ['main', 'thread']
const NDJSON = 'application/x-ndjson'
const DEADLOCK = { reason: 'unavailable', message: /has not run.*200 ms \(the deadlockMs limit\), every thread/ }
const single = (t, ...flags) => overStdio(t, { app, env, flags })

// This comes first, since it needs a pool that is not loaded yet.
t.test('a caller may reuse its buffer as soon as execute returns', async (t) => {
  async function reverse(options) {
    const data = Uint8Array.of(1, 2)
    const reply = registry.execute('thread reverse', { data }, options)
    data.fill(0)
    return [...(await reply).message].join()
  }
  t.equal(await reverse(), '2,1', 'while the pool loads')
  t.equal(await reverse(), '2,1', 'with an idle thread')
  t.same(await Promise.all([reverse(), reverse()]), ['2,1', '2,1'], 'while the call waits for a thread')
  t.equal(await reverse({ idempotencyKey: 'k' }), '2,1', 'while its key is claimed')

  function* file() {
    const buffer = Buffer.alloc(1)
    for (let n = 0; n < 40; n++) yield buffer.fill(n)
  }
  const [main, thread] = await Promise.all(PLACES.map((place) => registry.execute(`${place} hash`, { file: file() })))
  t.equal(thread.message, main.message, 'and a source may, once it is asked for its next item')
})

t.test("a command's own messages to parentPort are ignored", async (t) => {
  const peer = single(t)
  for (const _ of [1, 2]) t.equal((await peer.call('thread post')).message, 'posted')
})

t.test('what is printed before a busy loop is not lost with the thread', async (t) => {
  const peer = single(t)
  await peer.call('thread print and spin', {}, { id: 1, stream: true })
  peer.send({ cancel: 1 })
  t.equal((await peer.next()).reason, 'cancelled')
  peer.child.stdin.end()
  await once(peer.child, 'close')
  t.match(peer.stderr.text, /^out 0\nerror 0\nout 1\nerror 1\nout 2\nerror 2\n.*progress was not sent/)
})

t.test('a loop that prints for ever can be cancelled', async (t) => {
  const peer = single(t)
  await peer.call('thread print for ever', {}, { id: 1, stream: true })
  await peer.stderr.until(/^(again\n){2000}/)
  peer.send({ cancel: 1 })
  t.equal((await peer.next()).reason, 'cancelled')
  t.equal((await peer.call('thread ping')).message, 'pong')
})

t.test('over HTTP', async (t) => {
  const { url, stderr } = await startServer(t, { app, env })
  const upload = async (path, body) =>
    envelopesIn(
      (await http(`${url}/commands/${path}`, { body, headers: { 'content-type': NDJSON, accept: NDJSON } })).text,
    )

  await t.test('the results of the items before a bad line come before the error', async (t) => {
    for (const place of PLACES) {
      const replies = await upload(`${place}/double`, '1\n2\n3\n{\n4\n')
      t.same(
        replies.flatMap(({ items = [] }) => items),
        [2, 4, 6],
        place,
      )
      t.equal(replies.at(-1).reason, 'malformed-request', place)
    }
  })

  await t.test('middleware sees that error, and not a cancel', async (t) => {
    for (const place of PLACES) await upload(`${place}/drain`, '1\n{\n')
    const [lines] = await stderr.until(/(middleware saw .*\n){2}/)
    t.equal(lines, 'middleware saw malformed-request and AbortError\n'.repeat(2))
  })
})

t.test('middleware and the signal tell a time-out from a cancel', async (t) => {
  const peer = single(t)
  await peer.call('thread ping')
  for (const place of PLACES) {
    t.equal((await peer.call(`${place} wait`, {}, { timeoutMs: 500 })).reason, 'timeout')
  }
  const [lines] = await peer.stderr.until(/(middleware saw .*\n){2}/)
  t.equal(lines, 'middleware saw timeout and TimeoutError\n'.repeat(2))
})

t.test("a call's secrets stay out of what is logged for its thread", async (t) => {
  const peer = single(t)
  await peer.call('thread reject', { token: 'hunter2' })
  await peer.stderr.until(/rejected with/)
  t.equal((await peer.call('thread throw later', { token: 'hunter2' })).reason, 'internal')
  await peer.stderr.until(/thrown with.*\n/)
  t.match(peer.stderr.text, /rejected with \*\*\*[\s\S]*thrown with \*\*\*/)
  t.notMatch(peer.stderr.text, 'hunter2')
})

t.test('listeners hear interim messages although the caller does not stream', async (t) => {
  for (const place of PLACES) {
    const heard = []
    const listener = ({ progress }) => heard.push(progress)
    registry.on('info', listener)
    t.same((await registry.execute(`${place} narrate`)).message, [1, 2])
    registry.off('info', listener)
    t.same(heard, [{ done: 1, total: 2 }], place)
  }
})

t.test('a slow reader slows a command that awaits emit', async (t) => {
  const emitted = new Int32Array(new SharedArrayBuffer(4))
  const leads = []
  const onInterim = ({ message }) => sleep(1, leads.push(Atomics.load(emitted, 0) - message))
  await registry.execute('thread count emits', {}, { caller: emitted, onInterim })
  t.equal(leads.length, 400)
  t.ok(Math.max(...leads) < 150, `it was at most ${Math.max(...leads)} messages ahead`)
})

t.test('a cancelled call gives up its place in the queue', async (t) => {
  const peer = single(t, '--max-queued-thread-calls', '1')
  await peer.call('thread wait', {}, { id: 1, stream: true })
  peer.send({ id: 2, command: 'thread ping' })
  peer.send({ cancel: 2 })
  t.match(await peer.next(), { id: 2, reason: 'cancelled' })
  peer.send({ id: 3, command: 'thread ping' })
  peer.send({ cancel: 1 })
  t.match([await peer.next(), await peer.next()], [{ id: 1 }, { id: 3, message: 'pong' }])
})

t.test('a call that waits for the last thread ends as unavailable, and the other goes on', async (t) => {
  await t.test('inside the loop of a stream', async (t) => {
    let count = 0
    for await (const item of registry.stream('thread endless')) {
      if (Number(item) !== count) break
      if (count === 0 || count === 2000) t.match(await registry.execute('thread ping'), DEADLOCK)
      if (++count > 3000) break
    }
    t.equal(count, 3001)
  })

  await t.test('beside a stream that has no credit', async (t) => {
    const peer = single(t)
    for (const credit of [0, 1, 3]) {
      await peer.call('thread ping')
      peer.send({ id: 1, command: 'thread rows', args: { count: 50_000 }, stream: true, credit })
      let items = 0
      for (let n = 0; n < credit; n++) items += (await peer.next()).items.length
      t.match(await peer.call('thread ping'), DEADLOCK)
      peer.send({ more: 1, credit: 10_000 })
      t.equal(items + (await untilEnd(peer)).items.length, 50_000)
    }
  })

  await t.test('in onAsk', async (t) => {
    const overwrite = async () => t.match(await registry.execute('thread ping'), DEADLOCK)
    t.equal((await registry.execute('thread save', {}, { onAsk: { overwrite } })).message, 'replaced')
  })

  await t.test('in onInterim', async (t) => {
    let inner
    const caller = new Int32Array(new SharedArrayBuffer(4))
    const onInterim = () => (inner ??= registry.execute('thread ping'))
    t.equal((await registry.execute('thread count emits', {}, { caller, onInterim })).status, 'success')
    t.match(await inner, DEADLOCK)
  })

  await t.test('in the source of an upload', async (t) => {
    async function* numbers() {
      yield 1
      t.match(await registry.execute('thread ping'), DEADLOCK)
      yield 2
    }
    t.equal((await registry.execute('thread sum', { numbers: numbers() })).message, 3)
  })

  await t.test('beside a subscription', async (t) => {
    const peer = single(t)
    await peer.call('thread watch', { list: 'a' }, { id: 1, stream: true })
    t.match(await peer.call('thread ping'), DEADLOCK)
    peer.send({ command: 'main add', args: { list: 'a' } })
    t.match(Object.assign({}, await peer.next(), await peer.next()).items, [{ n: 0 }])
  })
})

t.test('a call waits for a thread that is only busy', async (t) => {
  const ping = async () => (await registry.execute('thread ping')).message

  await t.test('with a plain call', async (t) => {
    t.equal((await Promise.all([registry.execute('thread compute'), ping()]))[1], 'pong')
  })

  await t.test('with the next item of a stream', async (t) => {
    let reply
    for await (const _ of registry.stream('thread compute items')) reply ??= ping()
    t.equal(await reply, 'pong')
  })

  await t.test('with an event of a subscription', async (t) => {
    const peer = single(t)
    await peer.call('thread compute on event', {}, { id: 1, stream: true })
    peer.send({ command: 'main add', args: { list: 'a' } })
    while (!(await peer.next()).progress);
    peer.send({ id: 2, command: 'thread ping' })
    let reply = await peer.next()
    while (reply.id !== 2) reply = await peer.next()
    t.equal(reply.message, 'pong')
  })

  await t.test('with a reader that is slow, but reads on', async (t) => {
    let reply
    const onInterim = ({ message }) => {
      reply ??= ping()
      return message < 60 ? sleep(10) : undefined
    }
    await registry.execute('thread count emits', {}, { caller: new Int32Array(new SharedArrayBuffer(4)), onInterim })
    t.equal(await reply, 'pong')
  })
})
