import { dispatcherOf, type Registry } from '../../commands/registry.js'
import type { Server, SocketOptions } from '../../server/options.js'

export { type ServeStdioOptions, type StdioOptions, serveStdio } from './serve.js'
export type { Server, SocketOptions }

/** Serves the registry as JSON lines on a Unix socket or a Windows named pipe. It resolves once it is listening. */
export async function serveSocket(registry: Registry, options: SocketOptions): Promise<Server> {
  return (await import('../socket/serve.js')).serveOnSocket(dispatcherOf(registry), options)
}
