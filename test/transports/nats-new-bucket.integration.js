import { Kvm } from '@nats-io/kv'
import t from 'tap'
import { DEFAULT_LIMITS } from '../../src/base/limits.js'
import { Broker } from '../../src/transports/nats/broker.js'
import { BucketStore } from '../../src/transports/nats/bucket-store.js'
import { KeyBucket } from '../../src/transports/nats/key-bucket.js'
import { startBroker } from '../support/cluster.js'
import { needs } from '../support/processes.js'

const [ROUNDS, WORKERS] = [60, 6]

t.test('workers whose first keys come together all get them, and the broker lives', needs('nats-server'), async (t) => {
  const { url } = await startBroker(t)
  const kinds = []
  for (let round = 0; round < ROUNDS && kinds.every((kind) => kind === 'owned'); round++) {
    const connect = () => Broker.connect({ nats: url, subject: `round${round}` }, 'worker')
    const brokers = await Promise.all(Array.from({ length: WORKERS }, connect))
    const claims = brokers.map(async (broker, index) => {
      // Each comes a little later, so that one meets the bucket half made.
      for (let trips = 0; trips < index; trips++) await broker.connection.flush()
      const claim = await new BucketStore(broker, new KeyBucket(broker, Kvm, DEFAULT_LIMITS, 1)).claim(
        `key${index}`,
        'a',
      )
      await claim.settle?.(undefined)
      return claim.why?.message ?? claim.kind
    })
    kinds.push(...(await Promise.all(claims)))
    await Promise.all(brokers.map((broker) => broker.close()))
  }
  t.strictSame(kinds, Array(ROUNDS * WORKERS).fill('owned'))
})
