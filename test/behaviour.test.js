import t from 'tap'
import registry from './fixtures/app.js'
import { BEHAVIOURS, checkBehaviours, WIRE_BEHAVIOURS } from './support/behaviours.js'
import { http, overSocket, overStdio, overWebSocket, post, startServer, startSocketServer } from './support/peers.js'
import { validCatalog } from './support/schemas.js'

process.env.CMDWIRE_LOG = 'silent'
const { url } = await startServer(t)
const ALL = [...BEHAVIOURS, ...WIRE_BEHAVIOURS]
const asJson = (value) =>
  JSON.parse(JSON.stringify(value, (_, item) => (typeof item === 'bigint' ? String(item) : item)))

t.test('in process', (t) =>
  checkBehaviours(t, BEHAVIOURS, async (name, args) => asJson(await registry.execute(name, args))),
)

const callers = {
  stdio: async (t) => overStdio(t).call,
  socket: async (t) => (await overSocket(t, (await startSocketServer(t)).url)).call,
  websocket: async (t) => (await overWebSocket(t, url)).call,
  http: async () => (command, args) => post(url, command, args),
}
for (const [transport, open] of Object.entries(callers)) {
  t.test(`over ${transport}`, async (t) => {
    const call = await open(t)
    await checkBehaviours(t, ALL, call)
    t.same((await call('whoami')).message, { transport })
    t.equal(JSON.stringify(validCatalog((await call('$describe')).message)), JSON.stringify(registry.describe()))
  })
}

t.test('in an HTTP batch', (t) =>
  checkBehaviours(
    t,
    ALL,
    async (command, args) => JSON.parse((await http(`${url}/batch`, { body: [{ command, args }] })).text)[0],
  ),
)
