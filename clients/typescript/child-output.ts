import type { ByteRun } from '../../src/base/bytes.js'
import { ConnectionError } from './errors.js'
import type { Exchange } from './exchange.js'
import type { MessageSink } from './incoming.js'

const START_OF_REPLY = /\{"id":(\d{1,16}),"(?:status|interim)":/g
/** How many objects a log line may hold and still be found at the end of a line. */
const MOST_LOGGED_OBJECTS = 64

const INTERRUPTED = "The reply could not be read: something else wrote to the child's stdout in the middle of it."

/** Reads text that has a character for each byte as UTF-8. */
const asUtf8 = (text: string): string => (/[\x80-\xff]/.test(text) ? Buffer.from(text, 'latin1').toString() : text)

function isJsonObject(text: string): boolean {
  try {
    return text.startsWith('{') && Boolean(JSON.parse(text))
  } catch {
    return false
  }
}

/** Where the JSON object that ends a text starts, if that is past `after`. */
function startOfLastObject(text: string, after: number): number | undefined {
  let at = text.length
  for (let tries = 0; tries < MOST_LOGGED_OBJECTS; tries++) {
    at = text.lastIndexOf('{"', at - 1)
    if (at <= after) break
    if (isJsonObject(text.slice(at))) return at
  }
  return undefined
}

/** Sorts a child's stdout into replies and stray text, which comes from wrappers, its own children and loggers. */
export class ChildOutput implements MessageSink {
  readonly #exchange: Exchange
  readonly #onStray: (text: string) => void
  readonly #onLost: () => void
  /** The first part of a long reply, which a JSON log line has interrupted. */
  #begun = ''

  constructor(exchange: Exchange, onStray: (text: string) => void, onLost: () => void) {
    this.#exchange = exchange
    this.#onStray = (text) => onStray(asUtf8(text))
    this.#onLost = onLost
  }

  /** A log line may land inside a character, so bytes stay as they are until a reply is whole. */
  decode({ buffer, byteOffset, length }: Uint8Array): string {
    return Buffer.from(buffer, byteOffset, length).toString('latin1')
  }

  lose(): void {
    this.#exchange.fail(new ConnectionError(`${INTERRUPTED} It held raw bytes, so no later reply can be found.`))
    this.#onLost()
  }

  take(line: string, runs?: readonly ByteRun[]): void {
    if (this.#exchange.receive(asUtf8(line), runs)) this.#giveUpOn(this.#takeBegun())
    else if (runs) this.lose()
    else if (isJsonObject(line)) this.#onStray(`${line}\n`)
    else this.#takeMixed(this.#takeBegun() + line)
  }

  #takeBegun(): string {
    const begun = this.#begun
    this.#begun = ''
    return begun
  }

  #takeMixed(text: string): void {
    let first: number | undefined
    for (const { index } of text.matchAll(START_OF_REPLY)) {
      first ??= index
      if (!this.#exchange.receive(asUtf8(text.slice(index)))) continue
      if (index > 0) this.#onStray(text.slice(0, index))
      return
    }
    if (first === undefined || isJsonObject(text.slice(first))) {
      this.#onStray(`${text}\n`)
      return
    }
    const logged = startOfLastObject(text, first)
    if (logged === undefined) this.#giveUpOn(text)
    else {
      this.#begun = text.slice(first, logged)
      this.#onStray(`${text.slice(0, first)}${text.slice(logged)}\n`)
    }
  }

  #giveUpOn(damaged: string): void {
    if (damaged === '') return
    const [start] = damaged.matchAll(START_OF_REPLY)
    this.#exchange.failCall(Number(start?.[1]), new ConnectionError(INTERRUPTED))
    if (this.#exchange.failure) this.#onLost()
  }
}
