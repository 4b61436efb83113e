import { tracingChannel } from 'node:diagnostics_channel'
import fc from 'fast-check'
import t from 'tap'
import { DEFAULT_LIMITS } from '../../src/base/limits.js'
import { MemoryStore } from '../../src/commands/idempotency/memory-store.js'
import { arg, CommandError, command, createRegistry, output, settingRule } from '../../src/index.js'
import { busy, converse, turn } from '../support/conversation.js'

process.env.CMDWIRE_LOG = 'silent'
const single = (definition, options) =>
  createRegistry({ commands: [command({ name: 'c', ...definition })], ...options })
const throws = (error) => () => {
  throw error
}
const twinOf =
  (sync) =>
  async (...args) =>
    sync(...args)

const MIDDLEWARE = {
  passes: (_, next) => next(),
  watches: (_, next) => void next(),
  awaits: async (_, next) => void (await next()),
  wraps: async (_, next) => output.info([(await next()).status]),
  refuses: () => output.forbidden(),
  skips() {},
  declines: throws(new CommandError('no', 8)),
  async swallows(_, next) {
    try {
      await next()
    } catch {}
  },
  async recovers(_, next) {
    try {
      return await next()
    } catch {
      return 'recovered'
    }
  },
  async retries(_, next) {
    try {
      await next()
    } catch {
      await next()
    }
  },
  async breaks(_, next) {
    await next()
    throw new Error('afterwards')
  },
}
const RUNS = {
  value: () => 1,
  nothing() {},
  warning: () => output.warning('w'),
  error: () => output.error('e', 9),
  declined: throws(new CommandError('c', 7)),
  broken: throws(new Error('b')),
  flaky: (count) => (count === 1 ? throws(new Error('once'))() : count),
}
const VALIDATORS = { yes: () => true, no: () => false, thrown: throws(new Error('v')) }

t.test('a synchronous command and its async twin give the same envelope through any middleware', async (t) => {
  const seen = new Set()
  const among = (table) => fc.constantFrom(...Object.keys(table))
  const chains = fc.array(among(MIDDLEWARE), { maxLength: 4 })
  const property = fc.asyncProperty(chains, among(RUNS), among(VALIDATORS), async (chain, run, validator) => {
    async function outcome(as) {
      let runs = 0
      const registry = single(
        { args: { a: arg.flag({ validator: as(VALIDATORS[validator]) }) }, run: as(() => RUNS[run](++runs)) },
        { middleware: chain.map((name) => MIDDLEWARE[name]) },
      )
      const { status, code, reason, message } = await registry.execute('c')
      seen.add(reason ?? status)
      return JSON.stringify([status, code, reason, reason === 'internal' || message, runs])
    }
    return (await outcome((sync) => sync)) === (await outcome(twinOf))
  })
  await fc.assert(property, { seed: 10, numRuns: 1500 })
  t.equal(seen.size, 7, [...seen].join())
})

t.test('a failure that middleware swallows is no success, and a second next() runs again', async (t) => {
  t.equal((await single({ run: RUNS.broken }, { middleware: [MIDDLEWARE.swallows] }).execute('c')).reason, 'internal')
  let runs = 0
  const flaky = single({ run: () => RUNS.flaky(++runs) }, { middleware: [MIDDLEWARE.retries] })
  t.match(await flaky.execute('c'), { status: 'success', message: 2 })
})

t.test('no rule, validator, middleware or command begins once the call is over', async (t) => {
  const begun = []
  const step = (name, ms) => (value) => {
    begun.push(name)
    busy(ms)
    return value
  }
  const stepsOf = async (slow) => {
    const took = (name) => step(name, name === slow ? 60 : 0)
    const rule = (name) => settingRule({ name, ifPresent: took(name) })
    const registry = single(
      {
        args: { list: arg.list(arg.integer({ validator: took('item') }), { validator: took('list') }) },
        run: took('run'),
      },
      { rules: [rule('rule 1'), rule('rule 2')], middleware: [(_, next) => took('middleware')(next)()] },
    )
    const { reason } = await registry.execute('c', { list: [1, 2] }, { timeoutMs: 50 })
    return [reason, ...begun.splice(0)]
  }
  const all = ['rule 1', 'rule 2', 'item', 'item', 'list', 'middleware']
  for (const slow of new Set(all)) {
    t.strictSame(await stepsOf(slow), ['timeout', ...all.slice(0, all.indexOf(slow) + 1)])
  }
})

t.test("the sooner of the caller's and the command's time-out counts", async (t) => {
  const registry = single({ timeoutMs: 20, run: () => new Promise(() => {}) })
  t.match((await registry.execute('c', {}, { timeoutMs: 10_000 })).message, /20 ms/)
  t.match((await registry.execute('c', {}, { timeoutMs: 10 })).message, /10 ms/)
})

t.test('a signal that is first read after the end is aborted, and one of a call that succeeded is not', async (t) => {
  const contexts = []
  const run = ({ hangs }, context) => contexts.push(context) && hangs && new Promise(() => {})
  const registry = single({ args: { hangs: arg.flag() }, run })
  await registry.execute('c', { hangs: true }, { timeoutMs: 300 })
  await registry.execute('c')
  t.strictSame(
    contexts.map(({ signal }) => signal.reason?.name),
    ['TimeoutError', undefined],
  )
})

t.test('an interim message that cannot be written rejects, awaited or not', async (t) => {
  function run(_, { emit, progress }) {
    emit(Number.NaN)
    return Promise.allSettled([emit({ ratio: Number.NaN }), progress(1, 2, () => {})]).then((results) =>
      results.map(({ status }) => status),
    )
  }
  const peer = converse({ commands: [command({ name: 'c', run })] })
  t.match(await peer.replies({ command: 'c', stream: true }), [{ message: ['rejected', 'rejected'] }])
})

t.test('nothing is emitted after the end', async (t) => {
  const emits = []
  const peer = converse({ commands: [command({ name: 'c', run: (_, { emit }) => emits.push(emit) })] })
  await peer.replies({ command: 'c', stream: true })
  await emits[0]('too late')
  t.strictSame(peer.sent, [])
})

t.test('no caller can change the catalog', async (t) => {
  const registry = single({ run() {} })
  ;(await registry.execute('$describe')).message.commands.length = 0
  t.equal((await registry.execute('$Describe')).message.commands.length, 1)
})

t.test('the tracing channel tells a call that waits from one that does not', async (t) => {
  const [channel, events] = [tracingChannel('cmdwire.call'), []]
  const names = ['start', 'end', 'asyncStart', 'asyncEnd', 'error']
  const handlers = Object.fromEntries(
    names.map((name) => [name, ({ result }) => events.push(name + (result ? '+' : ''))]),
  )
  channel.subscribe(handlers)
  t.teardown(() => channel.unsubscribe(handlers))
  const eventsOf = async (run) => (await single({ run }).execute('c')) && events.splice(0).join(' ')
  t.equal(await eventsOf(RUNS.value), 'start end+')
  t.equal(await eventsOf(twinOf(RUNS.value)), 'start end asyncStart+ asyncEnd+')
  t.equal(await eventsOf(RUNS.error), 'start error+ end+')
})

t.test('a keyed call is answered after its answer is stored, or at once when it is stopped', async (t) => {
  const peer = converse({ commands: [command({ name: 'c', run: () => 'ran' })] })
  const stored = []
  const settle = (text) => new Promise((done) => stored.push({ text, done }))
  peer.registry[Symbol.for('cmdwire.registry')].keys.store = { claim: () => ({ kind: 'owned', settle }) }
  peer.write({ id: 1, command: 'c', idempotencyKey: 'a' }, { id: 2, command: 'c', idempotencyKey: 'b' })
  await turn()
  t.match([peer.sent.length, stored], [0, [{ text: /"ran"/ }, { text: /"ran"/ }]])
  peer.write({ cancel: 2 })
  stored[0].done()
  t.match(await peer.replies(), [
    { id: 2, message: 'ran' },
    { id: 1, message: 'ran' },
  ])
})

t.test('the bytes of expired answers are free again', async (t) => {
  const store = new MemoryStore({ ...DEFAULT_LIMITS, maxIdempotencyBytes: 10, idempotencyTtlMs: 100 })
  store.claim('a', '').settle('"a long answer"')
  t.equal(store.claim('b', '').kind, 'refused')
  busy(101)
  t.equal(store.claim('b', '').kind, 'owned')
})
