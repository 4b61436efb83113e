import { type ByteRun, placeBytes } from '../../base/bytes.js'
import { DEFAULT_LIMITS, type Limits } from '../../base/limits.js'
import { type Output, refusal } from '../../commands/outcome/output.js'
import { Queue } from '../../flow/queue.js'
import { MessageReader } from '../../messages/message-reader.js'
import type { Writer } from '../../messages/outbox.js'
import type { Broker } from './broker.js'
import { jsonOf } from './wire.js'

/**
 * A frame is one of these bytes, then a count of the stream's bytes. A piece counts those before it, and its own
 * follow. A receipt counts those that were read. A query counts those that were sent, and asks for a receipt.
 */
const [PIECE, RECEIPT, QUERY] = [1, 2, 3]
const COUNT_BYTES = 6
const HEAD_BYTES = 1 + COUNT_BYTES
const LARGEST_PIECE = 128 * 1024
const MOST_UNREAD = 512 * 1024
const RECEIPT_STEP = MOST_UNREAD / 4
/** Heartbeats for which a missing piece is awaited. One can be overtaken while a process moves to another server. */
const MOST_HEARTBEATS_WITH_GAP = 3
const LINE_END = Buffer.from('\n')

/** The gateway has held its caller to its limits, and a command's answer has none. */
const NO_LIMITS: Limits = {
  ...DEFAULT_LIMITS,
  maxMessageBytes: 500 * 2 ** 20,
  maxRawBytes: 2047 * 2 ** 20,
  maxRawRuns: 2 ** 30,
}

const GAP = refusal('unavailable', 'The broker lost a message of this call, so it was ended. It may have run in part.')

export const isFrame = (data: Uint8Array): boolean =>
  data.length >= HEAD_BYTES && data[0]! >= PIECE && data[0]! <= QUERY

/** What a link tells its owner. */
export interface LinkHost {
  onMessage(message: unknown): void
  /** Nothing more will be delivered. */
  onBroken(why: Output): void
  /** The other side has read more. */
  onRoom?(): void
}

/**
 * One call's connection between a gateway and a worker: a stream in binary framing each way, cut into numbered pieces
 * that the broker takes. It delivers every message whole and in order, or breaks.
 */
export class Link implements Writer {
  readonly #broker: Broker
  readonly #to: string
  readonly #from: string | undefined
  readonly #host: LinkHost
  #reader: MessageReader | undefined
  readonly #unsent = new Queue<{ bytes: Uint8Array }>()
  #unsentBytes = 0
  #sent = 0
  #confirmed = 0
  #received = 0
  /** What has been received and does not wait for a slow caller, and how much of it the other side knows of. */
  #read = 0
  #reported = 0
  /** The most that the other side is known to have sent. */
  #announced = 0
  #early: Map<number, Buffer> | undefined
  #heartbeatsWithGap = 0
  #isPaused = false
  #isBroken = false

  /** Frames go to the subject `to`, and name `from` as the subject for those that come back. */
  constructor(broker: Broker, to: string, from: string | undefined, host: LinkHost) {
    this.#broker = broker
    this.#to = to
    this.#from = from
    this.#host = host
  }

  get congested(): boolean {
    return this.#sent - this.#confirmed >= MOST_UNREAD
  }

  get hasUnsent(): boolean {
    return this.#unsentBytes > 0
  }

  send(text: string, _urgent?: boolean, runs?: readonly Uint8Array[]): void {
    for (const bytes of [Buffer.from(`${text}\n`), ...(runs ? [...runs, LINE_END] : [])]) {
      this.#unsent.push({ bytes })
      this.#unsentBytes += bytes.length
    }
    this.#sendPieces()
  }

  #sendPieces(): void {
    while (this.hasUnsent && !this.congested) {
      const length = Math.min(this.#unsentBytes, LARGEST_PIECE, this.#broker.maxPayload - HEAD_BYTES)
      const frame = frameOf(PIECE, this.#sent, length)
      for (let at = HEAD_BYTES; at < frame.length; ) {
        const chunk = this.#unsent.first!
        const part = chunk.bytes.subarray(0, frame.length - at)
        frame.set(part, at)
        at += part.length
        chunk.bytes = chunk.bytes.subarray(part.length)
        if (chunk.bytes.length === 0) this.#unsent.shift()
      }
      this.#sent += length
      this.#unsentBytes -= length
      this.#broker.publish(this.#to, frame, this.#from)
    }
  }

  receive(data: Uint8Array): void {
    const frame = Buffer.from(data.buffer, data.byteOffset, data.length)
    const count = frame.readUIntBE(1, COUNT_BYTES)
    if (frame[0] === PIECE) return this.#takePiece(count, frame.subarray(HEAD_BYTES))
    if (frame[0] === QUERY) {
      this.#announced = Math.max(this.#announced, count)
      return this.sendReceipt()
    }
    this.#confirmed = Math.max(this.#confirmed, count)
    this.#sendPieces()
    this.#host.onRoom?.()
  }

  #takePiece(start: number, bytes: Buffer): void {
    if (this.#isBroken || start < this.#received) return
    this.#announced = Math.max(this.#announced, start + bytes.length)
    if (start > this.#received) {
      this.#early ??= new Map()
      this.#early.set(start, bytes)
      return
    }
    this.#reader ??= this.#newReader()
    this.#heartbeatsWithGap = 0
    for (let next: Buffer | undefined = bytes; next; next = this.#early?.get(this.#received)) {
      this.#early?.delete(this.#received)
      this.#received += next.length
      this.#reader.push(next)
    }
    this.#noteReading()
  }

  #newReader(): MessageReader {
    const receive = (text: string, runs: readonly ByteRun[] = []): void => {
      if (this.#isBroken) return
      const message = jsonOf({ string: () => text })
      if (message !== undefined && placeBytes(message, runs)) this.#host.onMessage(message)
      else this.#break(GAP)
    }
    return new MessageReader({ isBinary: true, receive, accept: ({ why }) => this.#break(why) }, NO_LIMITS, () => {})
  }

  /** While it is paused, what arrives is still delivered, but makes no room for more. */
  setPaused(paused: boolean): void {
    this.#isPaused = paused
    this.#noteReading()
  }

  #noteReading(): void {
    if (!this.#isPaused) this.#read = this.#received
    if (this.#read - this.#reported >= RECEIPT_STEP) this.sendReceipt()
  }

  sendReceipt(): void {
    this.#reported = this.#read
    this.#broker.publish(this.#to, frameOf(RECEIPT, this.#read), this.#from)
  }

  /** A query shows the loss of a last piece, and makes up for a lost receipt. A quiet link sends nothing. */
  onHeartbeat(): void {
    if (this.#sent > this.#confirmed) this.#broker.publish(this.#to, frameOf(QUERY, this.#sent), this.#from)
    if (this.#announced > this.#received && ++this.#heartbeatsWithGap >= MOST_HEARTBEATS_WITH_GAP) this.#break(GAP)
  }

  #break(why: Output): void {
    if (this.#isBroken) return
    this.#isBroken = true
    this.#early = undefined
    this.#host.onBroken(why)
  }
}

function frameOf(kind: number, count: number, length = 0): Buffer {
  const frame = Buffer.allocUnsafe(HEAD_BYTES + length)
  frame[0] = kind
  frame.writeUIntBE(count, 1, COUNT_BYTES)
  return frame
}
