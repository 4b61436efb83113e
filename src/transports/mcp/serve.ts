import { reserveStdout } from '../../base/process-streams.js'
import { parkThread } from '../../base/thread-slot.js'
import { CANCELLED } from '../../commands/call/call.js'
import { dispatcherOf, type Registry } from '../../commands/registry.js'
import { Admission } from '../../server/admission.js'
import { serveLines } from '../stdio/lines.js'
import type { StdioOptions } from '../stdio/serve.js'
import { LineTransport } from './line-transport.js'
import { OpenForms } from './open-forms.js'
import { loadSdk, logSdkError, missingSdk } from './sdk.js'
import { Tools } from './tools.js'

const PEER = { transport: 'mcp' }

/**
 * Offers the commands as MCP tools on stdin and stdout, with or without the `initialize` handshake.
 * Like `serveStdio` it takes over the process, so the promise only ever rejects: where the SDK is not installed.
 */
export async function serveMcp(registry: Registry, options: StdioOptions = {}): Promise<never> {
  const parked = parkThread()
  if (parked) return parked
  const dispatcher = dispatcherOf(registry)
  const service = new Admission(dispatcher, dispatcher.limitsWith(options.limits))
  reserveStdout()
  const [sdk, { serveStdio }] = await Promise.all([
    loadSdk(),
    import('@modelcontextprotocol/server/stdio').catch(missingSdk),
  ])
  const tools = new Tools(sdk, service, dispatcher.describe())
  const forms = new OpenForms()
  return serveLines(service, service.limits, (writer) => {
    const transport = new LineTransport(sdk, writer, forms, service.limits.maxDepth)
    serveStdio(({ era }) => tools.newServer({ peer: PEER, era, forms, isOnLines: true }), {
      transport,
      onerror: logSdkError,
    })
    return {
      receive: (text) => transport.receive(text),
      accept: (message) => transport.accept(message),
      drained: () => transport.drained(),
      idle: () => transport.idle(),
      inputEnded: () => forms.close(),
      refuseNew: (why) => service.refuseNew(why),
      stopAll: (why) => service.stopAll(why),
      close: () => service.stopAll(CANCELLED),
    }
  })
}
