// Null, declared errors, state, meta and a command's own middleware.
import { Ajv2020 } from 'ajv/dist/2020.js'
import t from 'tap'
import { arg, command, createRegistry, output, withTypes } from '../../src/index.js'
import { converse, turn } from '../support/conversation.js'
import { once } from '../support/deadline.js'
import { validCatalog, validEnvelope } from '../support/schemas.js'

process.env.CMDWIRE_LOG = 'silent'
const registryOf = (options, more) =>
  createRegistry({ commands: [command({ name: 'c', run: (args) => args, ...options })], ...more })

t.test('null is a value where it is declared so, and the published schema agrees', async (t) => {
  const optional = { optional: true }
  const cases = [
    [arg.string({ nullable: true }), null],
    [arg.integer({ nullable: true, default: 1, validator: (n) => n.toFixed() === '1' }), null],
    [arg.list(arg.string(), { nullable: true }), null],
    [arg.object({}, { nullable: true }), null],
    [arg.json({ type: 'string' }, { nullable: true }), null],
    [arg.json({ type: ['integer', 'null'] }, { default: 5 }), null],
    [arg.json({ anyOf: [{ $ref: '#/$defs/a' }], $defs: { a: { enum: [1, null] } } }, optional), null],
    [arg.json(), null],
    [arg.json({}, optional), undefined],
    [arg.json({ minimum: 1 }, { default: 5 }), 5],
    [arg.string(optional), undefined],
  ]
  for (const [a, expected] of cases) {
    const registry = registryOf({ args: { a, inner: arg.object({ a }) } })
    const { message } = await registry.execute('c', { a: null, inner: { a: null } })
    t.strictSame([message.a, message.inner?.a], [expected, expected], JSON.stringify(a))
    const [{ arguments: listed, schema }] = validCatalog(registry.describe()).commands
    t.equal(listed[0].nullable, expected === null || undefined)
    if (expected === null) t.ok(new Ajv2020({ strict: false }).validate(schema, message))
  }
  const problemOf = async (a, sent) => (await registryOf({ args: { a } }).execute('c', sent)).issues?.[0].problem
  t.equal(await problemOf(arg.string({ nullable: true }), {}), 'missing')
  t.equal(await problemOf(arg.json({ type: 'object' }), { a: null }), 'missing')
  t.equal(await problemOf(arg.json({}, { validator: (value) => value !== null }), { a: null }), 'invalid')
  t.equal(await problemOf(arg.list(arg.integer({ nullable: true })), { a: [1, null] }), undefined)
})

t.test('a keyed call that clears a field differs from one that leaves it', async (t) => {
  const registry = registryOf({ args: { note: arg.string({ nullable: true, optional: true }) } })
  await registry.execute('c', {}, { idempotencyKey: 'k' })
  t.equal((await registry.execute('c', { note: null }, { idempotencyKey: 'k' })).reason, 'conflict')
})

t.test('a declared error has its name, code and data, thrown or returned, and when it is replayed', async (t) => {
  const get = command({
    name: 'get',
    args: { how: arg.string() },
    errors: { 'not-found': { code: 44, http: 404, data: arg.object({ at: arg.dateTime() }) }, busy: {} },
    run({ how }, { error }) {
      const failure = error('not-found', 'No such.', { at: new Date(0) })
      if (how === 'return') return failure
      throw how === 'throw' ? failure : error(how)
    },
  })
  const seen = []
  const peer = converse({ commands: [get], middleware: [(_, next) => void seen.push(next().error)] })
  const call = async (how, more) => validEnvelope((await peer.replies({ command: 'get', args: { how }, ...more }))[0])
  const expected = { status: 'error', code: 44, message: 'No such.', error: 'not-found', reason: undefined }
  for (const more of [{}, { idempotencyKey: 'k' }, { idempotencyKey: 'k' }]) {
    t.match(await call('throw', more), { ...expected, data: { at: '1970-01-01T00:00:00.000Z' } })
  }
  t.match(await call('return'), expected)
  t.match(await call('busy'), { code: 3, error: 'busy', data: undefined })
  t.equal((await call('undeclared')).reason, 'internal')
  t.same(seen, ['not-found', 'not-found', 'not-found', 'busy'])
  t.match(validCatalog(peer.registry.describe()).commands[0].errors, [
    { name: 'not-found', code: 44, http: 404, data: { required: ['at'] } },
    { name: 'busy', code: 3, http: 422 },
  ])
})

t.test('a mistake names its command', async (t) => {
  const mistakes = [
    [{ errors: { a: { http: 200 } } }, /"c", error "a".*400 to 599/],
    [{ errors: { a: { status: 404 } } }, /"c", error "a".*no option "status"/],
    [{ errors: { a: 404 } }, /"c", error "a"/],
    [{ errors: { 'a b': {} } }, /"c", error "a b"/],
    [{ errors: { a: { data: { id: arg.integer() } } } }, /"c".*errors\.a\.data/],
    [{ errors: ['a'] }, /"c".*"errors"/],
    [{ middleware: () => {} }, /"c".*list of functions/],
    [{ meta: 'admin' }, /"c".*"meta"/],
  ]
  for (const [options, says] of mistakes) t.throws(() => registryOf(options), says)
})

t.test('setup runs once, before the first call and not for the catalog, and onClose gets its state', async (t) => {
  const events = []
  const setup = async () => {
    events.push('setup')
    await turn()
    return 'db'
  }
  const make = () => registryOf({ run: (_, { state }) => state }, { setup, onClose: (state) => events.push(state) })
  const unused = make()
  await unused.execute('$describe')
  await unused.close()
  t.same(events, [])
  const registry = make()
  t.match(await Promise.all([registry.execute('c'), registry.execute('c')]), [{ message: 'db' }, { message: 'db' }])
  await registry.close()
  t.same(events, ['setup', 'db'])
})

t.test("onClose waits for a cancelled command's finally", async (t) => {
  const events = []
  async function run(_, { signal }) {
    try {
      await once(signal, 'abort')
    } finally {
      await turn()
      events.push('finally')
    }
  }
  const registry = registryOf({ run }, { onClose: () => events.push('onClose') })
  const stop = new AbortController()
  const reply = registry.execute('c', {}, { signal: stop.signal })
  stop.abort()
  t.equal((await reply).reason, 'cancelled')
  await registry.close()
  t.same(events, ['finally', 'onClose'])
})

t.test('after a setup that failed, no call runs and nothing is closed', async (t) => {
  const registry = registryOf({ run: t.fail }, { setup: () => Promise.reject(new Error('no db')), onClose: t.fail })
  t.equal((await registry.execute('c')).reason, 'internal')
  await registry.close()
})

t.test("a command's middleware runs inside the registry's, and both read its meta", async (t) => {
  const seen = []
  const noting = (name) => (call, next) => seen.push([name, call.meta.role]) && next()
  const { command, createRegistry } = withTypes()
  const commands = [
    command({ name: 'a', meta: { role: 'admin' }, middleware: [noting('own'), () => output.warning()], run: t.fail }),
    command({ name: 'b', run() {} }),
  ]
  const registry = createRegistry({ commands, middleware: [noting('outer')] })
  t.same([(await registry.execute('a')).status, (await registry.execute('b')).status], ['warning', 'success'])
  t.same(seen, [
    ['outer', 'admin'],
    ['own', 'admin'],
    ['outer', undefined],
  ])
  t.notMatch(JSON.stringify(registry.describe()), /admin/)
})
