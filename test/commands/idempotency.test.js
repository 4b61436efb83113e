import { createServer, connect as dial } from 'node:net'
import { arg, command, createRegistry, output } from 'cmdwire'
import fc from 'fast-check'
import t from 'tap'
import { connect } from '../support/client.js'
import { once } from '../support/deadline.js'
import { effectLog, keyed } from '../support/effects.js'
import { http, overStdio, overWebSocket, post, startServer } from '../support/peers.js'
import { eventually } from '../support/raw.js'

process.env.CMDWIRE_LOG = 'silent'

/** A registry whose command counts its runs, and waits for `finish` where `wait` is set. */
function counting(options) {
  const state = { runs: 0, waiting: [], finish: () => state.waiting.shift()() }
  const args = {
    n: arg.integer({ default: 0, aliases: ['number'] }),
    wait: arg.flag(),
    data: arg.json({}, { optional: true }),
  }
  async function run({ wait, n }) {
    const turn = ++state.runs
    if (wait) await new Promise((resolve) => state.waiting.push(resolve))
    if (n < 0) throw new Error('after its effect')
    return turn
  }
  const commands = ['a', 'b'].map((name) => command({ name, args, validators: options?.validators, run }))
  const registry = createRegistry({ commands, limits: options?.limits, middleware: options?.middleware })
  state.call = (idempotencyKey, values, more) =>
    registry.execute(more?.command ?? 'a', values, { idempotencyKey, ...more })
  return state
}

t.test('a repeat gets the first envelope, whatever the spelling; other arguments are a conflict', async (t) => {
  const { call } = counting()
  const first = await call('k', { n: 1, data: { x: 1, y: 2 } })
  t.strictSame(await call('k', { data: { y: 2, x: 1 }, Number: 1, wait: null }, { command: 'A' }), first)
  t.equal((await call('k', { n: 2 })).reason, 'conflict')
  t.equal((await call('k', { n: 2 }, { command: 'b' })).message, 2, 'a key belongs to one command')
  t.strictSame(await call('failed', { n: -1 }), await call('failed', { n: -1 }), 'a failure in run is remembered')
  t.equal((await call('inexact', { n: Number.POSITIVE_INFINITY })).reason, 'malformed-request')
})

t.test("one caller never sees another's result", async (t) => {
  const { call } = counting()
  const callers = [undefined, 'a', { id: 'a' }, { id: 'a', tenant: 2 }, 1, '1']
  for (const round of [1, 2]) {
    const answers = await Promise.all(callers.map((caller) => call('k', {}, { caller })))
    t.strictSame(
      answers.map(({ message }) => message),
      [1, 2, 3, 4, 5, 6],
      `round ${round}`,
    )
  }
  const opaque = new (class {
    #id = 1
    get id() {
      return this.#id
    }
  })()
  t.equal(
    (await call('k', {}, { caller: opaque })).reason,
    'internal',
    'a caller that cannot be told from others is refused',
  )
})

t.test('a call that is refused before run stores nothing, and a repeat is not validated again', async (t) => {
  let allowed = false
  const state = counting({
    validators: { n: () => state.runs === 0 },
    middleware: [(_, next) => (allowed ? next() : output.forbidden())],
  })
  t.equal((await state.call('k', { n: 'x' })).reason, 'invalid-arguments')
  t.equal((await state.call('k', { n: 1 })).reason, 'forbidden')
  allowed = true
  t.strictSame([(await state.call('k', { n: 2 })).message, (await state.call('k', { n: 2 })).message], [1, 1])
})

t.test(
  'a repeat that gives up leaves the first call alone; a first call that times out is not run again',
  async (t) => {
    const state = counting()
    const [first, patient] = [state.call('k', { wait: true }), state.call('k', { wait: true })]
    t.equal((await state.call('k', { wait: true }, { timeoutMs: 1 })).reason, 'timeout')
    state.finish()
    t.match([await first, await patient], [{ message: 1 }, { message: 1 }])
    const late = await state.call('late', { wait: true }, { timeoutMs: 300 })
    t.strictSame([late.reason, await state.call('late', { wait: true }), state.runs], ['timeout', late, 2])
  },
)

t.test('a full store refuses new keys and forgets none, until age makes room', async (t) => {
  const state = counting({ limits: { maxIdempotencyKeys: 2, idempotencyTtlMs: 300 } })
  const running = state.call('running', { wait: true })
  const [done, full, again] = [await state.call('done'), await state.call('new'), await state.call('done')]
  t.match([full, again], [{ reason: 'unavailable', message: /maxIdempotencyKeys/ }, done])
  await eventually(async () => (await state.call('new')).status === 'success')
  const repeat = state.call('running', { wait: true })
  state.finish()
  t.strictSame(await repeat, await running, 'a running call does not age')

  const small = counting({ limits: { maxIdempotencyBytes: 10 } })
  await small.call('one')
  t.match(await small.call('two'), { reason: 'unavailable', message: /maxIdempotencyBytes/ })
})

t.test('a key works on every transport, and its call outlives the connection', async (t) => {
  const { url } = await startServer(t)
  const effects = effectLog(t)
  const args = effects.args('once', 300)
  const { socket, send } = await overWebSocket(t, url)
  send({ command: 'effect', args, idempotencyKey: 'k' })
  await effects.written('once')
  socket.terminate()
  const answer = await post(url, 'effect', args, keyed('"k"'))
  t.strictSame(
    JSON.parse((await http(`${url}/batch`, { body: [{ command: 'effect', args, idempotencyKey: 'k' }] })).text),
    [answer],
  )
  t.strictSame([answer.status, effects.all().length], ['success', 1])
  const { call } = overStdio(t)
  for (const id of [1, 2]) t.match(await call('count', { name: 'n' }, { id, idempotencyKey: 'k' }), { id, message: 1 })
})

t.test('1,000 keyed calls, sent twice at once through cut connections, have 1,000 effects', async (t) => {
  const { url } = await startServer(t)
  const dice = fc.sample(fc.nat(99), { seed: 7, numRuns: 9973, unbiased: true })
  let [throws, cuts] = [0, 0]
  const proxy = createServer((near) => {
    const far = dial(Number(new URL(url).port), '127.0.0.1')
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from
        .setNoDelay()
        .on('error', () => {})
        .on('close', () => to.destroy())
      from.on('data', (chunk) => {
        if (dice[throws++ % dice.length] >= 3) return to.write(chunk)
        cuts++
        from.destroy()
      })
    }
  }).listen(0, '127.0.0.1')
  await once(proxy, 'listening')
  const open = (scheme) =>
    connect(`${scheme}://127.0.0.1:${proxy.address().port}`, { retries: 50 }).catch(() => open(scheme))
  const clients = await Promise.all(['http', 'ws'].map(open))
  t.teardown(() => Promise.all(clients.map((client) => client.close())).then(() => proxy.close()))

  const effects = effectLog(t)
  const keys = Array.from({ length: 1000 }, (_, index) => `key${index}`)
  const differing = []
  async function sendSome() {
    for (let key = keys.pop(); key; key = keys.pop()) {
      const [a, b] = await Promise.all(
        clients.map((client) => client.call('effect', effects.args(key, 2), { idempotencyKey: key })),
      )
      if (a.message.line !== key || JSON.stringify(a) !== JSON.stringify(b)) differing.push([a, b])
    }
  }
  await Promise.all(Array.from({ length: 50 }, sendSome))
  t.strictSame(differing, [])
  t.strictSame([effects.all().length, new Set(effects.all().map(([line]) => line)).size], [1000, 1000])
  t.ok(cuts > 30, `${cuts} connections were cut`)
})
