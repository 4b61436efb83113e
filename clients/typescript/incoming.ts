// Reads what a server sends.
import { entriesOfHeader, type Path, placeBytes, type Run } from '../../src/base/bytes.js'
import type { CommandOutput } from '../../src/commands/outcome/envelope.js'
import { joined } from './outgoing.js'

const [LF, AT] = [0x0a, 0x40]
const UTF8 = new TextDecoder()

/** The envelope in a text, with its raw bytes in their places; undefined for anything else. */
export function envelopeIn(text: string, runs?: readonly Run[]): (CommandOutput & { id?: unknown }) | undefined {
  try {
    const value = JSON.parse(text)
    const isEnvelope = typeof value?.status === 'string' && typeof value.code === 'number' && 'message' in value
    return isEnvelope && (!runs || placeBytes(value, runs)) ? value : undefined
  } catch {
    return undefined
  }
}

export const sizeOfMessage = (text: string, runs?: readonly Run[]): number =>
  runs?.reduce((sum, { bytes }) => sum + bytes.length, text.length) ?? text.length

/** Where the messages of a stream go. */
export interface MessageSink {
  take(text: string, runs?: readonly Run[]): void
  /** The raw bytes were not as their header said. What follows may be a user's file, so nothing more is read. */
  lose(): void
  /** Makes text of a line. Default: as UTF-8. */
  decode?(line: Uint8Array): string
}

/** A message whose raw bytes are arriving. */
interface Arriving {
  readonly text: string
  readonly runs: readonly Run[]
  run: number
  filled: number
}

/** Cuts a stream into messages. The plain form is the fast form with no raw bytes. */
export class StreamReader {
  readonly #sink: MessageSink
  #begun: Uint8Array[] = []
  #header: readonly { length: number; path: Path }[] | undefined
  #arriving: Arriving | undefined
  #isLost = false

  constructor(sink: MessageSink) {
    this.#sink = sink
  }

  push(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length && !this.#isLost; ) {
      at = this.#arriving ? this.#readBytes(this.#arriving, chunk, at) : this.#readLine(chunk, at)
    }
  }

  /** The last line needs no line end. */
  end(): void {
    if (this.#begun.length > 0) this.push(Uint8Array.of(LF))
  }

  #readLine(chunk: Uint8Array, at: number): number {
    const end = chunk.indexOf(LF, at)
    if (end < 0) {
      this.#begun.push(chunk.subarray(at))
      return chunk.length
    }
    let line = chunk.subarray(at, end)
    if (this.#begun.length > 0) line = joined([...this.#begun.splice(0), line])
    const text = this.#sink.decode?.(line) ?? UTF8.decode(line)
    if (this.#header) this.#expectBytes(this.#header, text)
    else if (!(line[0] === AT && this.#readHeader(line)) && text.trim() !== '') this.#sink.take(text)
    return end + 1
  }

  /** Stray output may start with an @ too. */
  #readHeader(line: Uint8Array): boolean {
    try {
      this.#header = entriesOfHeader(JSON.parse(UTF8.decode(line.subarray(1))))
    } catch {}
    return this.#header !== undefined
  }

  #expectBytes(header: readonly { length: number; path: Path }[], text: string): void {
    this.#header = undefined
    try {
      const runs = header.map(({ length, path }) => ({ path, bytes: new Uint8Array(length) }))
      this.#arriving = { text, runs, run: 0, filled: 0 }
    } catch {
      this.#lose()
    }
  }

  #readBytes(arriving: Arriving, chunk: Uint8Array, at: number): number {
    const bytes = arriving.runs[arriving.run]?.bytes
    if (!bytes) {
      this.#arriving = undefined
      if (chunk[at] === LF) this.#sink.take(arriving.text, arriving.runs)
      else this.#lose()
      return at + 1
    }
    const count = Math.min(chunk.length - at, bytes.length - arriving.filled)
    bytes.set(chunk.subarray(at, at + count), arriving.filled)
    arriving.filled += count
    if (arriving.filled === bytes.length) {
      arriving.run++
      arriving.filled = 0
    }
    return at + count
  }

  #lose(): void {
    this.#isLost = true
    this.#sink.lose()
  }
}
