// Reads what a server sends.

import { type ByteRun, placeBytes } from '../../src/base/bytes.js'
import { type FilePath, fileOf, type WireFile } from '../../src/base/files.js'
import type { CommandOutput } from '../../src/commands/outcome/envelope.js'
import { BinaryReader } from '../../src/flow/binary-framing.js'
import { endedHere } from './link.js'
import { joined } from './outgoing.js'

const [LF, AT] = [0x0a, 0x40]
const LONGEST_ARRAY = 2 ** 32
const UTF8 = new TextDecoder()

/** The value with a `File` at each place that the path leads to. */
function withFiles(value: unknown, [step, ...rest]: FilePath): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (step === null) return Array.isArray(value) ? value.map((item) => withFiles(item, rest)) : value
  if (step !== undefined) {
    return Object.hasOwn(value, step) ? { ...value, [step]: withFiles(value[step as never], rest) } : value
  }
  const { data } = value as WireFile
  const bytes = typeof data === 'string' ? Uint8Array.from(atob(data), (char) => char.charCodeAt(0)) : data
  return bytes instanceof Uint8Array ? fileOf(value as WireFile, bytes) : value
}

/** The envelope in a text, with its raw bytes and files in their places; undefined for anything else. */
export function envelopeIn(text: string, runs?: readonly ByteRun[]): (CommandOutput & { id?: unknown }) | undefined {
  try {
    const value = JSON.parse(text)
    const isEnvelope = typeof value?.status === 'string' && typeof value.code === 'number' && 'message' in value
    if (!isEnvelope || (runs && !placeBytes(value, runs))) return undefined
    if (value.filePaths === undefined) return value
    const { filePaths, ...envelope } = value
    return filePaths.reduce(withFiles, envelope)
  } catch {
    return undefined
  }
}

/** The refusal in an HTTP response that turns the caller away. A proxy's has no envelope, and is given one. */
export function refusalIn(status: number, body: string): CommandOutput | undefined {
  if (status !== 401 && status !== 403) return undefined
  const reason = status === 401 ? 'unauthorized' : 'forbidden'
  const envelope = envelopeIn(body)
  return envelope?.reason ? envelope : endedHere(reason, `The request was refused with the HTTP status ${status}.`)
}

/** Where the messages of a stream go. */
export interface MessageSink {
  take(text: string, runs?: readonly ByteRun[]): void
  /** The raw bytes were not as their header said. What follows may be a user's file, so nothing more is read. */
  lose(): void
  /** Makes text of a line. Default: as UTF-8. */
  decode?(line: Uint8Array): string
}

/** Cuts a server's stream into messages. Text framing is binary framing with no raw bytes. */
export class StreamReader {
  readonly #sink: MessageSink
  readonly #binary: BinaryReader
  readonly #begun: Uint8Array[] = []

  constructor(sink: MessageSink) {
    this.#sink = sink
    this.#binary = new BinaryReader({
      maxRawBytes: LONGEST_ARRAY,
      allocate: (length) => new Uint8Array(length),
      onText: (bytes) => this.#readLines(bytes),
      onMessage: (text, runs) => sink.take(text, runs),
      onTooLarge: () => this.#lose(),
      onBroken: () => this.#lose(),
    })
  }

  push(chunk: Uint8Array): void {
    this.#binary.push(chunk)
  }

  /** The last line needs no line end. */
  end(): void {
    if (this.#begun.length > 0) this.push(Uint8Array.of(LF))
  }

  #readLines(bytes: Uint8Array): void {
    let at = 0
    for (let end = bytes.indexOf(LF); end !== -1 && !this.#binary.isStopped; end = bytes.indexOf(LF, at)) {
      const line = bytes.subarray(at, end)
      this.#readLine(this.#begun.length > 0 ? joined([...this.#begun.splice(0), line]) : line)
      at = end + 1
    }
    if (at < bytes.length) this.#begun.push(bytes.subarray(at))
  }

  #readLine(line: Uint8Array): void {
    const text = this.#sink.decode?.(line) ?? UTF8.decode(line)
    if (this.#binary.takeMessage(text)) return
    // Stray output may start with an @ too.
    if (!(line[0] === AT && this.#binary.takeHeader(UTF8.decode(line))) && text.trim() !== '') this.#sink.take(text)
  }

  #lose(): void {
    this.#binary.stop()
    this.#sink.lose()
  }
}
