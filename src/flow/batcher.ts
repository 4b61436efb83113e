import { type Clock, nextTick } from './clock.js'

/** The usual size of a message with items, in either direction. */
export const BATCH_BYTES = 64 * 1024
/** A source that never waits is made to after this long, so that its items leave and other messages are read. */
const LONGEST_TURN_MS = 10

/** Gathers the items that a source has ready, so that they share a message and yet none waits for the next. */
export class Batcher<Item> {
  bytes = 0
  readonly #clock: Clock
  readonly #onIdle: () => void
  /** Made with its first item. A list that had waited empty would be old, and keep its items from being collected young. */
  #items: Item[] | undefined
  /** When the source last got going after waiting for something. */
  #turnStartedAt: number | undefined

  /** `onIdle` is called as soon as the source waits for anything. For that, the source is read in a promise job. */
  constructor(clock: Clock, onIdle: () => void) {
    this.#clock = clock
    this.#onIdle = onIdle
  }

  get size(): number {
    return this.#items?.length ?? 0
  }

  add(item: Item, bytes: number): void {
    this.#items ??= []
    this.#items.push(item)
    this.bytes += bytes
    this.beginTurn()
  }

  /** Says that the source is being read, so that the time which it takes for one item counts too. */
  beginTurn(): void {
    if (this.#turnStartedAt !== undefined) return
    this.#turnStartedAt = this.#clock.roughNow()
    const idle = (): void => {
      this.#turnStartedAt = undefined
      this.#onIdle()
    }
    if (nextTick) nextTick(idle)
    else this.#clock.nextTurn(idle)
  }

  /** Whether the source has run for so long that it must let the event loop turn. */
  get isTurnOver(): boolean {
    return this.#turnStartedAt !== undefined && Math.abs(this.#clock.roughNow() - this.#turnStartedAt) > LONGEST_TURN_MS
  }

  take(): Item[] {
    const items = this.#items ?? []
    this.#items = undefined
    this.bytes = 0
    return items
  }
}
