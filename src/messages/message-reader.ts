import { type ByteRun, Bytes } from '../base/bytes.js'
import type { Limits } from '../base/limits.js'
import { malformed } from '../commands/call/request.js'
import { type Output, refusal } from '../commands/outcome/output.js'
import { BinaryReader } from '../flow/binary-framing.js'
import { type Refusal, refusalOfText } from './decode.js'
import { LineReader, type LineSink } from './line-reader.js'

const AT = 0x40
const LOST = 'Nothing more is read from this connection.'

/** Where the messages of a stream go. A conversation is one. */
export interface MessageSink extends LineSink {
  /** Whether the caller has opted in to binary framing. Until then a header is only a line that is not JSON. */
  readonly isBinary?: boolean
  receive(text: string, runs?: readonly ByteRun[]): void
}

/** Counts before parsing, since parsing millions of entries would itself exhaust the heap. */
function hasMoreRunsThan(most: number, header: string): boolean {
  let runs = -1
  for (let at = header.indexOf('['); at !== -1 && runs <= most; at = header.indexOf('[', at + 1)) runs++
  return runs > most
}

/** Reads a caller's stream: lines, and the raw bytes between them. What it cannot read, it refuses. */
export class MessageReader {
  readonly #sink: MessageSink
  readonly #maxRawRuns: number
  readonly #onLost: () => void
  readonly #lines: LineReader
  readonly #binary: BinaryReader

  /** `onLost` is called after a refusal that leaves no way to find the next message. */
  constructor(sink: MessageSink, { maxMessageBytes, maxRawBytes, maxRawRuns }: Limits, onLost: () => void) {
    this.#sink = sink
    this.#maxRawRuns = maxRawRuns
    this.#onLost = onLost
    const own = { receive: (text: string) => this.#line(text), accept: (refusal: Refusal) => this.#badLine(refusal) }
    this.#lines = new LineReader(own, maxMessageBytes)
    this.#binary = new BinaryReader({
      maxRawBytes,
      allocate: (length) => new Bytes(length),
      onText: (bytes) => this.#lines.push(bytes as Buffer),
      onMessage: (text, runs) => sink.receive(text, runs),
      onTooLarge(text) {
        const advice = 'Send them as a stream, or raise the limit.'
        const message = `The raw bytes are more than ${maxRawBytes} (the maxRawBytes limit). ${advice}`
        sink.accept(refusalOfText(refusal('too-large', message), text))
      },
      onBroken: () => this.#lose(malformed(`The raw bytes are not as long as their header says. ${LOST}`)),
    })
  }

  push(chunk: Buffer): void {
    this.#binary.push(chunk)
  }

  end(): void {
    if (!this.#binary.isStopped) this.#lines.end()
    if (this.#binary.isStopped || !this.#binary.isMidMessage) return
    this.#lose(malformed('The input ended before all the raw bytes that a header had announced.'))
  }

  #line(text: string): void {
    if (this.#binary.isStopped || this.#binary.takeMessage(text)) return
    if (text.charCodeAt(0) !== AT || !this.#sink.isBinary) return this.#sink.receive(text)
    if (hasMoreRunsThan(this.#maxRawRuns, text)) {
      const message = `A message has more than ${this.#maxRawRuns} runs of raw bytes (the maxRawRuns limit).`
      this.#lose(refusal('too-large', `${message} ${LOST}`))
    } else if (!this.#binary.takeHeader(text)) {
      this.#lose(malformed(`A header of raw bytes must look like @[[5,"args","image"]]. ${LOST}`))
    }
  }

  #badLine(refusal: Refusal): void {
    if (this.#binary.isStopped) return
    this.#sink.accept(refusal)
    // The line may be refused before its end, so where its bytes begin is not known.
    if (this.#binary.isMidMessage) this.#stop()
  }

  /** What follows may be a user's file, which must never be taken for requests. */
  #lose(why: Output): void {
    this.#sink.accept(refusalOfText(why, this.#binary.arrivingText ?? ''))
    this.#stop()
  }

  #stop(): void {
    this.#binary.stop()
    this.#onLost()
  }
}
