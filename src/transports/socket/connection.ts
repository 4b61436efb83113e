import type { Socket } from 'node:net'
import type { Peer } from '../../commands/call/request.js'
import type { Service } from '../../commands/services/service.js'
import { StreamConnection } from '../../messages/connection.js'
import { type Conversation, inOwnProtocol } from '../../messages/conversation.js'
import type { ByteSink, LineWriter } from '../../messages/line-writer.js'
import { watchForStall } from '../../server/stall.js'
import { LAST_WRITES_MS } from '../../server/supervise.js'

export const PEER: Peer = { transport: 'socket' }
const PROBE_EVERY_MS = 250

/** Ends the output. Input is taken for a moment more, since a client whose write fails may drop what it has not read. */
export function hangUp(socket: Socket): Promise<void> {
  return new Promise((resolve) => {
    socket.resume().end(() => {
      setTimeout(() => socket.destroy(), LAST_WRITES_MS).unref()
      resolve()
    })
  })
}

/** One client's socket, and the conversation on it. */
export class Connection {
  readonly conversation: Conversation
  readonly closed: Promise<void>
  readonly #socket: Socket
  readonly #writer: LineWriter
  #probes: NodeJS.Timeout | undefined
  #finishing: Promise<void> | undefined

  constructor(socket: Socket, service: Service, converse = inOwnProtocol) {
    this.#socket = socket
    watchForStall(socket, service.limits.stallTimeoutMs)
    const sink: ByteSink = {
      write: (chunk, encoding) => socket.writable && socket.write(chunk, encoding),
      isCongested: () => socket.writableLength > socket.writableHighWaterMark,
      setPaused: (paused) => {
        if (paused) socket.pause()
        else socket.resume()
        this.#watchIfDeaf()
      },
    }
    const onLastInput = (): void => {
      conversation.inputEnded()
      void this.finish()
    }
    const connection = new StreamConnection(
      sink,
      service.limits,
      (writer) => converse(service, PEER, writer),
      onLastInput,
    )
    const { conversation } = connection
    this.#writer = connection.writer
    this.conversation = conversation
    socket.on('data', (chunk: Buffer) => {
      // No call may start that could not be answered.
      if (socket.writable) connection.push(chunk)
    })
    socket.on('end', () => {
      this.#watchIfDeaf()
      this.#probe(() => {
        connection.end()
        onLastInput()
      })
    })
    socket.on('drain', () => conversation.drained())
    this.closed = new Promise((resolve) => {
      socket.on('close', () => {
        clearInterval(this.#probes)
        conversation.close()
        resolve()
      })
    })
  }

  /** A client that is gone reads like one that has only ended its input. An empty write fails for the first alone. */
  #probe(onThere?: () => void): void {
    if (this.#socket.writable) this.#socket.write('', (error) => error || onThere?.())
  }

  /** While nothing is read, only probes can tell that the client has gone. */
  #watchIfDeaf(): void {
    const socket = this.#socket
    if (this.#probes || socket.destroyed || !this.#isDeaf) return
    this.#probes = setInterval(() => {
      if (socket.writableLength === 0) this.#probe()
      if (this.#isDeaf) return
      clearInterval(this.#probes)
      this.#probes = undefined
    }, PROBE_EVERY_MS)
  }

  get #isDeaf(): boolean {
    return this.#socket.readableEnded || this.#socket.isPaused()
  }

  /** Answers what was accepted, and resolves once the answers have left. */
  finish(): Promise<void> {
    const answered = async (): Promise<void> => {
      await this.conversation.idle()
      this.flush()
      await hangUp(this.#socket)
    }
    this.#finishing ??= Promise.race([answered(), this.closed])
    return this.#finishing
  }

  flush(): void {
    this.#writer.flush()
  }
}
