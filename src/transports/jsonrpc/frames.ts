import { Invalid } from '../../base/invalid.js'
import { parseJson } from '../../base/json-text.js'
import type { Limits } from '../../base/limits.js'
import { asciiJson } from '../../base/log.js'
import { malformed } from '../../commands/call/request.js'
import { isOutput, type Output } from '../../commands/outcome/output.js'
import type { Refusal } from '../../messages/decode.js'
import { refusalOfText, refused, tooLarge, unreadable } from '../../messages/decode.js'
import { decodeText } from '../../messages/text.js'

const LF = 0x0a
const EMPTY: Buffer = Buffer.alloc(0)
const LONGEST_HEADER = 8192
/** So much of a body that is refused is searched for its id. */
const ID_SEARCH_BYTES = 1024
/** A body that has paused for so long is looked at, in case its length is wrong and no more will come. */
const PAUSE_MS = 250
/** JSON cannot hold this, since a string has no raw line end. So after a wrong length it shows where to go on. */
const NEXT_FRAME = /content-length[ \t]{0,4}:[ \t]{0,4}\d{1,32}[ \t]{0,4}\r?\n/i
const LONGEST_NEXT_FRAME = 64
/** Blank space, and a byte-order mark as Latin-1 reads it. */
export const LEADING_BLANK = /^[ \t\r\n\xef\xbb\xbf]+/
const FIELD = /^([\w-]+)[ \t]*:(.*)$/
const START_OF_FIELD = /^(?:[\w-]*\s*$|[\w-]+[ \t]*:)/

const COUNT_BYTES = 'Content-Length counts the bytes of the body, not its characters.'
const NO_HEADER = malformed(
  'A frame must start with "Content-Length: N" and an empty line. If the one before it was longer than it said, fix that length.',
)
const BAD_LENGTH = malformed('A frame needs one Content-Length, which is a whole number of bytes.')
const shorterThan = (length: number): Output =>
  malformed(`The body is shorter than its Content-Length of ${length}. ${COUNT_BYTES}`)

/** A message as a frame. It is ASCII, so its characters are its bytes. */
export function framed(json: string): string {
  const body = asciiJson(json)
  return `Content-Length: ${body.length}\r\n\r\n${body}`
}

export interface FrameSink {
  receiveParsed(value: unknown, text: string): void
  accept(unreadable: Refusal): void
}

/** Cuts bytes into `Content-Length` frames, however they are chunked. A bad frame is refused, and the next is read. */
export class FrameReader {
  readonly #sink: FrameSink
  readonly #limits: Limits
  #state: 'header' | 'body' | 'seeking' = 'header'
  #unread = EMPTY
  /** Pieces that follow `#unread`. They are joined only once a body is whole, which keeps the cost linear. */
  #later: Buffer[] = []
  #laterBytes = 0
  #headerBytes = 0
  #length: number | undefined
  #charset: string | undefined
  #pause: NodeJS.Timeout | undefined

  constructor(sink: FrameSink, limits: Limits) {
    this.#sink = sink
    this.#limits = limits
  }

  push(chunk: Buffer): void {
    this.#later.push(chunk)
    this.#laterBytes += chunk.length
    if (this.#state === 'body' && this.#unread.length + this.#laterBytes < this.#wanted) this.#watchForPause()
    else this.#read()
  }

  end(): void {
    while (this.#state === 'body') this.#giveUpOnBody()
    const rest = this.#unread.toString('latin1').replace(LEADING_BLANK, '')
    if (this.#state === 'header' && (this.#headerBytes > 0 || rest !== '')) this.#refuse(NO_HEADER)
  }

  get #isTooLarge(): boolean {
    return this.#length! > this.#limits.maxMessageBytes
  }

  get #wanted(): number {
    return this.#isTooLarge ? Math.min(ID_SEARCH_BYTES, this.#length!) : this.#length!
  }

  #join(): void {
    const pieces = this.#unread.length > 0 ? [this.#unread, ...this.#later] : this.#later
    this.#unread = pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces)
    this.#later = []
    this.#laterBytes = 0
  }

  #read(): void {
    clearTimeout(this.#pause)
    this.#join()
    while (this.#step());
    if (this.#state === 'body') this.#watchForPause()
  }

  /** Returns whether more can be done with the bytes at hand. */
  #step(): boolean {
    if (this.#state === 'header') return this.#readHeaderLine()
    if (this.#state === 'seeking') return this.#seek()
    if (this.#unread.length < this.#wanted) return false
    if (this.#isTooLarge) this.#refuseBody()
    else this.#readBody(this.#length!)
    return true
  }

  #readHeaderLine(): boolean {
    const end = this.#unread.indexOf(LF) + 1
    const size = end || this.#unread.length
    const line = this.#unread.toString('latin1', 0, Math.min(size, LONGEST_HEADER)).replace(LEADING_BLANK, '').trimEnd()
    const field = FIELD.exec(line)
    const mayBeField = end > 0 ? field !== null || line === '' : START_OF_FIELD.test(line)
    if (!mayBeField || this.#headerBytes + size > LONGEST_HEADER) {
      this.#refuse(NO_HEADER)
      return true
    }
    if (end === 0) return false
    this.#unread = this.#unread.subarray(end)
    if (field) {
      this.#headerBytes += size
      this.#readField(field[1]!.toLowerCase(), field[2]!.trim())
    } else if (this.#length !== undefined) this.#state = 'body'
    else if (this.#headerBytes > 0) this.#refuse(BAD_LENGTH)
    return true
  }

  #readField(name: string, value: string): void {
    if (name === 'content-type') this.#charset = /;\s*charset\s*=\s*"?([^\s";]+)/i.exec(value)?.[1]
    if (name !== 'content-length') return
    if (/^\d+$/.test(value) && (this.#length ?? Number(value)) === Number(value)) this.#length = Number(value)
    else this.#refuse(BAD_LENGTH)
  }

  #readBody(length: number): void {
    const text = decodeText(this.#unread.subarray(0, length), 'The body', this.#charset)
    if (isOutput(text)) return this.#refuseUnreadable(text)
    const value = parseJson(text, this.#limits.maxDepth)
    if (value instanceof Invalid) return this.#refuseUnreadable(unreadable('The body', value, ` ${COUNT_BYTES}`))
    this.#unread = this.#unread.subarray(length)
    this.#enter('header')
    this.#sink.receiveParsed(value, text)
  }

  #refuseUnreadable(why: Output): void {
    const length = this.#length!
    const next = this.#unread.toString('latin1', 0, length + LONGEST_NEXT_FRAME).search(NEXT_FRAME)
    if (next !== -1 && next < length) this.#refuseBody()
    else if (why.reason === 'too-large') this.#refuseBody(why)
    else this.#refuse(why)
  }

  /** Refuses under the id that the start of the body shows, so that its sender is not left waiting. */
  #refuseBody(why?: Output): void {
    const cause = this.#isTooLarge ? tooLarge('The frame', this.#limits.maxMessageBytes) : shorterThan(this.#length!)
    const [start = ''] = this.#unread.toString('utf8', 0, ID_SEARCH_BYTES).split(NEXT_FRAME)
    this.#enter('seeking')
    this.#sink.accept(refusalOfText(why ?? cause, start))
  }

  #refuse(why: Output): void {
    this.#enter('seeking')
    this.#sink.accept(refused(why))
  }

  #enter(state: 'header' | 'seeking'): void {
    this.#state = state
    this.#headerBytes = 0
    this.#length = undefined
    this.#charset = undefined
  }

  #seek(): boolean {
    for (; ; this.#unread = this.#unread.subarray(LONGEST_HEADER)) {
      const found = NEXT_FRAME.exec(this.#unread.toString('latin1', 0, LONGEST_HEADER + LONGEST_NEXT_FRAME))
      if (found) {
        this.#unread = this.#unread.subarray(found.index)
        this.#state = 'header'
        return true
      }
      if (this.#unread.length > LONGEST_HEADER + LONGEST_NEXT_FRAME) continue
      this.#unread = this.#unread.subarray(-LONGEST_NEXT_FRAME)
      return false
    }
  }

  #watchForPause(): void {
    clearTimeout(this.#pause)
    this.#pause = setTimeout(() => {
      this.#join()
      if (this.#isTooLarge || this.#hasEnded()) this.#giveUpOnBody()
    }, PAUSE_MS)
  }

  /** Whether the body so far is whole JSON, or runs into another frame. Any other may just be slow. */
  #hasEnded(): boolean {
    const text = this.#unread.toString('latin1')
    return NEXT_FRAME.test(text) || (/[}\]]\s*$/.test(text.slice(-8)) && !(parseJson(text) instanceof Invalid))
  }

  #giveUpOnBody(): void {
    this.#join()
    this.#refuseBody()
    this.#read()
  }
}
