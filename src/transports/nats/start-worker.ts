import { optional } from '../../base/optional.js'
import { onlyOnce } from '../../base/promises.js'
import { dispatcherOf, type Registry } from '../../commands/registry.js'
import { Admission } from '../../server/admission.js'
import { closeService, supervise } from '../../server/supervise.js'
import { Broker, NATS_PACKAGES } from './broker.js'
import { BucketStore } from './bucket-store.js'
import { CallTaker } from './call-taker.js'
import type { Worker, WorkerOptions } from './options.js'

/** Joins the queue group and runs the calls that gateways send. It resolves once it takes calls. */
export async function startWorker(registry: Registry, options: WorkerOptions): Promise<Worker> {
  const dispatcher = dispatcherOf(registry)
  const limits = dispatcher.limitsWith(options.limits)
  const { Kvm } = await optional('NATS', NATS_PACKAGES, import('@nats-io/kv'))
  const broker = await Broker.connect(options, 'worker')
  dispatcher.keys.store = new BucketStore(broker, new Kvm(broker.connection), limits)
  // Callers' addresses are known to the gateways alone, so that is where a rate limit belongs.
  const taker = new CallTaker(broker, new Admission(dispatcher, { ...limits, rateLimit: 0 }))
  await broker.connection.flush()

  const close = onlyOnce(async () => {
    await taker.drain()
    await broker.close()
    await closeService(dispatcher, limits.shutdownTimeoutMs)
  })
  if (options.supervise) supervise({ close, stopAll: (why) => taker.stopAll(why) })
  return { close }
}
