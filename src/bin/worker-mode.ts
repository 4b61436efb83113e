import { realStdout } from '../base/process-streams.js'
import { BROKER_FLAGS, brokerOptions } from './broker-flags.js'
import { LOG_FLAG, limitFlags, type Mode, usageError } from './flags.js'
import { loadApp } from './load-app.js'

export const workerMode: Mode = {
  usage: 'APP --nats URL',
  summary: 'Run the calls that gateways send through NATS',
  flags: {
    ...BROKER_FLAGS,
    'nats-replicas': { value: 'N', help: 'how many servers of a cluster keep the idempotency keys; default 1' },
    ...LOG_FLAG,
    ...limitFlags([
      'maxRunningCalls',
      'maxPendingBytes',
      'shutdownTimeoutMs',
      'maxIdempotencyBytes',
      'idempotencyTtlMs',
      'maxThreads',
      'maxQueuedThreadCalls',
      'deadlockMs',
    ]),
  },
  async start(given) {
    const [app, broker, limits] = [given.app(), brokerOptions(given), given.limits()]
    if (!app || !broker)
      throw usageError('Name an APP and a broker, as in: cmdwire worker app.mjs --nats nats://127.0.0.1:4222')
    const replicas = given.text('nats-replicas')
    if (replicas !== undefined && !/^[1-5]$/.test(replicas)) throw usageError('--nats-replicas must be from 1 to 5.')
    const natsReplicas = replicas === undefined ? undefined : Number(replicas)
    const registry = await loadApp(app)
    const { startWorker } = await import('../transports/nats/start-worker.js')
    await startWorker(registry, { ...broker, limits, natsReplicas, supervise: true })
    realStdout().write('{"ready":true}\n')
  },
}
