import type { Limits } from '../../base/limits.js'
import { reserveStdout } from '../../base/process-streams.js'
import { parkThread } from '../../base/thread-slot.js'
import { dispatcherOf, type Registry } from '../../commands/registry.js'
import type { Service } from '../../commands/services/service.js'
import { Conversation } from '../../messages/conversation.js'
import { serveLines } from './lines.js'

/** What `serveStdio` and `serveMcp` both take. */
export interface StdioOptions {
  /** Changes the registry's limits. */
  readonly limits?: Partial<Limits>
}

/** What `serveStdio` takes. */
export interface ServeStdioOptions extends StdioOptions {
  /** Speaks JSON-RPC 2.0 instead, in lines or in `Content-Length` frames, as the first bytes show. */
  readonly jsonrpc?: boolean | undefined
}

async function serveJsonRpc(service: Service, limits: Limits): Promise<never> {
  reserveStdout()
  const { rpcOnStdio } = await import('../jsonrpc/on-stdio.js')
  return serveLines(service, limits, (writer) => rpcOnStdio(service, writer, limits))
}

/**
 * Serves the registry as JSON lines on stdin and stdout. It takes over the process: other output goes to stderr,
 * and the process exits when input has ended and every call is answered. So the promise never settles.
 */
export function serveStdio(registry: Registry, options: ServeStdioOptions = {}): Promise<never> {
  const service = dispatcherOf(registry)
  const limits = service.limitsWith(options.limits)
  if (options.jsonrpc) return parkThread() ?? serveJsonRpc(service, limits)
  return (
    parkThread() ??
    serveLines(service, limits, (writer) => new Conversation(service, { transport: 'stdio' }, writer, { limits }))
  )
}
