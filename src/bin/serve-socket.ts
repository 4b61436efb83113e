// `serve --socket`.
import { log } from '../base/log.js'
import { socketPathOf } from '../base/socket-address.js'
import { dispatcherOf } from '../commands/registry.js'
import type { Server, SocketOptions } from '../server/options.js'
import { BROKER_FLAGS, brokerOptions } from './broker-flags.js'
import { type Flags, type Given, LOG_FLAG, limitFlags, usageError } from './flags.js'
import { loadApp } from './load-app.js'

const FITTING = ['socket', 'watch', ...Object.keys({ ...BROKER_FLAGS, ...LOG_FLAG, ...limitFlags() })]

/** Undefined where no socket is named. The path is made full now, since the app may change folders as it loads. */
export function socketOptions(given: Given, flags: Flags): SocketOptions | undefined {
  const path = given.text('socket')
  if (path === undefined) return undefined
  const stray = Object.keys(flags).find((flag) => given.has(flag) && !FITTING.includes(flag))
  if (stray)
    throw usageError(`--${stray} is for a port, and --socket serves JSON lines in place of one. Leave one out.`)
  return { path: socketPathOf(path, usageError), limits: given.limits(), supervise: true }
}

export async function startOnSocket(given: Given, options: SocketOptions): Promise<Server> {
  if (process.env.CMDWIRE_TOKEN) log('warn', 'CMDWIRE_TOKEN is not checked on a socket, which is for its owner alone')
  const { serveOnSocket } = await import('../transports/socket/serve.js')
  const broker = brokerOptions(given)
  if (!broker) return serveOnSocket(dispatcherOf(await loadApp(given.app())), options)
  const { withGateway } = await import('../transports/nats/with-gateway.js')
  return withGateway({ ...options, ...broker }, (gateway) => serveOnSocket(gateway, options))
}
