import type { Server } from '../../server/options.js'
import { serveService } from '../http/serve.js'
import { Broker } from './broker.js'
import { Gateway } from './gateway.js'
import type { GatewayOptions } from './options.js'

/** Serves HTTP and WebSocket as `serve` does, with the calls running on workers. It keeps no state of its own. */
export async function serveGateway(options: GatewayOptions): Promise<Server> {
  const broker = await Broker.connect(options, 'gateway')
  const gateway = new Gateway(broker)
  try {
    await broker.confirm()
    return await serveService(gateway, options)
  } catch (error) {
    await gateway.close()
    throw error
  }
}
