// Declared errors, and what an HTTP server asks of a request's body.
import { setTimeout as pause } from 'node:timers/promises'
import { arg, command, createRegistry } from 'cmdwire'
import { serve } from 'cmdwire/http'
import t from 'tap'
import { connect } from '../support/client.js'

const errors = { 'not-found': { data: arg.object({ tag: arg.bytes() }) }, busy: {} }
const fail = (_, { error }) => error('not-found', 'No.', { tag: new Uint8Array([7]) })
const commands = [
  command({ name: 'get', errors, run: fail }),
  command({ name: 'list', errors, yields: arg.string(), run: fail }),
  command({
    name: 'sum',
    args: { numbers: arg.stream(arg.integer()) },
    async run({ numbers }) {
      let sum = 0
      for await (const number of numbers) sum += number
      return sum
    },
  }),
]
const server = await serve(createRegistry({ commands }), { port: 0, limits: { requestTimeoutMs: 800 } })
t.teardown(() => server.close())

async function open(t, address) {
  const client = await connect(address)
  t.teardown(client.close)
  return client
}

for (const transport of ['http', 'ws']) {
  t.test(`over ${transport}, isError tells an error by its command and name`, async (t) => {
    const client = await open(t, server.url.replace('http', transport))
    for (const name of ['get', 'list']) {
      const thrown = await (name === 'get' ? client.result(name) : client.stream(name).next()).catch((error) => error)
      const asked = [[name], [name, 'not-found'], [name, 'busy'], ['sum'], ['sum', 'not-found']]
      t.strictSame(
        asked.map((words) => client.isError(thrown, ...words)),
        [true, true, false, false, false],
      )
      t.strictSame([...thrown.envelope.data.tag], [7])
    }
    t.notOk(client.isError(undefined, 'get'))
  })
}

t.test('a source may be quiet for longer than an upload may pause', async (t) => {
  async function* numbers() {
    yield 1
    yield await pause(1800, 2)
  }
  t.equal(await (await open(t, server.url)).result('sum', { numbers: numbers() }), 3)
})

t.test('a cursor that no header can carry is refused', async (t) => {
  const stream = (await open(t, server.url)).stream('list', {}, { after: 'a\nb' })
  await t.rejects(stream.next(), { envelope: { reason: 'malformed-request' } })
})
