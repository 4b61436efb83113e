import { join } from 'node:path'
import t from 'tap'
import { startBroker, startGateway, startWorker } from '../support/cluster.js'
import { post } from '../support/peers.js'
import { needs, scratch } from '../support/processes.js'

const APP = `import { arg, command, createRegistry } from 'cmdwire'
let tell
const told = new Promise((resolve) => (tell = resolve))
const drain = command({
  name: 'drain',
  args: { numbers: arg.stream(arg.integer()) },
  middleware: [async (_, next) => void tell((await next()).reason)],
  async run({ numbers }) {
    try {
      for await (const _ of numbers);
    } catch {}
  },
})
export default createRegistry({ commands: [drain, command({ name: 'told', run: () => told })] })`

t.test(
  "a worker's middleware sees the reason with which the gateway has ended a call",
  needs('nats-server'),
  async (t) => {
    const broker = await startBroker(t)
    await startWorker(t, broker, { app: join(scratch(t, { 'app.mjs': APP }), 'app.mjs') })
    const { url } = await startGateway(t, broker)
    const { reason } = await post(url, 'drain', '1\n{\n', { headers: { 'content-type': 'application/x-ndjson' } })
    t.strictSame([reason, (await post(url, 'told', {})).message], ['malformed-request', 'malformed-request'])
  },
)
