import type { Run } from '../../src/base/bytes.js'
import { nextTick } from './link.js'
import { bytesIn, messageOf, type Written, written } from './outgoing.js'
import { opened, type Reading } from './source.js'

const FEED_BYTES = 64 * 1024
/** About what a run of bytes adds to a header. */
const RUN_BYTES = 32
/** A source that never waits is made to after this long, so that its items leave and replies are read. */
const LONGEST_TURN_MS = 10

/** Where a feeder's messages go. */
export interface Outlet {
  readonly id: number
  /** How many may be sent before any is granted. */
  readonly credit: number
  /** The size that a message should keep to, if that is less than the usual one. */
  readonly mostBytes?: number
  send(feed: Written, isLast: boolean): void
}

const isPromise = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'

/** Reads a stream argument as fast as the server takes it, and sends its items in groups. */
export class Feeder {
  /** The argument's name. */
  readonly name: string
  readonly #reading: Reading
  readonly #onError: (error: unknown) => void
  #outlet!: Outlet
  #credit = 0
  #onCredit: (() => void) | undefined
  #items: string[] = []
  #runs: Run[] = []
  #bytes = 0
  /** When the source last got going after waiting for something. */
  #turnStartedAt: number | undefined
  #isOver = false

  constructor(name: string, source: object, onError: (error: unknown) => void) {
    this.name = name
    this.#reading = opened(source)
    this.#onError = onError
  }

  start(outlet: Outlet): void {
    this.#outlet = outlet
    this.#credit = outlet.credit
    this.#pump(Math.ceil(Math.min(FEED_BYTES, outlet.mostBytes ?? FEED_BYTES))).catch(this.#onError)
  }

  grant(credit: number): void {
    this.#credit += credit
    this.#flush()
    this.#onCredit?.()
  }

  /** The call has ended, so nobody is left to hear of a source that fails to close. */
  stop(): void {
    if (!this.#isOver) this.#reading.close().catch(() => {})
    this.#isOver = true
    this.#onCredit?.()
  }

  async #pump(mostBytes: number): Promise<void> {
    // Only from inside a promise job does the next tick come after all the items that are ready.
    await undefined
    while (!this.#isOver) {
      const next = this.#reading.next()
      const { done, value } = isPromise(next) ? await next : next
      if (done) return this.#end()
      // As `for await` does, for a list of promises.
      const item = isPromise(value) ? await value : value
      const bytes = bytesIn(item)
      let at = 0
      do {
        const piece = written(bytes?.subarray(at, at + mostBytes) ?? item, 'items', this.name)
        const size = piece.runs.reduce((sum, run) => sum + run.bytes.length + RUN_BYTES, piece.json.length + 1)
        if (this.#bytes + size > mostBytes) this.#flush()
        while (this.#credit <= 0 && !this.#isOver) await this.#granted()
        this.#add(piece, size)
        at += mostBytes
      } while (bytes && at < bytes.length && !this.#isOver)
      if (this.#isTurnOver()) await new Promise((resolve) => setTimeout(resolve))
    }
  }

  #granted(): Promise<void> {
    return new Promise((resolve) => {
      this.#onCredit = resolve
    })
  }

  #add({ json, runs }: Written, size: number): void {
    for (const { path, bytes } of runs)
      this.#runs.push({ path: ['items', this.#items.length, ...path.slice(2)], bytes })
    this.#items.push(json)
    this.#bytes += size
  }

  #isTurnOver(): boolean {
    const now = performance.now()
    if (this.#turnStartedAt === undefined) {
      this.#turnStartedAt = now
      // The tick comes as soon as the source waits for anything, so no item waits for the next.
      const later = nextTick ?? setTimeout
      later(() => {
        this.#turnStartedAt = undefined
        this.#flush()
      })
    }
    return now - this.#turnStartedAt > LONGEST_TURN_MS
  }

  async #end(): Promise<void> {
    while (this.#credit <= 0 && !this.#isOver) await this.#granted()
    this.#flush(true)
    this.#isOver = true
  }

  #flush(isLast = false): void {
    if (this.#isOver || this.#credit <= 0 || (this.#items.length === 0 && !isLast)) return
    const items = { json: `[${this.#items.join(',')}]`, runs: this.#runs }
    this.#items = []
    this.#runs = []
    this.#bytes = 0
    this.#credit--
    this.#outlet.send(messageOf({ feed: this.#outlet.id, end: isLast || undefined }, { items }), isLast)
  }
}
