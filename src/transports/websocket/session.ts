import type { Socket } from 'node:net'
import type { WebSocket } from 'ws'
import type { Limits } from '../../base/limits.js'
import { log } from '../../base/log.js'
import type { Peer } from '../../commands/call/request.js'
import type { Service } from '../../commands/services/service.js'
import { type Channel, type Conversation, inOwnProtocol } from '../../messages/conversation.js'
import { refused } from '../../messages/decode.js'
import { LineWriter } from '../../messages/line-writer.js'
import { MessageReader } from '../../messages/message-reader.js'
import { decodeText, withoutMark } from '../../messages/text.js'
import { watchForStall } from '../../server/stall.js'

const UNCORK_AT = 64 * 1024
/** A reader holds a frame whole, so large ones would only cost it memory and a copy. */
const LARGEST_FRAME = 63 * 1024
/** A string that waits for a slow reader stays on the heap, which V8 lets grow to four times what it holds. */
const LONGEST_STRING = 4096
/** A ping may wait behind so much in the system's buffers, which a slow link takes at this many bytes a millisecond. */
const [MOST_BUFFERED_BYTES, SLOWEST_RATE] = [8 * 2 ** 20, 16]

/** One WebSocket as the channel of a conversation. */
export class Session implements Channel {
  readonly conversation: Conversation
  readonly closed: Promise<void>
  readonly #webSocket: WebSocket
  readonly #socket: Socket
  readonly #limits: Limits
  /** Once the caller has opted in to binary framing, binary frames are pieces of its stream. */
  #binary: { readonly reader: MessageReader; readonly writer: LineWriter } | undefined
  #corked = false
  #gathered = 0

  constructor(webSocket: WebSocket, socket: Socket, service: Service, peer: Peer, converse = inOwnProtocol) {
    this.#webSocket = webSocket
    this.#socket = socket
    this.#limits = service.limits
    watchForStall(socket, service.limits.stallTimeoutMs)
    const conversation = converse(service, peer, this)
    this.conversation = conversation
    webSocket.on('message', (data: Buffer, isBinary) => {
      if (isBinary && this.#binary) return this.#binary.reader.push(data)
      // ws has already checked that a text frame is UTF-8.
      const text = isBinary ? decodeText(data, 'The frame') : withoutMark(data.toString())
      if (typeof text === 'string') conversation.receive(text)
      else conversation.accept(refused(text))
    })
    webSocket.on('error', (error) => {
      // ws is closing the socket with the fitting code, such as 1009 for size. The peer may never reply to that.
      log('info', 'a WebSocket failed', { error: error.message })
      conversation.close()
    })
    socket.on('drain', () => conversation.drained())
    const pings = this.#keepAlive(service.limits.pingIntervalMs)
    this.closed = new Promise((resolve) => {
      webSocket.on('close', () => {
        clearInterval(pings)
        conversation.close()
        resolve()
      })
    })
  }

  /** What is only corked does not count. Little may wait, since a server has many connections. */
  get congested(): boolean {
    const { writableLength, writableHighWaterMark } = this.#socket
    return writableLength > writableHighWaterMark + (this.#corked ? UNCORK_AT : 0)
  }

  startBinary(): void {
    const writer = new LineWriter({
      write: (chunk) => this.#sendPiece(chunk),
      isCongested: () => this.congested,
      setPaused: (paused) => this.setPaused(paused),
    })
    const reader = new MessageReader(this.conversation, this.#limits, () => {
      this.conversation.inputEnded()
      void this.finish(1002, 'The binary framing is broken.')
    })
    writer.startBinary()
    this.#binary = { reader, writer }
  }

  send(text: string, urgent: boolean, runs?: readonly Uint8Array[]): void {
    if (this.#binary) this.#binary.writer.send(text, urgent, runs)
    else this.#sendFrame(text, false, urgent)
  }

  #sendPiece(piece: string | Uint8Array): void {
    if (typeof piece === 'string') return this.#sendFrame(piece, true, true)
    for (let at = 0; at < piece.length; at += LARGEST_FRAME)
      this.#sendFrame(piece.subarray(at, at + LARGEST_FRAME), true, true)
  }

  /** Frames of one turn share a write, which costs more than a small call. */
  #sendFrame(data: string | Uint8Array, binary: boolean, urgent: boolean): void {
    if (!this.#corked) {
      this.#corked = true
      this.#socket.cork()
      process.nextTick(this.#uncork)
    }
    this.#webSocket.send(typeof data === 'string' && data.length > LONGEST_STRING ? Buffer.from(data) : data, {
      binary,
    })
    this.#gathered += data.length
    if (urgent || this.#gathered >= UNCORK_AT) this.#uncork()
  }

  readonly #uncork = (): void => {
    if (!this.#corked) return
    this.#corked = false
    this.#gathered = 0
    this.#socket.uncork()
  }

  setPaused(paused: boolean): void {
    if (paused) this.#webSocket.pause()
    else this.#webSocket.resume()
  }

  /** Answers what was accepted, then closes. */
  async finish(code = 1001, reason = 'The server is shutting down.'): Promise<void> {
    await Promise.race([this.conversation.idle(), this.closed])
    this.#binary?.writer.flush()
    this.#webSocket.close(code, reason)
  }

  terminate(): void {
    this.#webSocket.terminate()
  }

  #keepAlive(intervalMs: number): NodeJS.Timeout | undefined {
    if (intervalMs === 0) return undefined
    let readAtPing: number | undefined
    let [writtenAtPing, delivered, checksToWait] = [0, 0, 0]
    this.#webSocket.on('pong', () => {
      delivered = writtenAtPing
    })
    const check = (): void => {
      const { bytesRead, bytesWritten, writableLength } = this.#socket
      if (bytesRead === readAtPing && !this.#webSocket.isPaused) {
        if (checksToWait-- > 0) return
        log('info', 'a WebSocket peer did not answer a ping', { pingIntervalMs: intervalMs })
        this.terminate()
        return
      }
      // A ping behind unread replies proves nothing; the stall deadline watches that reader.
      readAtPing = writableLength > 0 || this.#webSocket.isPaused ? undefined : bytesRead
      if (writableLength > 0) return
      writtenAtPing = bytesWritten
      checksToWait = Math.floor(Math.min(bytesWritten - delivered, MOST_BUFFERED_BYTES) / SLOWEST_RATE / intervalMs)
      this.#webSocket.ping()
    }
    // Waiting for the next poll lets a pong be read first, where a busy command has held up the event loop.
    return setInterval(() => setImmediate(check), intervalMs).unref()
  }
}
