// It shares no code with cmdwire's own readers, so that a fault common to a server and a client still shows.
import { parsed } from './expectation.js'

type Run = readonly [length: number, ...path: (string | number)[]]

/** Raw bytes as a case writes them. */
export const asRaw = (bytes: Buffer): object => ({ $raw: bytes.toString('latin1') })

function place(message: unknown, path: readonly (string | number)[], bytes: Buffer): void {
  const ownAt = (holder: unknown, key: string | number): unknown =>
    Object.getOwnPropertyDescriptor(Object(holder), key)?.value
  if (path.reduce(ownAt, message) !== null) throw new Error(`the message holds no null at ${JSON.stringify(path)}`)
  Object.defineProperty(path.slice(0, -1).reduce(ownAt, message), path.at(-1)!, { value: asRaw(bytes) })
}

/** The messages in a stream of bytes. */
export class Replies {
  isFast = false
  readonly #chunks: AsyncIterator<Uint8Array>
  readonly #isAscii: boolean
  #unread = Buffer.alloc(0)

  /** `isAscii` holds for text framing alone. */
  constructor(chunks: AsyncIterable<Uint8Array>, { isAscii = false } = {}) {
    this.#chunks = chunks[Symbol.asyncIterator]()
    this.#isAscii = isAscii
  }

  /** The next message; undefined once there will be none. */
  async next(): Promise<unknown> {
    let line = await this.#line()
    while (this.isFast && line === '') line = await this.#line()
    if (line === undefined) return undefined
    if (this.isFast) return line.startsWith('@') ? this.#withBytes(parsed(line.slice(1)) as Run[]) : parsed(line)
    if (this.#isAscii && /[^\0-\x7f]/.test(line)) throw new Error('the output is not ASCII')
    return parsed(line)
  }

  async #withBytes(runs: readonly Run[]): Promise<unknown> {
    const message = parsed((await this.#line()) ?? '')
    for (const [length, ...path] of runs) {
      while (this.#unread.length < length) if (!(await this.#readOn())) throw new Error('the raw bytes are cut short')
      place(message, path, this.#take(length))
    }
    if ((await this.#line()) !== '') throw new Error('no LF follows the raw bytes')
    return message
  }

  async #line(): Promise<string | undefined> {
    while (!this.#unread.includes('\n')) {
      if (!(await this.#readOn())) return this.#take(this.#unread.length).toString() || undefined
    }
    return this.#take(this.#unread.indexOf('\n') + 1)
      .toString()
      .slice(0, -1)
  }

  async #readOn(): Promise<boolean> {
    const { done, value } = await this.#chunks.next()
    if (!done) this.#unread = Buffer.concat([this.#unread, value])
    return !done
  }

  #take(length: number): Buffer {
    const taken = this.#unread.subarray(0, length)
    this.#unread = this.#unread.subarray(length)
    return taken
  }
}
