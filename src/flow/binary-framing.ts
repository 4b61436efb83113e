// Raw bytes between JSON lines, as protocol/binary-framing.md defines them.
import type { ByteRun, Path } from '../base/bytes.js'

const [LF, AT] = [0x0a, 0x40]
/** A run gets its buffer once this share of it has come, so memory follows the bytes and not a header's word. */
const SHARE_BEFORE_BUFFER = 1 / 8
/** What keeping a piece costs, however few bytes it has. */
const PIECE_BYTES = 256

/** The line that comes before a message with these runs, without its line end. */
export const headerOf = (runs: readonly ByteRun[]): string =>
  `@${JSON.stringify(runs.map(({ path, bytes }) => [bytes.length, ...path]))}`

export const sizeOfMessage = (text: string, runs: readonly ByteRun[] | undefined): number =>
  runs ? runs.reduce((sum, { bytes }) => sum + bytes.length, text.length) : text.length

type Entry = readonly [length: number, ...path: Path]

const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0
const isEntry = (entry: unknown): entry is Entry =>
  Array.isArray(entry) &&
  entry.length > 1 &&
  isCount(entry[0]) &&
  entry.every((part) => typeof part === 'string' || isCount(part))

/** Gathers bytes of a known length. */
export class ByteCollector<Buffer extends Uint8Array> {
  missing: number
  readonly #length: number
  readonly #allocate: (length: number) => Buffer
  readonly #pieces: Uint8Array[] = []
  #pieceBytes = 0
  #buffer: Buffer | undefined

  constructor(length: number, allocate: (length: number) => Buffer) {
    this.missing = this.#length = length
    this.#allocate = allocate
  }

  /** Takes at most `missing` bytes, which must not be changed afterwards. */
  add(piece: Uint8Array): void {
    if (this.#buffer) this.#buffer.set(piece, this.#length - this.missing)
    else {
      this.#pieces.push(piece)
      this.#pieceBytes += Math.max(piece.length, PIECE_BYTES)
      if (this.#pieceBytes >= this.#length * SHARE_BEFORE_BUFFER) this.bytes()
    }
    this.missing -= piece.length
  }

  /** Whole once nothing is missing. */
  bytes(): Buffer {
    this.#buffer ??= this.#allocate(this.#length)
    let at = 0
    for (const piece of this.#pieces.splice(0)) {
      this.#buffer.set(piece, at)
      at += piece.length
    }
    return this.#buffer
  }
}

/** What a binary reader needs of its owner. */
export interface BinarySink {
  readonly maxRawBytes: number
  allocate(length: number): Uint8Array
  /** Takes bytes of text. Each line that they complete must be offered to the reader before this returns. */
  onText(bytes: Uint8Array): void
  onMessage(text: string, runs: readonly ByteRun[]): void
  /** The message's raw bytes are more than the limit, and are skipped. */
  onTooLarge(text: string): void
  /** No line end follows the raw bytes. What comes next may be a user's file, so nothing more is read. */
  onBroken(): void
}

/** A message whose raw bytes are arriving. */
interface Arriving {
  readonly text: string
  readonly header: readonly Entry[]
  /** Undefined where the bytes are only skipped. */
  readonly runs: ByteRun[] | undefined
  run: ByteCollector<Uint8Array> | undefined
  missing: number
}

/** Where the first line that starts with an @ begins, after `from`. */
function nextHeader(chunk: Uint8Array, from: number): number {
  let at = chunk.indexOf(AT, from + 1)
  while (at !== -1 && chunk[at - 1] !== LF) {
    const lineEnd = chunk.indexOf(LF, at)
    at = lineEnd === -1 ? -1 : chunk.indexOf(AT, lineEnd)
  }
  return at === -1 ? chunk.length : at
}

/** Separates raw bytes from text. Cutting the text into lines is left to its owner. */
export class BinaryReader {
  readonly #sink: BinarySink
  #header: readonly Entry[] | undefined
  #arriving: Arriving | undefined
  #isMidLine = false
  /** Whether the owner was given no more than one line, so that raw bytes can follow it. */
  #isOneLine = false
  #isStopped = false

  constructor(sink: BinarySink) {
    this.#sink = sink
  }

  get isStopped(): boolean {
    return this.#isStopped
  }

  /** Whether a header has come and its message is not complete. */
  get isMidMessage(): boolean {
    return this.#header !== undefined || this.#arriving !== undefined
  }

  /** The text of the message whose bytes are being gathered. */
  get arrivingText(): string | undefined {
    return this.#arriving?.runs && this.#arriving.text
  }

  push(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length && !this.#isStopped; ) {
      at = this.#arriving ? this.#readBytes(this.#arriving, chunk, at) : this.#readText(chunk, at)
    }
  }

  stop(): void {
    this.#isStopped = true
  }

  /** Offers a line that starts with an @. It tells whether that was a header. */
  takeHeader(line: string): boolean {
    try {
      const header: unknown = this.#isOneLine && JSON.parse(line.slice(1))
      if (Array.isArray(header) && header.length > 0 && header.every(isEntry)) this.#header = header
    } catch {}
    return this.#header !== undefined
  }

  /** Offers any line. It tells whether a header was waiting for it. */
  takeMessage(text: string): boolean {
    const header = this.#header
    if (!header) return false
    const missing = header.reduce((sum, [length]) => sum + length, 0)
    const fits = missing <= this.#sink.maxRawBytes
    this.#header = undefined
    this.#arriving = { text, header, runs: fits ? [] : undefined, run: undefined, missing }
    if (!fits) this.#sink.onTooLarge(text)
    return true
  }

  #readText(chunk: Uint8Array, at: number): number {
    this.#isOneLine = this.#isMidLine || this.#header !== undefined || chunk[at] === AT
    const end = this.#isOneLine ? chunk.indexOf(LF, at) + 1 || chunk.length : nextHeader(chunk, at)
    this.#isMidLine = chunk[end - 1] !== LF
    this.#sink.onText(chunk.subarray(at, end))
    return end
  }

  #readBytes(arriving: Arriving, chunk: Uint8Array, at: number): number {
    const { text, header, runs } = arriving
    if (runs && runs.length < header.length) {
      const entry = header[runs.length]!
      arriving.run ??= new ByteCollector(entry[0], this.#sink.allocate)
      const piece = chunk.subarray(at, at + arriving.run.missing)
      arriving.run.add(piece)
      arriving.missing -= piece.length
      if (arriving.run.missing === 0) {
        runs.push({ path: entry.slice(1), bytes: arriving.run.bytes() })
        arriving.run = undefined
      }
      return at + piece.length
    }
    const skipped = Math.min(arriving.missing, chunk.length - at)
    arriving.missing -= skipped
    if (skipped > 0) return at + skipped
    if (chunk[at] !== LF) {
      this.stop()
      this.#sink.onBroken()
    } else if (runs) this.#sink.onMessage(text, runs)
    this.#arriving = undefined
    return at + 1
  }
}
