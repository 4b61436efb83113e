import type { Servable } from '../../commands/services/service.js'
import type { Server } from '../../server/options.js'
import { Broker } from './broker.js'
import { Gateway } from './gateway.js'
import type { GatewayOptions } from './options.js'

/** Connects a gateway to the broker, and has `serve` put it before callers. */
export async function withGateway(
  options: GatewayOptions,
  serve: (gateway: Servable) => Promise<Server>,
): Promise<Server> {
  const broker = await Broker.connect(options, 'gateway')
  const gateway = new Gateway(broker)
  try {
    await broker.confirm()
    return await serve(gateway)
  } catch (error) {
    await gateway.close()
    throw error
  }
}
