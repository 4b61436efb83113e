import { join } from 'node:path'
import t from 'tap'
import { startBroker, startWorker } from '../support/cluster.js'
import { listening, overSocket } from '../support/peers.js'
import { launch, needs, scratch } from '../support/processes.js'

t.test('a gateway can stand on a socket', needs('nats-server'), async (t) => {
  const broker = await startBroker(t)
  await startWorker(t, broker)
  const path = join(scratch(t, {}, { bare: true }), 'a.sock')
  const { url } = await listening(t, launch(['serve', '--nats', broker.url, '--socket', path]))
  t.same((await (await overSocket(t, url)).call('whoami')).message, { transport: 'socket' })
})
