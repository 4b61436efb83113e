import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { Notifier } from '../../../src/flow/async-queue.js'

/** Listens on a free loopback port, and gives that. */
export async function listenOnLoopback(server: Server): Promise<number> {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return (server.address() as AddressInfo).port
}

/** A prime, so that the cuts fall in ever different places. */
const TRICKLE_BYTES = 7

/** The network between a client and the server, which a case can make fail. */
export class Relay {
  readonly server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => this.#join(client))
  connections = 0
  readonly #port: number
  readonly #trickles: boolean
  readonly #sockets = new Set<Socket>()
  readonly #silenced = new WeakSet<Socket>()
  readonly #unblocked = new Notifier()
  #isBlocked = false
  #bytesUntilCut = Number.POSITIVE_INFINITY

  /** With `trickles`, what the server sends arrives a few bytes at a time. */
  constructor(port: number, trickles: boolean) {
    this.#port = port
    this.#trickles = trickles
  }

  /** Closes every connection: now, or once the server has sent so many more bytes. */
  cut(afterBytes = 0): void {
    this.#bytesUntilCut = afterBytes || Number.POSITIVE_INFINITY
    if (afterBytes === 0) for (const socket of this.#sockets) socket.destroy()
  }

  /** The connections that are open stay so, and pass nothing more. Later ones work. */
  silence(): void {
    for (const socket of this.#sockets) this.#silenced.add(socket)
  }

  /** The server reads nothing, as if it were blocked, until `unblock`. */
  block(): void {
    this.#isBlocked = true
  }

  unblock(): void {
    this.#isBlocked = false
    this.#unblocked.notify()
  }

  #join(client: Socket): void {
    const server = connect({ port: this.#port, host: '127.0.0.1', allowHalfOpen: true, noDelay: true })
    this.connections++
    for (const socket of [client, server]) {
      this.#sockets.add(socket.on('error', () => {}).on('close', () => this.#sockets.delete(socket)))
    }
    void this.#pass(client, server, false)
    void this.#pass(server, client, true)
  }

  async #pass(from: Socket, to: Socket, isReply: boolean): Promise<void> {
    const write = (bytes: Buffer): Promise<unknown> => new Promise((resolve) => to.write(bytes, resolve))
    try {
      for await (const chunk of from.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
        if (this.#isBlocked && !isReply) await this.#unblocked.wait()
        if (this.#silenced.has(from)) continue
        const passed = isReply ? chunk.subarray(0, this.#bytesUntilCut) : chunk
        const step = isReply && this.#trickles ? TRICKLE_BYTES : passed.length
        for (let at = 0; at < passed.length; at += step) {
          await write(passed.subarray(at, at + step))
          if (step < passed.length) await nextTurn()
        }
        if (to.destroyed) return void from.destroy()
        if (isReply) this.#bytesUntilCut -= passed.length
        if (this.#bytesUntilCut <= 0) return this.cut()
      }
      if (this.#silenced.has(from)) return
      // A named pipe cannot be half closed, so its end says that the client has gone.
      const isPipe = process.platform === 'win32' && !isReply && typeof this.server.address() === 'string'
      if (isPipe) to.resetAndDestroy()
      else to.end()
    } catch {
      if (!this.#silenced.has(from)) to.destroy()
    }
  }
}
