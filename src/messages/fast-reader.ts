import { Bytes, entriesOfHeader, type Path, type Run } from '../base/bytes.js'
import { parseJson } from '../base/json-text.js'
import type { Limits } from '../base/limits.js'
import { malformed } from '../commands/call/request.js'
import { type Output, refusal } from '../commands/outcome/output.js'
import { type Refusal, refusalOfText } from './decode.js'
import { LineReader, type LineSink } from './line-reader.js'

const [LF, AT] = [0x0a, 0x40]
const LOST = 'Nothing more is read from this connection.'

/** Where the messages of the fast form go. A conversation is one. */
export interface FastSink extends LineSink {
  /** Whether the caller has opted in. Until then a header is only a line that is not JSON. */
  readonly fast?: boolean
  receive(text: string, runs?: readonly Run[]): void
}

/** A message whose raw bytes are arriving. */
interface Arriving {
  readonly text: string
  /** Undefined where the message is refused already, and its bytes are only skipped. */
  readonly runs: readonly Run[] | undefined
  /** Bytes still to come, the index of the run that they go to, and how much of that is filled. */
  left: number
  run: number
  filled: number
}

/** Reads the fast form: lines, which it leaves to a line reader, and the raw bytes between them. */
export class FastReader {
  readonly #sink: FastSink
  readonly #lines: LineReader
  readonly #maxRawBytes: number
  readonly #onLost: () => void
  #header: readonly { length: number; path: Path }[] | undefined
  #arriving: Arriving | undefined
  #isMidLine = false
  /** Whether the line reader was given no more than one line, so that raw bytes can follow what it delivers. */
  #isOneLine = false
  #isLost = false

  /** `onLost` is called after a refusal that leaves no way to find the next message. */
  constructor(sink: FastSink, { maxMessageBytes, maxRawBytes }: Limits, onLost: () => void) {
    this.#sink = sink
    this.#maxRawBytes = maxRawBytes
    this.#onLost = onLost
    const own = { receive: (text: string) => this.#line(text), accept: (refusal: Refusal) => this.#badLine(refusal) }
    this.#lines = new LineReader(own, maxMessageBytes)
  }

  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length && !this.#isLost; ) {
      at = this.#arriving ? this.#readBytes(this.#arriving, chunk, at) : this.#readLines(chunk, at)
    }
  }

  end(): void {
    if (!this.#isLost && !this.#arriving) this.#lines.end()
    if (this.#isLost || !(this.#arriving || this.#header)) return
    this.#lose(malformed('The input ended before all the raw bytes that a header had announced.'))
  }

  #readLines(chunk: Buffer, at: number): number {
    this.#isOneLine = this.#isMidLine || this.#header !== undefined || chunk[at] === AT
    const end = chunk.indexOf(this.#isOneLine ? '\n' : '\n@', at) + 1 || chunk.length
    this.#isMidLine = chunk[end - 1] !== LF
    this.#lines.push(chunk.subarray(at, end))
    return end
  }

  #line(text: string): void {
    if (this.#isLost) return
    if (this.#header) return this.#expectBytes(this.#header, text)
    if (text.charCodeAt(0) !== AT || !this.#sink.fast) return this.#sink.receive(text)
    this.#header = this.#isOneLine ? entriesOfHeader(parseJson(text.slice(1))) : undefined
    if (!this.#header) this.#lose(malformed(`A header of raw bytes must look like @[[5,"args","image"]]. ${LOST}`))
  }

  #badLine(refusal: Refusal): void {
    if (this.#isLost) return
    this.#sink.accept(refusal)
    // The line may be refused before its end, so where its bytes begin is not known.
    if (this.#header) this.#stop()
  }

  #expectBytes(header: readonly { length: number; path: Path }[], text: string): void {
    const left = header.reduce((sum, { length }) => sum + length, 0)
    const fits = left <= this.#maxRawBytes
    const runs = fits ? header.map(({ length, path }) => ({ path, bytes: new Bytes(length) })) : undefined
    this.#header = undefined
    this.#arriving = { text, runs, left, run: 0, filled: 0 }
    if (fits) return
    const advice = 'Send them as a stream, or raise the limit.'
    const message = `The raw bytes are more than ${this.#maxRawBytes} (the maxRawBytes limit). ${advice}`
    this.#sink.accept(refusalOfText(refusal('too-large', message), text))
  }

  #readBytes(arriving: Arriving, chunk: Buffer, at: number): number {
    const { text, runs } = arriving
    if (arriving.left === 0) {
      if (chunk[at] !== LF) this.#lose(malformed(`The raw bytes are not as long as their header says. ${LOST}`))
      else if (runs) this.#sink.receive(text, runs)
      this.#arriving = undefined
      return at + 1
    }
    const bytes = runs?.[arriving.run]?.bytes
    const count = Math.min(chunk.length - at, bytes ? bytes.length - arriving.filled : arriving.left)
    bytes?.set(chunk.subarray(at, at + count), arriving.filled)
    arriving.left -= count
    arriving.filled += count
    if (arriving.filled === bytes?.length) {
      arriving.run++
      arriving.filled = 0
    }
    return at + count
  }

  /** What follows may be a user's file, which must never be taken for requests. */
  #lose(why: Output): void {
    this.#sink.accept(refusalOfText(why, this.#arriving?.runs ? this.#arriving.text : ''))
    this.#stop()
  }

  #stop(): void {
    this.#isLost = true
    this.#onLost()
  }
}
