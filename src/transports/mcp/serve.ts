import { log } from '../../base/log.js'
import { sayMissing } from '../../base/optional.js'
import { reserveStdout } from '../../base/process-streams.js'
import { parkThread } from '../../base/thread-slot.js'
import { reasonOf } from '../../base/wording.js'
import { CANCELLED } from '../../commands/call.js'
import { dispatcherOf, type Registry } from '../../commands/registry.js'
import { Admission } from '../../server/admission.js'
import { serveLines } from '../stdio/lines.js'
import type { StdioOptions } from '../stdio/serve.js'
import { LineTransport } from './line-transport.js'
import { offerTools } from './tools.js'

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
  const missing = sayMissing('MCP', ['@modelcontextprotocol/server'])
  const [{ Server }, { serveStdio }] = await Promise.all([
    import('@modelcontextprotocol/server').catch(missing),
    import('@modelcontextprotocol/server/stdio').catch(missing),
  ])
  const catalog = dispatcher.describe()
  const newServer = (): InstanceType<typeof Server> => {
    const { name, version, description: instructions } = catalog
    const server = new Server({ name, version }, { capabilities: { tools: {} }, instructions })
    offerTools(server, service, catalog)
    return server
  }
  return serveLines(service, service.limits, (writer) => {
    const transport = new LineTransport(writer, service.limits.maxDepth)
    serveStdio(newServer, {
      transport,
      onerror: (error) => log('warn', 'MCP reported an error', { error: reasonOf(error) }),
    })
    return {
      receive: (text) => transport.receive(text),
      accept: (message) => transport.accept(message),
      drained: () => transport.drained(),
      idle: () => transport.idle(),
      refuseNew: (why) => service.refuseNew(why),
      stopAll: (why) => service.stopAll(why),
      close: () => service.stopAll(CANCELLED),
    }
  })
}
