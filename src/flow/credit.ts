// Credit for the items of one call, in both directions, as protocol/flow-control.md defines it.
import { Notifier } from './notifier.js'
import { Queue } from './queue.js'

/** How many `feed` messages may be on their way to one command. */
export const FEEDS_AHEAD = 16

/** The bytes of fed items that may be unread. The calls of one connection share it. */
export interface FeedBudget {
  left: number
}

/** Says when the sender of a stream argument may send its next feed. */
export class FeedCredit {
  /** Notified when there may be room, and when the call has ended. */
  readonly changed = new Notifier()
  readonly #budget: FeedBudget
  /** The charges of the feeds that the command has not used up. */
  readonly #outstanding = new Queue<number>()
  #credit: number

  constructor(budget: FeedBudget, credit: number) {
    this.#budget = budget
    this.#credit = credit
  }

  get hasCredit(): boolean {
    return this.#credit > 0
  }

  /** Whether the command has used up all that it was sent, and so waits for more. */
  get isAwaited(): boolean {
    return this.hasCredit && this.#outstanding.size === 0
  }

  /** A feed that is awaited needs no budget, so calls that do not read cannot starve one that does. */
  fits(bytes: number): boolean {
    return this.isAwaited || (this.hasCredit && bytes <= this.#budget.left)
  }

  spend(bytes: number): void {
    const charge = this.isAwaited ? 0 : bytes
    this.#credit--
    this.#budget.left -= charge
    this.#outstanding.push(charge)
  }

  grant(credit: number): void {
    this.#credit += credit
    this.#settle(credit)
  }

  /** The call has ended, and its feeds are gone. */
  close(): void {
    this.#credit = 0
    this.#settle(this.#outstanding.size)
  }

  #settle(count: number): void {
    for (let left = Math.min(count, this.#outstanding.size); left > 0; left--) {
      this.#budget.left += this.#outstanding.shift()!
    }
    this.changed.notify()
  }
}

/** How much may be on its way to a reader that keeps up. */
export interface ItemsAhead {
  readonly envelopes: number
  readonly bytes: number
  /** So many large envelopes are read before the window grows. A relay's first ones only fill buffers further on. */
  readonly firstGrowthAt: number
}

/**
 * Decides how much credit the reader of a stream grants. It starts at one envelope, so that a stream which nobody reads
 * holds little, and grows while the reader keeps up.
 */
export class ItemCredit {
  readonly #most: ItemsAhead
  #window = 1
  /** Envelopes that may still come, and those that have come and are not read. */
  #granted = 0
  #unread = 0
  #read = 0

  constructor(most: ItemsAhead) {
    this.#most = most
  }

  /** How many envelopes may still come. */
  get granted(): number {
    return this.#granted
  }

  /** The credit for a request that is made now. What an earlier request was granted is void. */
  open(): number {
    this.#granted = Math.max(0, this.#window - this.#unread)
    return this.#granted
  }

  arrived(): void {
    this.#granted--
    this.#unread++
  }

  /** The reader has finished an envelope of this size. It gives the credit to grant now, which may be none. */
  read(bytes: number): number {
    this.#unread--
    const { envelopes, bytes: mostBytes, firstGrowthAt } = this.#most
    const fitting = Math.min(envelopes, Math.ceil(mostBytes / bytes))
    if (++this.#read >= firstGrowthAt || fitting === envelopes) this.#window = Math.min(this.#window * 2, fitting)
    const room = this.#window - this.#unread - this.#granted
    if (room * 2 < this.#window) return 0
    this.#granted += room
    return room
  }
}
