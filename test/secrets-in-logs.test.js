import { arg, command, createRegistry } from 'cmdwire'
import { serve } from 'cmdwire/http'
import t from 'tap'
import { Texts } from '../src/base/redaction.js'

const MIB = 2 ** 20
const secret = () => arg.string({ secret: true })
const failing = (name, items, say) =>
  command({
    name,
    args: { items },
    async run({ items }) {
      let first
      for await (const item of items) first ??= item
      throw new Error(`refused ${say(first)} today`)
    },
  })

process.env.SECRETS_TEST_KEY = 'server-key'
const registry = createRegistry({
  name: 'secrets',
  version: '1.0.0',
  commands: [
    command({ name: 'login', args: { db: arg.object({ password: secret() }) }, run: () => 'in' }),
    command({ name: 'keep', args: { value: arg.json() }, run: ({ value }) => value.length }),
    command({
      name: 'unlock',
      args: { key: arg.bytes({ secret: true }) },
      run() {
        throw new Error('the lock is stuck')
      },
    }),
    failing('words', arg.stream(secret()), String),
    failing('whole', arg.stream(arg.string(), { secret: true }), String),
    failing('users', arg.stream(arg.object({ name: arg.string(), password: secret() })), JSON.stringify),
    failing(
      'parsed',
      arg.stream(arg.custom({ type: 'up', secret: true, parse: (text) => text.toUpperCase() })),
      String,
    ),
    command({
      name: 'signed',
      args: {
        key: arg.string({ secret: true, env: 'SECRETS_TEST_KEY' }),
        items: arg.stream(arg.string({ validator: (_, { args }) => `not signed with ${args.key}` })),
      },
      run: ({ items }) => items.next(),
    }),
  ],
})
const server = await serve(registry, { port: 0 })
t.teardown(() => server.close())

/** Sends a body in binary framing. It gives the envelope, and what was logged meanwhile. */
async function send(name, ...pieces) {
  const { write } = process.stderr
  const level = process.env.CMDWIRE_LOG
  let logged = ''
  process.env.CMDWIRE_LOG = 'error'
  process.stderr.write = (text) => (logged += text)
  try {
    const headers = { 'content-type': 'application/vnd.cmdwire' }
    const response = await fetch(`${server.url}/commands/${name}`, { method: 'POST', headers, body: new Blob(pieces) })
    return { envelope: await response.json(), logged }
  } finally {
    process.stderr.write = write
    process.env.CMDWIRE_LOG = level ?? ''
  }
}

const feed = (command, items) =>
  send(command, `${JSON.stringify({ id: 1, command, open: true })}\n${JSON.stringify({ feed: 1, items, end: true })}\n`)
const sendBytes = (command, name, bytes) =>
  send(
    command,
    `@[[${bytes.length},"args","${name}"]]\n{"command":"${command}","args":{"${name}":null}}\n`,
    bytes,
    '\n',
  )

/** Fails the test where bytes are listed index by index. */
function forbidListing(t) {
  for (const method of ['keys', 'values', 'entries']) {
    const original = Object[method]
    Object[method] = (value) => {
      if (ArrayBuffer.isView(value)) t.fail(`Object.${method} of bytes`)
      return original(value)
    }
    t.teardown(() => Object.assign(Object, { [method]: original }))
  }
}

t.test('bytes in place of an object are refused without being walked', async (t) => {
  forbidListing(t)
  t.match((await sendBytes('login', 'db', new Uint8Array(64))).envelope, { reason: 'invalid-arguments' })
  t.match(await registry.execute('login', { db: Buffer.alloc(64) }), { message: /it is bytes, and not an object/ })
  t.match(await registry.execute('keep', { value: Buffer.alloc(64) }), { message: 64 })
})

t.test('a failure is logged beside a secret of any size', async (t) => {
  const { logged } = await sendBytes('unlock', 'key', Buffer.alloc(8 * MIB, 0xff))
  t.match(logged, 'the lock is stuck')
  const texts = new Texts()
  texts.add([Buffer.alloc(MIB, 0xff), 'é'.repeat(MIB)], {})
  t.ok([...texts.all].join('').length < MIB, 'only its beginning is searched for')
})

t.test('a secret in a fed item is redacted in the log', async (t) => {
  for (const name of ['words', 'whole', 'parsed']) {
    t.match((await feed(name, ['hunter2', 'other'])).logged, 'refused *** today', name)
  }
  const { logged } = await feed('users', [{ name: 'ann', password: 'hunter2' }])
  t.match(logged, 'ann')
  t.notMatch(logged, 'hunter2')
})

t.test('a long secret is redacted to its end', async (t) => {
  const { logged } = await feed('words', [`${'a'.repeat(100_000)}tail`])
  t.match(logged, 'refused ***')
  t.notMatch(logged, 'tail')
})

t.test('after more secrets than are kept, the log has the stack without the message', async (t) => {
  const many = Array.from({ length: 6000 }, (_, index) => `hunter${index}`)
  const large = Array.from({ length: 300 }, (_, index) => `hunter${index}`.padEnd(10_000, 'x'))
  for (const items of [many, large]) {
    const { logged } = await feed('words', items)
    t.notMatch(logged, /hunter|refused/)
    t.match(logged, 'secrets-in-logs.test.js')
  }
})

t.test("a fed item's validator does not show the server's secret", async (t) => {
  t.match((await feed('signed', ['a'])).envelope.message, 'not signed with ***')
})
