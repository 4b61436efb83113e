import type { Output } from '../commands/outcome/output.js'
import { type Refusal, refusalOfText, tooLarge } from './decode.js'
import { type Marked, markedEncoding, notUnicode, Utf16Transcoder, withoutMark } from './text.js'

const { isUtf8 } = process.getBuiltinModule('node:buffer')

/** Where lines go. A conversation is one. */
export interface LineSink {
  receive(text: string): void
  accept(message: Refusal): void
}

const [LF, CR, OPEN_BRACE] = [0x0a, 0x0d, 0x7b]
const EMPTY = Buffer.alloc(0)
const LONGEST_MARK = 4
const ID_SEARCH_BYTES = 64 * 1024
// Ctrl-Z ends files that some Windows tools write.
// biome-ignore lint/suspicious/noControlCharactersInRegex: see above
const BLANK = /^[\s\x1a]*$/

/** Cuts bytes into lines of text, however they are chunked. It never holds more than the limit. */
export class LineReader {
  readonly #sink: LineSink
  readonly #maxBytes: number
  /** The first bytes, until they show whether there is a byte-order mark. */
  #opening: Buffer | undefined = EMPTY
  #encoding: Marked | undefined
  #transcoder: Utf16Transcoder | undefined
  #partial: Buffer = EMPTY
  #partialLength = 0
  #skipping = false
  readonly #subject: () => string
  /** The number of the latest line that was delivered or refused, from 1. Blank lines count. */
  lineNumber = 0

  /** `subject` names that line in a refusal. */
  constructor(sink: LineSink, maxBytes: number, subject = (): string => 'The line') {
    this.#subject = subject
    this.#sink = sink
    this.#maxBytes = maxBytes
  }

  push(chunk: Buffer): void {
    if (!this.#opening) {
      this.#split(this.#transcoder?.push(chunk) ?? chunk)
      return
    }
    this.#opening = Buffer.concat([this.#opening, chunk])
    if (this.#opening.length >= LONGEST_MARK || this.#opening.includes(LF)) this.#open(this.#opening)
  }

  /** Reads a last line that has no line end. */
  end(): void {
    if (this.#opening) this.#open(this.#opening)
    if (this.#transcoder) this.#split(this.#transcoder.end())
    this.#endLine(EMPTY)
  }

  #open(opening: Buffer): void {
    this.#opening = undefined
    this.#encoding = markedEncoding(opening)
    if (this.#encoding?.startsWith('utf-16')) this.#transcoder = new Utf16Transcoder(this.#encoding === 'utf-16be')
    this.push(opening)
  }

  #split(chunk: Buffer): void {
    const last = chunk.lastIndexOf(LF)
    let start = 0
    if (last !== -1 && (this.#partialLength > 0 || this.#skipping)) {
      start = chunk.indexOf(LF) + 1
      this.#endLine(chunk.subarray(0, start - 1))
    }
    if (start <= last) this.#wholeLines(chunk.subarray(start, last))
    if (last + 1 < chunk.length) this.#hold(chunk.subarray(last + 1))
  }

  #wholeLines(bytes: Buffer): void {
    // Nearly always, all the lines of a chunk can be checked and decoded at once.
    if (bytes.length <= this.#maxBytes && isUtf8(bytes)) {
      for (const line of bytes.toString().split('\n')) this.#deliver(line)
      return
    }
    for (let start = 0; start <= bytes.length; ) {
      const found = bytes.indexOf(LF, start)
      const end = found === -1 ? bytes.length : found
      this.#line(bytes.subarray(start, end))
      start = end + 1
    }
  }

  #hold(bytes: Buffer): void {
    if (this.#skipping) return
    const length = this.#partialLength + bytes.length
    // One byte over the limit may still be the CR of a line end.
    if (length > this.#maxBytes + 1) {
      const head = Math.min(ID_SEARCH_BYTES, this.#maxBytes)
      this.#refuseSize(Buffer.concat([this.#takePartial(), bytes], head))
      this.#skipping = true
      return
    }
    if (length > this.#partial.length) {
      // One buffer that grows keeps the cost linear, even where bytes arrive one at a time.
      const grown = Buffer.allocUnsafe(Math.min(4 * length, this.#maxBytes + 1))
      this.#partial.copy(grown, 0, 0, this.#partialLength)
      this.#partial = grown
    }
    this.#partialLength += bytes.copy(this.#partial, this.#partialLength)
  }

  #takePartial(): Buffer {
    const bytes = this.#partial.subarray(0, this.#partialLength)
    this.#partial = EMPTY
    this.#partialLength = 0
    return bytes
  }

  #endLine(tail: Buffer): void {
    this.#hold(tail)
    if (this.#skipping) this.#skipping = false
    else this.#line(this.#takePartial())
  }

  #line(bytes: Buffer): void {
    if (bytes.length - (bytes.at(-1) === CR ? 1 : 0) > this.#maxBytes) this.#refuseSize(bytes)
    else if (isUtf8(bytes)) this.#deliver(bytes.toString())
    else this.#refuse((subject) => notUnicode(subject, this.#encoding), bytes.toString())
  }

  #refuseSize(bytes: Buffer): void {
    const head = bytes.toString('utf8', 0, Math.min(ID_SEARCH_BYTES, this.#maxBytes))
    this.#refuse((subject) => tooLarge(subject, this.#maxBytes), head)
  }

  #refuse(why: (subject: string) => Output, text: string): void {
    this.lineNumber++
    this.#sink.accept(refusalOfText(why(this.#subject()), text))
  }

  #deliver(line: string): void {
    this.lineNumber++
    if (line.charCodeAt(0) === OPEN_BRACE) this.#sink.receive(line)
    // Files that were joined have a mark at the start of each.
    else if (!BLANK.test(line)) this.#sink.receive(withoutMark(line))
  }
}
