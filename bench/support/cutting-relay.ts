import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

export interface CuttingRelay {
  readonly host: string
  /** Breaks every connection that passes through it now. */
  cut(): void
  close(): void
}

/** Passes loopback connections on to a server. */
export async function cuttingRelay(url: string): Promise<CuttingRelay> {
  const { hostname, port } = new URL(url)
  const sockets = new Set<Socket>()
  const relay = createServer((near) => {
    const far = connect(Number(port), hostname)
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      sockets.add(from)
      from.on('error', () => {}).on('close', () => sockets.delete(from) && to.destroy())
      from.pipe(to)
    }
  })
  await once(relay.listen(0, '127.0.0.1'), 'listening')
  const cut = (): void => {
    for (const socket of sockets) socket.destroy()
  }
  const close = (): void => {
    relay.close()
    cut()
  }
  return { host: `127.0.0.1:${(relay.address() as AddressInfo).port}`, cut, close }
}
