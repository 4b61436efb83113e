import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import t from 'tap'
import registry from './fixtures/traced-app.js'
import { connect } from './support/client.js'
import { startBroker, startGateway, startWorker } from './support/cluster.js'
import { http, post, startServer } from './support/peers.js'
import { fixture, LAUNCHER, needs, outcome, ROOT, start } from './support/processes.js'
import { needsRelease, released } from './support/released.js'

const [OWN, OTHER] = ['a', 'b'].map((digit) => `00-${digit.repeat(32)}-${digit.repeat(16)}-01`)
const app = fixture('traced-app.js')
const { url } = await startServer(t, { app })
const ADDRESSES = {
  stdio: [process.execPath, LAUNCHER, 'stdio', app],
  HTTP: url,
  WebSocket: url.replace('http', 'ws'),
}
const CALLS = [
  ['a first call', 'parent', () => ({})],
  ['with bytes', 'parent', () => ({ file: Uint8Array.of(1) })],
  ['with a stream', 'fed', () => ({ rows: [1].values() })],
  ['on a thread', 'threaded', () => ({})],
]

async function checkClient(t, address) {
  let active = OTHER
  const client = await connect(address, { traceparent: () => active })
  t.teardown(() => client.close())
  for (const [title, name, args] of CALLS) t.equal(await client.result(name, args(), { traceparent: OWN }), OWN, title)
  const pending = client.result('parent')
  active = undefined
  t.equal(await pending, OTHER, 'the context is that in which the call was made')
  t.equal(await client.result('parent'), 'none')
  t.equal(await client.result('parent', {}, { traceparent: `${OWN}\r\nx: y` }), 'none')
}

const python = ['python3', '/usr/bin/python3'].find((each) => spawnSync(each, ['-c', 'import websockets']).status === 0)
const needsPython = python ? {} : { skip: 'needs python3 with websockets' }
const PYTHON = `
import asyncio, json, sys, cmdwire
address, command, own, other = json.loads(sys.argv[1])
given = [own, None, own + "\\n"]
with cmdwire.connect(address, traceparent=lambda: other) as client:
    seen = [client.result(command, traceparent=each) for each in given]
async def main():
    async with cmdwire.connect_async(address, traceparent=lambda: other) as client:
        return [await client.result(command, traceparent=each) for each in given]
print(json.dumps([seen, asyncio.run(main())]))`

async function fromPython(address, command) {
  const words = ['-c', PYTHON, JSON.stringify([address, command, OWN, OTHER])]
  const { stdout, stderr } = await outcome(start(python ?? 'python3', words, { cwd: join(ROOT, 'clients/python') }))
  if (!stdout) throw new Error(stderr)
  return JSON.parse(stdout)
}

for (const [name, address] of Object.entries(ADDRESSES)) {
  t.test(`the TypeScript client sends it over ${name}`, (t) => checkClient(t, address))
  t.test(`the Python clients send it over ${name}`, needsPython, async (t) => {
    for (const seen of await fromPython(address, 'parent')) t.strictSame(seen, [OWN, OTHER, 'none'])
  })
}

t.test('execute takes it, and one that is not well formed is ignored', async (t) => {
  t.teardown(() => registry.close())
  const seen = async (traceparent) => (await registry.execute('parent', {}, { traceparent })).message
  for (const good of [OWN, `01${OWN.slice(2)}-more`]) t.equal(await seen(good), good)
  const zeroed = [/a{32}/, /a{16}(?=-01)/].map((id) => OWN.replace(id, (digits) => '0'.repeat(digits.length)))
  for (const bad of ['', 7, OWN.toUpperCase(), `${OWN}-more`, `ff${OWN.slice(2)}`, ...zeroed]) {
    t.equal(await seen(bad), 'none', String(bad))
  }
})

t.test("over HTTP, a request's own wins over the header", async (t) => {
  const headers = { traceparent: OTHER }
  const own = { command: 'parent', traceparent: OWN }
  const { text } = await http(`${url}/batch`, { headers, body: [own, { command: 'parent' }] })
  t.strictSame(
    JSON.parse(text).map(({ message }) => message),
    [OWN, OTHER],
  )
  const fast = { headers: { ...headers, 'content-type': 'application/vnd.cmdwire' } }
  t.equal((await post(url, 'parent', `${JSON.stringify(own)}\n`, fast)).message, OWN)
})

t.test('it passes a gateway', needs('nats-server'), async (t) => {
  const broker = await startBroker(t)
  await startWorker(t, broker, { app })
  await checkClient(t, (await startGateway(t, broker)).url.replace('http', 'ws'))
})

t.test('the release still serves a traced call', needsRelease('nats-server', 'python3'), async (t) => {
  const [{ app, launch, launcher }, broker] = await Promise.all([released(), startBroker(t)])
  await startWorker(t, broker, { app: 'demo', launch })
  const spawned = [process.execPath, launcher, 'stdio', app]
  const client = await connect(spawned, { traceparent: () => OWN })
  t.teardown(() => client.close())
  t.equal((await client.call('$describe')).status, 'success')
  t.ok((await fromPython(spawned, '$describe')).flat().every(({ commands }) => commands.length > 0))
  const gateway = await startGateway(t, broker)
  t.equal((await post(gateway.url, 'getscore', { score: 60 }, { headers: { traceparent: OWN } })).message, 60)
})
