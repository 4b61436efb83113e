import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { jetstream, jetstreamManager } from '@nats-io/jetstream'
import { Kvm } from '@nats-io/kv'
import { connect } from '@nats-io/transport-node'
import { once } from './deadline.js'
import { listening } from './peers.js'
import { APP, launch as launchToday, scratch, start, watch } from './processes.js'
import { eventually, freedPort } from './raw.js'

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
      broker.log = watch(broker.child.stderr)
      const { log } = broker
      broker.child.on('close', (status) => status > 1 && console.error(`nats-server crashed: ${log.text}`))
      const [, port] = await broker.log.until(/client connections on [\d.]+:(\d+)[\s\S]*Server is ready/)
      return Object.assign(broker, { port, url: `nats://127.0.0.1:${port}` })
    },
    reload(changed) {
      writeFileSync(join(cwd, 'nats.conf'), changed)
      broker.child.kill('SIGHUP')
    },
    async stop() {
      if (broker.child.kill('SIGKILL')) await once(broker.child, 'exit')
    },
  }
  t.teardown(broker.stop)
  return broker.start()
}

export async function startWorker(t, { url }, { app = APP, flags = [], env, launch = launchToday } = {}) {
  const child = launch(['worker', app, '--nats', url, ...flags], { env })
  t.teardown(() => child.kill('SIGKILL'))
  const stderr = watch(child.stderr)
  const ready = await Promise.race([
    watch(child.stdout).until(/^\{"ready":true\}\n$/),
    once(child, 'close').then(() => false),
  ])
  if (!ready) throw new Error(`the worker did not start: ${stderr.text}`)
  return Object.assign(child, { log: stderr })
}

export const startGateway = (t, { url }, { flags = [], env, launch = launchToday } = {}) =>
  listening(t, launch(['serve', '--nats', url, '--port', '0', ...flags], { env }))

/** A broker, two workers and two gateways. */
export async function startCluster(t, options = {}) {
  const broker = await startBroker(t, options.config)
  const started = await Promise.all([startWorker, startWorker].map((begin) => begin(t, broker, options)))
  const gateways = await Promise.all([startGateway(t, broker), startGateway(t, broker)])
  return { broker, workers: started, gateways, urls: gateways.map(({ url }) => url) }
}

/** Servers that form one cluster, with JetStream if there are three or more. */
export async function startBrokers(t, count) {
  const ports = await Promise.all(Array.from({ length: count }, freedPort))
  const routes = ports.map((port) => `"nats://127.0.0.1:${port}"`)
  const config = (port) => `server_name: n${port}
    ${count > 2 ? 'jetstream { store_dir: "store" }' : ''}
    lame_duck_grace_period: "1s"
    lame_duck_duration: "30s"
    cluster { name: test, listen: "127.0.0.1:${port}", routes: [${routes}] }`
  const brokers = await Promise.all(ports.map((port) => startBroker(t, config(port))))
  for (const { url } of brokers) {
    const connection = await connect({ servers: url })
    await eventually(() => connection.info.connect_urls?.length === count, `${url} to know all ${count} servers`)
    await connection.close()
  }
  return brokers
}

/** The bucket of keys, which is created with these settings if there is none. */
export async function keyBucket(t, { url }, settings) {
  const connection = await connect({ servers: url })
  t.teardown(() => connection.close())
  return new Kvm(connection).create('cmdwire_keys', { history: 1, ...settings })
}

/** A client of JetStream, and its manager of streams. */
export async function jetStream(t, { url }) {
  const connection = await connect({ servers: url })
  t.teardown(() => connection.close())
  return { client: jetstream(connection), streams: (await jetstreamManager(connection)).streams }
}
