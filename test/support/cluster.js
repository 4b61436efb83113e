import { once } from 'node:events'
import { join } from 'node:path'
import { listening } from './peers.js'
import { APP, launch, scratch, start, watch } from './processes.js'

/** A nats-server with JetStream on a free loopback port. `restart` keeps the port and the store. */
export async function startBroker(t, config = 'jetstream { store_dir: "store" }') {
  const cwd = scratch(t, { 'nats.conf': config }, { bare: true })
  const broker = {
    port: -1,
    async start() {
      broker.child = start(
        'nats-server',
        ['-c', join(cwd, 'nats.conf'), '-a', '127.0.0.1', '-p', String(broker.port)],
        { cwd },
      )
      const [, port] = await watch(broker.child.stderr).until(
        /client connections on [\d.]+:(\d+)[\s\S]*Server is ready/,
      )
      return Object.assign(broker, { port, url: `nats://127.0.0.1:${port}` })
    },
    async stop() {
      if (broker.child.kill('SIGKILL')) await once(broker.child, 'exit')
    },
  }
  t.teardown(broker.stop)
  return broker.start()
}

export async function startWorker(t, { url }, { app = APP, flags = [], env } = {}) {
  const child = launch(['worker', app, '--nats', url, ...flags], { env })
  t.teardown(() => child.kill('SIGKILL'))
  const stderr = watch(child.stderr)
  const ready = await Promise.race([
    watch(child.stdout).until(/^\{"ready":true\}\n$/),
    once(child, 'close').then(() => false),
  ])
  if (!ready) throw new Error(`the worker did not start: ${stderr.text}`)
  return child
}

export const startGateway = (t, { url }, { flags = [], env } = {}) =>
  listening(t, launch(['serve', '--nats', url, '--port', '0', ...flags], { env }))

/** A broker, two workers and two gateways. */
export async function startCluster(t, options = {}) {
  const broker = await startBroker(t, options.config)
  const started = await Promise.all([startWorker, startWorker].map((begin) => begin(t, broker, options)))
  const gateways = await Promise.all([startGateway(t, broker), startGateway(t, broker)])
  return { broker, workers: started, gateways, urls: gateways.map(({ url }) => url) }
}
