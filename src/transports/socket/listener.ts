import { createServer, type Socket } from 'node:net'
import { asciiJson, log } from '../../base/log.js'
import { within } from '../../base/promises.js'
import type { Output } from '../../commands/outcome/output.js'
import { encode } from '../../messages/codec.js'
import { type Admission, MOST_SURPLUS } from '../../server/admission.js'
import { LAST_WRITES_MS, OUT_OF_TIME, SHUTTING_DOWN } from '../../server/supervise.js'
import { Connection, hangUp, PEER } from './connection.js'
import { listenAt } from './socket-file.js'

/** A local socket and its connections. */
export class SocketServer {
  readonly #service: Admission
  readonly #server = createServer({ allowHalfOpen: true }, (socket) => this.#accept(socket))
  readonly #connections = new Set<Connection>()
  /** Those that were turned away too. */
  readonly #sockets = new Set<Socket>()
  #removeFile: (() => void) | undefined

  constructor(service: Admission) {
    this.#service = service
    this.#server.maxConnections = service.limits.maxConnections + MOST_SURPLUS
  }

  async listen(path: string): Promise<void> {
    this.#removeFile = await listenAt(this.#server, path)
    this.#server.on('error', (error) => log('error', 'a connection could not be accepted', { error: error.message }))
    process.on('exit', this.#onExit)
  }

  /** A command may call process.exit while the replies of others wait for their write. */
  readonly #onExit = (): void => {
    for (const connection of this.#connections) connection.flush()
    this.#removeFile?.()
  }

  #accept(socket: Socket): void {
    this.#sockets.add(socket)
    // An error means that the client has gone, and `close` follows.
    socket.on('error', () => {}).on('close', () => this.#sockets.delete(socket))
    if (this.#connections.size >= this.#service.limits.maxConnections) {
      socket.write(`${asciiJson(encode(this.#service.refuse(this.#service.full, PEER)))}\n`)
      return void hangUp(socket)
    }
    const connection = new Connection(socket, this.#service)
    this.#connections.add(connection)
    connection.closed.then(() => this.#connections.delete(connection))
  }

  stopAll(why: Output): void {
    for (const { conversation } of this.#connections) conversation.stopAll(why)
    this.#service.stopAll(why)
  }

  /** Gives up the path at once, for a successor, and resolves once the accepted calls are answered. */
  async drain(): Promise<void> {
    this.#removeFile?.()
    this.#removeFile = undefined
    this.#server.close()
    const connections = [...this.#connections]
    for (const { conversation } of connections) conversation.refuseNew(SHUTTING_DOWN)
    const finished = Promise.all(connections.map((connection) => connection.finish()))
    if (!(await within(this.#service.limits.shutdownTimeoutMs, finished))) {
      this.stopAll(OUT_OF_TIME)
      await within(LAST_WRITES_MS, finished)
    }
    await within(LAST_WRITES_MS, Promise.all(connections.map(({ closed }) => closed)))
    for (const socket of this.#sockets) socket.destroy()
    process.off('exit', this.#onExit)
  }
}
