import { arg, command, createRegistry, settingRule } from 'cmdwire'
import t from 'tap'

const ENV = 'CMDWIRE_TEST_SECRET'
const URL_TEXT = 'postgres://ada:open%20sesame@DB.example:5432'
const held = { env: ENV, secret: true }
const naming = (value) => `cannot use ${value}`
const fail = (message, options) => {
  throw new Error(message, options)
}

/** Calls a command while the variable holds `text`, and gives its message and what was logged. */
async function call(text, { rules, run = () => 'ran', ...definition }, sent) {
  const { write } = process.stderr
  let logged = ''
  process.env[ENV] = text
  process.stderr.write = (line) => {
    logged += line
  }
  try {
    const registry = createRegistry({ rules, commands: [command({ name: 'c', run, ...definition })] })
    const { message } = await registry.execute('c', sent)
    return { message, logged }
  } finally {
    process.stderr.write = write
    delete process.env[ENV]
  }
}

t.test('a parsed secret is redacted however it is written', async (t) => {
  const url = (options) => arg.custom({ type: 'url', parse: (text) => new URL(text), ...held, ...options })
  const writers = [
    String,
    JSON.stringify,
    (it) => it.password,
    (it) => decodeURIComponent(it.password),
    encodeURIComponent,
  ]
  for (const write of writers) {
    const { message } = await call(URL_TEXT, { args: { db: url({ validator: (it) => naming(write(it)) }) } })
    t.match(message, /cannot use "?\*\*\*"?\.$/)
    const run = ({ db }) => fail('outer', { cause: new Error(naming(write(db))) })
    const { logged } = await call(URL_TEXT, { args: { db: url() }, run })
    t.match(logged, /Caused by: Error: cannot use (\\")?\*\*\*(\\")?\\n +at /)
  }
})

t.test('secrets are redacted in lists, objects and JSON, under any name and at any depth', async (t) => {
  const key = arg.string({ secret: true, name: 'api-key' })
  const deep = JSON.parse(`${'['.repeat(20)}"hush"${']'.repeat(20)}`)
  for (const [value, sent] of [
    [arg.list(key), ['other', 'hush']],
    [arg.object({ key }), { API_KEY: 'hush' }],
    [arg.list(arg.object({ key })), '{"apiKey":"hush"}'],
    [arg.object({ key: arg.string(held) }), {}],
    [arg.object({ key: arg.string({ secret: true, default: () => 'hush' }) }), {}],
    [arg.json({}, { secret: true }), deep],
  ]) {
    const say = (it) => `saw ${JSON.stringify(it)}`
    const { message } = await call('hush', { args: { value }, validators: { value: say } }, { value: sent })
    const { logged } = await call('hush', { args: { value }, run: (args) => fail(say(args.value)) }, { value: sent })
    for (const text of [message, logged]) {
      t.match(text, /saw .*\*\*\*/)
      t.notMatch(text, /hush/)
    }
  }
})

t.test('a long secret is redacted where a message cuts it short, and bytes in their usual encodings', async (t) => {
  const long = arg.string({ ...held, validator: (text) => naming(text.slice(0, 50)) })
  t.match((await call('0123456789'.repeat(9), { args: { long } })).message, /cannot use \*\*\*\.$/)
  const bytes = arg.custom({
    type: 'key',
    parse: (text) => Buffer.from(text),
    ...held,
    validator: (it) => naming(it.toString('hex')),
  })
  t.match((await call('hush', { args: { bytes } })).message, /cannot use \*\*\*\.$/)
})

t.test("a refusal never shows a variable's value", async (t) => {
  const rules = [settingRule({ name: 'picky', ifPresent: (value) => fail(naming(value)) })]
  for (const options of [{ env: ENV }, { env: ENV, exclude: true }, held]) {
    for (const [text, definition] of [
      ['hush', { args: { key: arg.string({ ...options, validator: () => false }) } }],
      ['hush', { args: { key: arg.string({ ...options, validator: naming }) } }],
      ['hush', { args: { key: arg.string(options) }, rules }],
      ['hush', { args: { key: arg.integer(options) } }],
      ['{"hush":1}', { args: { key: arg.object({}, options) } }],
      ['hush', { args: { key: arg.object({ inner: arg.string({ ...options, validator: naming }) }, { env: ENV }) } }],
    ]) {
      const { message } = await call(text, definition)
      t.match(message, /^Argument "key"/)
      t.notMatch(message, /hush/)
    }
  }
  const nested = arg.object({ inner: arg.string({ env: ENV, validator: naming }) })
  t.match((await call('hush', { args: { nested } }, { nested: {} })).message, /nested\.inner: cannot use \*\*\*/)
  const excluded = arg.string({ exclude: true, default: 'hush', validator: () => false })
  t.match((await call('', { args: { excluded } })).message, /the value is not an allowed value/)
})

t.test("a caller's own value is quoted, though a variable could have given it", async (t) => {
  for (const validator of [() => false, naming]) {
    const { message } = await call('mine', { args: { key: arg.string({ env: ENV, validator }) } }, { key: 'mine' })
    t.match(message, /mine/)
  }
})

t.test('a secret stays redacted where a rule copies or replaces it', async (t) => {
  const copying = settingRule({ name: 'copy', for: 'string', ifPresent: (_, { args }) => `pin=${args.pin}` })
  for (const validator of [() => false, naming]) {
    const args = { pin: arg.integer(held), copy: arg.string({ optional: true, validator }) }
    t.match(
      (await call('4821', { args, rules: [copying] })).message,
      /the value is not an allowed|cannot use pin=\*\*\*/,
    )
  }
  const replacing = settingRule({ name: 'replace', ifPresent: () => 'other' })
  const definition = { args: { key: arg.string({ secret: true, default: 'hush' }) }, rules: [replacing] }
  t.match((await call('', { ...definition, run: () => fail(naming('hush')) })).logged, /cannot use \*\*\*/)
})

t.test('a refusal is the same whether or not the caller has hit on the secret', async (t) => {
  const parse = (text) => fail(naming(text))
  for (const [guess, sent] of [
    [arg.integer(), '4820 4821'],
    [arg.custom({ type: 'x', parse }), '4820 4821'],
    [arg.object({}), { '4820 4821': 1 }],
    [arg.string({ validator: () => false }), '4820 4821'],
    [arg.string({ validator: (text) => naming(text.split(' ').reverse()) }), '4820 4821'],
    [arg.string({ validator: (text, { args }) => `${text} is not ${args.pin}` }), '4820 4821'],
    [arg.string({ validator: (text, { args }) => `${text} is not ${args.pin}` }), '4821'],
    [arg.string({ validator: (text, { args }) => text === args.pin.repeat(2) }), '4820 4821'],
  ]) {
    const definition = { args: { pin: arg.string({ ...held, exclude: true }), guess } }
    const { message } = await call('4821', definition, { guess: sent })
    t.match(message, /^Argument "guess"/)
    t.equal(message, (await call('7777', definition, { guess: sent })).message)
  }
  const definition = { args: { pin: arg.string(held), guess: arg.string({ validator: naming }) } }
  t.match((await call('4821', definition, { guess: '4820 4821' })).message, /cannot use 4820 4821/)
})

t.test('more secrets than can be searched for blank the whole message', async (t) => {
  const keys = arg.list(arg.string(), { secret: true, validator: (all) => naming(all.at(-1)) })
  const sent = Array.from({ length: 20_000 }, (_, index) => `key${index}`)
  t.equal((await call('', { args: { keys } }, { keys: sent })).message, 'Argument "keys": ***.')
})

t.test('the catalog shows no default or example from inside a secret', async (t) => {
  const part = arg.string({ default: 'hush', example: 'hush' })
  const args = { login: arg.object({ part }, { secret: true }), keys: arg.list(part, { secret: true }) }
  t.notMatch(JSON.stringify(createRegistry({ commands: [command({ name: 'c', args, run() {} })] }).describe()), /hush/)
})
