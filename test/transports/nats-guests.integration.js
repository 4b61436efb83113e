import t from 'tap'
import { startBroker, startGateway, startWorker } from '../support/cluster.js'
import { once } from '../support/deadline.js'
import { GUEST_FLAGS, guestBehaviours, TOKEN } from '../support/guest-behaviours.js'
import { post } from '../support/peers.js'
import { fixture, needs } from '../support/processes.js'
import { eventually } from '../support/raw.js'

t.test('public commands behind a gateway', needs('nats-server'), async (t) => {
  const broker = await startBroker(t)
  const app = fixture('public-app.js')
  const worker = await startWorker(t, broker, { app })
  const { url } = await startGateway(t, broker, { flags: GUEST_FLAGS, env: { CMDWIRE_TOKEN: TOKEN } })
  const logIn = () => post(url, 'login', { password: 'right' })
  await eventually(async () => (await logIn()).status === 'success')
  await guestBehaviours(t, url)

  worker.kill()
  await once(worker, 'close')
  await startWorker(t, broker, { app, env: { LOGIN_IS_PRIVATE: '1' } })
  t.equal((await logIn()).reason, 'unauthorized', "a worker refuses though the gateway's catalog is out of date")
})
