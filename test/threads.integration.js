import t from 'tap'
import { startBroker, startGateway, startWorker } from './support/cluster.js'
import { overWebSocket } from './support/peers.js'
import { fixture, needs } from './support/processes.js'

const app = fixture('thread-app.js')

t.test(
  'a worker whose threads are busy still sends heartbeats, and bytes cross both hops',
  needs('nats-server'),
  async (t) => {
    const broker = await startBroker(t)
    await startWorker(t, broker, { app })
    const peer = await overWebSocket(t, (await startGateway(t, broker)).url)
    // A gateway gives up on a worker that has been silent for three seconds.
    await peer.call('spin', {}, { id: 1, stream: true, timeoutMs: 6000 })
    t.equal((await peer.call('ping')).message, 'pong')
    t.equal((await peer.next()).reason, 'timeout')
    t.equal((await peer.call('reverse', { data: 'AQI=' })).message, 'AgE=')
  },
)
