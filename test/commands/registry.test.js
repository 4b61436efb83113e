import { getEventListeners } from 'node:events'
import { arg, CommandError, command, createRegistry, output } from 'cmdwire'
import t from 'tap'
import app from '../fixtures/app.js'

process.env.CMDWIRE_LOG = 'silent'
const single = (definition, options) =>
  createRegistry({ commands: [command({ name: 'c', ...definition })], ...options })

t.test('execute never rejects', async (t) => {
  for (const call of [[], [7], ['echo', 'text'], ['echo', ['x']], ['quiet', null, { timeoutMs: -1 }]]) {
    t.equal((await app.execute(...call)).reason, 'malformed-request')
  }
  const hostile = {
    get text() {
      throw new Error('a getter')
    },
  }
  t.equal((await app.execute('echo', hostile)).reason, 'internal')
})

t.test('a synchronous command has run when execute returns, with middleware and validators too', async (t) => {
  let ran = false
  const args = { a: arg.string({ pattern: 'x', validator: () => true }) }
  single({ args, run: () => (ran = true) }, { middleware: [(_, next) => next()] }).execute('c', { a: 'x' })
  t.ok(ran)
})

t.test('a signal and a time-out abort the context and answer at once', async (t) => {
  const reasons = []
  const registry = single({
    run: (_, { signal }) => new Promise(() => signal.addEventListener('abort', () => reasons.push(signal.reason.name))),
  })
  const controller = new AbortController()
  const call = registry.execute('c', {}, { signal: controller.signal })
  controller.abort()
  t.equal((await call).reason, 'cancelled')
  t.equal((await registry.execute('c', {}, { timeoutMs: 300 })).reason, 'timeout')
  t.equal((await registry.execute('c', {}, { signal: controller.signal })).reason, 'cancelled')
  t.strictSame(reasons, ['AbortError', 'TimeoutError'], 'a call that was aborted beforehand does not run')
  t.equal((await app.execute('hasty', {}, { timeoutMs: 2 ** 40 })).reason, 'timeout', 'a caller cannot lengthen it')
  t.equal((await app.execute('sleep', { ms: 5 }, { timeoutMs: 2 ** 40 })).message, 5)
})

t.test('a call that has ended leaves no listener on its signal, and no timer to keep the process alive', async (t) => {
  const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length
  const { signal } = new AbortController()
  const before = timers()
  const answer = single({ run() {} }).execute('c', {}, { signal, timeoutMs: 5000 })
  t.equal(timers(), before)
  await answer
  t.strictSame(getEventListeners(signal, 'abort'), [])
})

t.test('onClose runs once, however often the registry is closed', async (t) => {
  let closes = 0
  const registry = single({ run() {} }, { onClose: async () => closes++ })
  await Promise.all([registry.close(), registry.close()])
  await registry.close()
  t.equal(closes, 1)
})

t.test('a call that ends during validation never runs', async (t) => {
  let finishValidation
  let ran = false
  const validator = () => new Promise((resolve) => (finishValidation = resolve))
  const registry = single({ args: { a: arg.flag({ validator }) }, run: () => (ran = true) })
  t.equal((await registry.execute('c', {}, { timeoutMs: 300 })).reason, 'timeout')
  finishValidation(true)
  await new Promise(setImmediate)
  t.notOk(ran)
})

t.test('a loop that only awaits emit can still be timed out', async (t) => {
  t.equal((await app.execute('chatter', {}, { timeoutMs: 20 })).reason, 'timeout')
})

t.test('listeners see every message, and one that throws disturbs nothing', async (t) => {
  const seen = []
  const listener = ({ status, interim }, { command }) => seen.push([status, interim, command])
  for (const status of ['success', 'warning', 'info', 'error']) {
    app.on(status, () => Promise.reject(new Error('async')))
    app.on(status, (envelope) => JSON.parse(Object.assign(envelope, { message: '' }).message))
    app.on(status, listener)
  }
  const interims = []
  t.equal((await app.execute('STEPS', {}, { onInterim: (envelope) => interims.push(envelope) })).message, 'finished')
  await app.execute('missing')
  app.off('success', listener)
  await app.execute('quiet')
  t.strictSame(seen, [
    ['warning', true, 'steps'],
    ['info', true, 'steps'],
    ['success', undefined, 'steps'],
    ['error', undefined, undefined],
  ])
  t.match(interims, [
    { message: 'careful', code: 1 },
    { message: 'first', progress: { done: 1, total: 3 } },
  ])
})

t.test('middleware wraps run, after validation, the first outermost', async (t) => {
  const order = []
  const middleware = [
    async (call, next) => {
      order.push(`outer ${call.command} ${call.args.n} ${call.caller}`)
      const { status, message } = await next()
      return output.info(`${status}: ${message}`)
    },
    (_, next) => {
      order.push('inner')
      next()
    },
  ]
  const run = ({ n }) => {
    if (n === 0) throw new CommandError('zero')
    if (n === 1) throw new Error('one')
    return n
  }
  const registry = single({ args: { n: arg.integer() }, run }, { middleware })
  t.match(await registry.execute('C', { n: '5' }, { caller: 'me' }), { status: 'info', message: 'success: 5' })
  t.equal((await registry.execute('c', { n: 'x' })).reason, 'invalid-arguments')
  t.strictSame(order, ['outer c 5 me', 'inner'])
  t.equal((await registry.execute('c', { n: 0 })).message, 'error: zero')
  t.equal((await registry.execute('c', { n: 1 })).reason, 'internal')
})

t.test('an error output may be thrown as well as returned', async (t) => {
  t.match(await single({ run: () => Promise.reject(output.error('no', 9)) }).execute('c'), { code: 9, message: 'no' })
})

t.test('unknown arguments can be ignored, and are then listed', async (t) => {
  const args = { list: arg.list(arg.object({ a: arg.integer() })) }
  const registry = single({ args, run: (values) => values }, { unknownArguments: 'ignore' })
  const { message, ignored } = await registry.execute('c', { list: [{ a: 1, b: 2 }], extra: 1 })
  t.strictSame({ message, ignored }, { message: { list: [{ a: 1 }] }, ignored: ['list[0].b', 'extra'] })
})

t.test('no call sees what another did to a default', async (t) => {
  const args = { fixed: arg.object({ list: arg.list(arg.integer()) }, { default: { list: [] } }) }
  const registry = single({ args, run: ({ fixed }) => fixed.list.push(1) })
  t.strictSame([(await registry.execute('c')).message, (await registry.execute('c')).message], [1, 1])
})

t.test('the catalog shows values as a caller would send them, and hides what is secret or excluded', async (t) => {
  const args = {
    day: arg.date({ format: 'ddMMyyyy', default: new Date('2024-02-01') }),
    score: arg.integer({ example: 10, validator: { sample: 52, validate: () => true } }),
    kind: arg.enum({ a: { value: 1 }, concealed: { exclude: true } }, { default: 'concealed' }),
    key: arg.string({ secret: true, default: 'concealed', example: 'concealed' }),
    login: arg.object({ pin: arg.string({ secret: true }) }, { default: { pin: 'concealed' } }),
    concealed: arg.string({ exclude: true }),
  }
  const registry = single({ args, result: arg.list(arg.bigint()), run() {} })
  const [described] = registry.describe().commands
  t.match(described.arguments, [{ default: '01022024' }, { example: 52 }, { members: [{ name: 'a', value: 1 }] }])
  t.match(described.result, { type: 'array', items: { type: 'string' } })
  t.strictSame(described.schema.required, ['score'])
  t.notMatch(JSON.stringify(described), /concealed/)
  described.arguments.length = 0
  t.equal(registry.describe().commands[0].arguments.length, 5, 'each caller gets a copy')
})

t.test('an envelope stays small whatever was sent', async (t) => {
  const unknown = Object.fromEntries(Array.from({ length: 5000 }, (_, index) => [`${index}${'k'.repeat(500)}`, 1]))
  const envelope = await app.execute('take', { ...unknown, integer: 'x'.repeat(1e6), list: Array(1e5).fill('x') })
  t.match(envelope.issues.slice(0, 2), [{ argument: 'integer' }, { argument: 'list', message: /99995 more faults/ }])
  t.equal(envelope.issues.length, 50)
  t.match(envelope.message, /4952 more problems/)
  t.ok(JSON.stringify(envelope).length < 50_000)
})
