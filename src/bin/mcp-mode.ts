import { LOG_FLAG, limitFlags, type Mode } from './flags.js'
import { loadApp } from './load-app.js'

export const mcpMode: Mode = {
  usage: '[APP]',
  summary: 'Offer the commands as MCP tools on stdin and stdout',
  flags: {
    ...LOG_FLAG,
    ...limitFlags([
      'maxMessageBytes',
      'maxDepth',
      'maxRunningCalls',
      'maxThreads',
      'maxQueuedThreadCalls',
      'deadlockMs',
      'shutdownTimeoutMs',
    ]),
  },
  async start(given) {
    const limits = given.limits()
    const registry = await loadApp(given.app())
    const { serveMcp } = await import('../transports/mcp/serve.js')
    return serveMcp(registry, { limits })
  },
}
