import { type Output, refusal } from '../commands/outcome/output.js'

const LONE_SURROGATE = /[\ud800-\udbff](?![\udc00-\udfff])|(?<![\ud800-\udbff])[\udc00-\udfff]/
const NOT_UTF8 = Buffer.of(0xff)
const LONGEST_MARK = 4

/** Turns a stream of UTF-16 into UTF-8. Half of a character becomes a byte that no UTF-8 reader accepts. */
export class Utf16Transcoder {
  readonly #bigEndian: boolean
  #held = Buffer.alloc(0)

  constructor(bigEndian: boolean) {
    this.#bigEndian = bigEndian
  }

  push(chunk: Buffer): Buffer {
    const bytes = Buffer.concat([this.#held, chunk])
    let end = bytes.length - (bytes.length % 2)
    const lastHighByte = bytes[this.#bigEndian ? end - 2 : end - 1] ?? 0
    if (lastHighByte >= 0xd8 && lastHighByte <= 0xdb) end -= 2
    this.#held = Buffer.from(bytes.subarray(end))
    const units = bytes.subarray(0, end)
    const pieces = (this.#bigEndian ? units.swap16() : units).toString('utf16le').split(LONE_SURROGATE)
    return Buffer.concat(pieces.flatMap((piece, index) => [...(index > 0 ? [NOT_UTF8] : []), Buffer.from(piece)]))
  }

  end(): Buffer {
    return this.#held.length > 0 ? NOT_UTF8 : Buffer.alloc(0)
  }
}

const { isUtf8 } = process.getBuiltinModule('node:buffer')

export type Marked = 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32'

/** The encoding that a byte-order mark declares. */
export function markedEncoding(bytes: Buffer): Marked | undefined {
  const [first, second, third, fourth] = [bytes[0], bytes[1], bytes[2], bytes[3]]
  if (first === 0xef && second === 0xbb && third === 0xbf) return 'utf-8'
  if (first === 0xff && second === 0xfe) return third === 0 && fourth === 0 ? 'utf-32' : 'utf-16le'
  if (first === 0xfe && second === 0xff) return 'utf-16be'
  return first === 0 && second === 0 && third === 0xfe && fourth === 0xff ? 'utf-32' : undefined
}

export const withoutMark = (text: string): string => (text.charCodeAt(0) === 0xfeff ? text.slice(1) : text)

export function notUnicode(subject: string, encoding: Marked = 'utf-8'): Output {
  if (encoding === 'utf-32') return refusal('malformed-request', `${subject} is UTF-32. Send UTF-8.`)
  const advice =
    encoding === 'utf-8'
      ? 'It may be in a legacy code page such as Windows-1252. Send UTF-8, or write \\u escapes.'
      : 'It holds half of a character.'
  return refusal('malformed-request', `${subject} is not valid ${encoding.toUpperCase()}. ${advice}`)
}

/** Decodes the pieces of a text, and then its end where it is given none. It throws a refusal. */
function decoderFor(label: string, subject: string): (bytes?: Uint8Array) => string {
  let decoder: InstanceType<typeof TextDecoder>
  try {
    decoder = new TextDecoder(label, { fatal: true })
  } catch {
    throw refusal('malformed-request', `${subject} declares a charset that is not known. Send UTF-8.`)
  }
  return (bytes) => {
    try {
      // Without `stream`, some Node releases read Windows-1252 as Latin-1, which loses € and curly quotes.
      return bytes ? decoder.decode(bytes, { stream: true }) : decoder.decode()
    } catch {
      throw refusal('malformed-request', `${subject} is not valid ${decoder.encoding.toUpperCase()}.`)
    }
  }
}

/** TextDecoder would take "ascii" for Windows-1252, and so make wrong characters of UTF-8. */
const meansUtf8 = (charset: string): boolean => charset === 'utf-8' || /^(?:utf-?8|(?:us-)?ascii)$/i.test(charset)

/** A whole message as text: by its byte-order mark, else its declared charset, else as UTF-8. It never guesses. */
export function decodeText(bytes: Buffer, subject: string, charset?: string): string | Output {
  const encoding = markedEncoding(bytes) ?? charset ?? 'utf-8'
  if (encoding === 'utf-32') return notUnicode(subject, encoding)
  if (meansUtf8(encoding)) return isUtf8(bytes) ? withoutMark(bytes.toString()) : notUnicode(subject)
  try {
    const decode = decoderFor(encoding, subject)
    return decode(bytes) + decode()
  } catch (why) {
    return why as Output
  }
}

/** Text in a declared charset as UTF-8. Text with a byte-order mark is left for its reader. It throws a refusal. */
export async function* asUtf8(
  chunks: AsyncIterable<Uint8Array>,
  subject: string,
  charset = 'utf-8',
): AsyncGenerator<Uint8Array> {
  if (meansUtf8(charset)) return yield* chunks
  const decode = decoderFor(
    charset,
    subject.replace(/^./, (letter) => letter.toUpperCase()),
  )
  let start = Buffer.alloc(0)
  let isMarked: boolean | undefined
  for await (const chunk of chunks) {
    const bytes = isMarked === undefined ? Buffer.concat([start, chunk]) : chunk
    if (isMarked === undefined) start = bytes as typeof start
    if (isMarked === undefined && bytes.length < LONGEST_MARK) continue
    isMarked ??= markedEncoding(start) !== undefined
    yield isMarked ? bytes : Buffer.from(decode(bytes))
  }
  if (isMarked === undefined) yield markedEncoding(start) ? start : Buffer.from(decode(start))
  if (!isMarked) yield Buffer.from(decode())
}
