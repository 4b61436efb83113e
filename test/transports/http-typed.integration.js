import t from 'tap'
import { startBroker, startGateway, startWorker } from '../support/cluster.js'
import { fixture, needs } from '../support/processes.js'
import { checkStatuses } from './http-statuses.js'

const app = fixture('typed-http-app.js')

t.test(
  'a declared error has its own status behind a gateway that started before its worker',
  needs('nats-server'),
  async (t) => {
    const broker = await startBroker(t)
    const gateway = await startGateway(t, broker)
    await startWorker(t, broker, { app })
    await checkStatuses(t, gateway.url)
  },
)
