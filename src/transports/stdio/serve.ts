import type { Limits } from '../../base/limits.js'
import { parkThread } from '../../base/thread-slot.js'
import { dispatcherOf, type Registry } from '../../commands/registry.js'
import { Conversation } from '../../messages/conversation.js'
import { serveLines } from './lines.js'

/** What `serveStdio` takes. */
export interface StdioOptions {
  /** Changes the registry's limits. */
  readonly limits?: Partial<Limits>
}

/**
 * Serves the registry as JSON lines on stdin and stdout. It takes over the process: other output goes to stderr,
 * and the process exits when input has ended and every call is answered. So the promise never settles.
 */
export function serveStdio(registry: Registry, options: StdioOptions = {}): Promise<never> {
  const service = dispatcherOf(registry)
  const limits = service.limitsWith(options.limits)
  return (
    parkThread() ??
    serveLines(service, limits, (writer) => new Conversation(service, { transport: 'stdio' }, writer, limits))
  )
}
