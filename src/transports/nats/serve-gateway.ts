import type { Server } from '../../server/options.js'
import { serveService } from '../http/serve.js'
import type { GatewayOptions } from './options.js'
import { withGateway } from './with-gateway.js'

/** Serves HTTP and WebSocket as `serve` does, with the calls running on workers. It keeps no state of its own. */
export async function serveGateway(options: GatewayOptions): Promise<Server> {
  return withGateway(options, (gateway) => serveService(gateway, options))
}
