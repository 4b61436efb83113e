const LONE_SURROGATE = /[\ud800-\udbff](?![\udc00-\udfff])|(?<![\ud800-\udbff])[\udc00-\udfff]/
const NOT_UTF8 = Buffer.of(0xff)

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
