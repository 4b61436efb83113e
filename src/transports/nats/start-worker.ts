import { DefinitionError } from '../../base/definition-error.js'
import { log } from '../../base/log.js'
import { sayMissing } from '../../base/optional.js'
import { exit } from '../../base/process-streams.js'
import { onlyOnce } from '../../base/promises.js'
import { parkThread } from '../../base/thread-slot.js'
import { dispatcherOf, type Registry } from '../../commands/registry.js'
import { Admission } from '../../server/admission.js'
import { setUp } from '../../server/set-up.js'
import { closeService, supervise } from '../../server/supervise.js'
import { Broker, NATS_PACKAGES } from './broker.js'
import { BucketStore } from './bucket-store.js'
import { CallTaker } from './call-taker.js'
import { KeyBucket } from './key-bucket.js'
import type { Worker, WorkerOptions } from './options.js'
import { StreamLog } from './stream-log.js'
import { TopicStream } from './topic-stream.js'

/** Joins the queue group and runs the calls that gateways send. It resolves once it takes calls. */
export async function startWorker(registry: Registry, options: WorkerOptions): Promise<Worker> {
  const parked = parkThread()
  if (parked) return parked
  const dispatcher = dispatcherOf(registry)
  const limits = dispatcher.limitsWith(options.limits)
  const { natsReplicas = 1 } = options
  if (![1, 2, 3, 4, 5].includes(natsReplicas)) throw new DefinitionError('natsReplicas must be from 1 to 5.')
  const { Kvm } = await import('@nats-io/kv').catch(sayMissing('NATS', NATS_PACKAGES))
  // Only topics need it, so a package manager that hides what @nats-io/kv brings along breaks no other worker.
  const { topics } = dispatcher
  const jetStream =
    topics[0] && (await import('@nats-io/jetstream').catch(sayMissing('A topic on NATS', ['@nats-io/jetstream'])))
  const broker = await Broker.connect(options, 'worker')
  const bucket = new KeyBucket(broker, Kvm, limits, natsReplicas)
  await bucket.adopt()
  const store = new BucketStore(broker, bucket)
  dispatcher.keys.store = store
  for (const topic of topics) {
    topic.log = new StreamLog(new TopicStream(broker, jetStream!, topic, natsReplicas), topic.keep)
  }
  let taker: CallTaker | undefined
  let isLeaving = false
  const leave = async (lastWork: () => Promise<void>): Promise<void> => {
    isLeaving = true
    await taker?.drain()
    await store.close()
    try {
      await lastWork()
    } finally {
      await broker.close()
    }
  }
  // The broker is left last, since a generator's `finally` and `onClose` may publish.
  const close = onlyOnce(() => leave(() => closeService(dispatcher, limits.shutdownTimeoutMs)))
  let unusable: string | undefined
  broker.onUnusable = (why) => {
    unusable = why
  }
  const giveUp = (why: string): void => {
    log('error', 'the worker cannot work, so it stops', { error: why })
    void close().finally(() => options.supervise && exit(1))
  }
  const takeOverProcess = (): unknown =>
    options.supervise && supervise({ close, stopAll: (why) => taker?.stopAll(why) })
  try {
    // `setup` may publish to the topics, and a signal during it must still lead to `onClose`.
    if (dispatcher.hasSetup) takeOverProcess()
    await setUp(dispatcher)
    if (isLeaving) return new Promise(() => {})
    if (unusable) throw new Error(unusable)
    // Callers' addresses are known to the gateways alone, so that is where a rate limit belongs.
    taker = new CallTaker(broker, new Admission(dispatcher, { ...limits, rateLimit: 0 }))
    await broker.confirm()
    broker.onUnusable = giveUp
    if (!dispatcher.hasSetup) takeOverProcess()
  } catch (error) {
    await (dispatcher.hasSetup ? close() : leave(async () => {})).catch(() => {})
    throw error
  }
  return { close }
}
