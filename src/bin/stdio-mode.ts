import { serveStdio } from '../transports/stdio/serve.js'
import { LOG_FLAG, limitFlags, type Mode } from './flags.js'
import { loadApp } from './load-app.js'

export const stdioMode: Mode = {
  usage: '[APP]',
  summary: 'Serve JSON lines on stdin and stdout',
  flags: {
    jsonrpc: { help: 'speak JSON-RPC 2.0, in lines or Content-Length frames' },
    ...LOG_FLAG,
    ...limitFlags([
      'maxMessageBytes',
      'maxRawBytes',
      'maxRawRuns',
      'maxDepth',
      'maxBatchRequests',
      'maxCallsPerConnection',
      'maxStreamsPerConnection',
      'maxQueuedCalls',
      'maxPendingBytes',
      'shutdownTimeoutMs',
      'maxIdempotencyKeys',
      'maxIdempotencyBytes',
      'idempotencyTtlMs',
      'maxThreads',
      'maxQueuedThreadCalls',
      'deadlockMs',
    ]),
  },
  async start(given) {
    const limits = given.limits()
    return serveStdio(await loadApp(given.app()), { limits, jsonrpc: given.has('jsonrpc') })
  },
}
