import { once } from 'node:events'
import { type AddressInfo, createServer, type Server } from 'node:net'
import { DefinitionError } from '../../../base/definition-error.js'

const MOST_PORTS_TRIED = 20

const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code

async function bind(server: Server, host: string, port: number): Promise<AddressInfo> {
  await once(server.listen({ host, port }), 'listening')
  return server.address() as AddressInfo
}

function explained(error: unknown, host: string, port: number): unknown {
  const causes: Record<string, string> = {
    EADDRINUSE: `Port ${port} is in use. Choose another with --port, or a free one with --port 0.`,
    EACCES: `Port ${port} needs privileges that this process lacks. Choose another with --port.`,
    EADDRNOTAVAIL: `${host} is not an address of this machine.`,
    ENOTFOUND: `The host ${host} could not be found.`,
  }
  const cause = causes[codeOf(error) ?? '']
  return cause ? Object.assign(new DefinitionError(cause, { cause: error }), { code: codeOf(error) }) : error
}

/**
 * Listens, on ::1 as well where `localhost` is meant to work: some clients resolve it to IPv6 and try nothing else.
 * The second listener hands its connections to the same server.
 */
export async function listen(
  server: Server,
  host: string,
  port: number,
): Promise<{ address: AddressInfo; twin?: Server }> {
  for (let tries = 1; ; tries++) {
    const address = await bind(server, host, port).catch((error) => Promise.reject(explained(error, host, port)))
    if (host !== '127.0.0.1' && host !== '0.0.0.0') return { address }
    const twin = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => server.emit('connection', socket))
    try {
      await bind(twin, '::1', address.port)
      return { address, twin }
    } catch (error) {
      // Any other error means that this machine has no IPv6.
      if (codeOf(error) !== 'EADDRINUSE') return { address }
      await once(server.close(), 'close')
      if (port !== 0 || tries === MOST_PORTS_TRIED) throw explained(error, host, address.port)
    }
  }
}
