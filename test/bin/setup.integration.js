import t from 'tap'
import { startBroker } from '../support/cluster.js'
import { cmdwire, fixture, needs } from '../support/processes.js'
import { checkSignal, FAILED } from './setup-support.js'

const APP = fixture('set-up.js')

t.test('a worker is ready only after its setup', needs('nats-server'), async (t) => {
  const argv = ['worker', APP, '--nats', (await startBroker(t)).url]
  t.strictSame(await cmdwire(argv, { env: { SETUP: 'throws' } }), FAILED)
  await checkSignal(t, argv)
})
