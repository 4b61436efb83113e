import type { Json } from '../../base/wire-value.js'
import { Notifier } from '../../flow/async-queue.js'
import { type Output, refusal } from '../outcome/output.js'

export interface LoggedEvent {
  readonly cursor: string
  readonly item: Json
}

/** One subscriber's place in a log. */
export interface Follower {
  /** Where it began. */
  readonly cursor: string
  /** The next events, once there are any; none after `close`. It rejects with a refusal, such as `gone`. */
  next(): Promise<readonly LoggedEvent[]>
  close(): void
}

/** Keeps the latest events of one topic, in order. */
export interface EventLog {
  append(item: Json): Promise<void>
  /** Follows from a cursor, or from now. It rejects with a refusal, such as `gone`. */
  follow(after: string | undefined): Promise<Follower>
}

const ADVICE = 'Read the current state again, and subscribe without "after".'
export const FOREIGN_CURSOR: Output = refusal('gone', `The cursor is not from this topic's current epoch. ${ADVICE}`)
export const missedEvents = (keep: number): Output =>
  refusal('gone', `Events were missed, since the topic keeps only the last ${keep}. ${ADVICE}`)

/** A subscriber takes only so many at once, so that one who has stalled holds no more than these. */
const MOST_AT_ONCE = 256

/** The log of one process: a ring of the last `keep` events, which all subscribers share. */
export class MemoryLog implements EventLog {
  readonly #keep: number
  readonly #epoch = Math.random().toString(36).slice(2, 12)
  readonly #ring: LoggedEvent[] = []
  readonly #appended = new Notifier()
  #count = 0
  #appendedThisTurn = 0

  constructor(keep: number) {
    this.#keep = keep
  }

  async append(item: Json): Promise<void> {
    this.#ring[this.#count % this.#keep] = { cursor: `${this.#epoch}.${++this.#count}`, item }
    this.#appended.notify()
    // A loop that awaits nothing else would outrun subscribers that are quite able to keep up.
    if (++this.#appendedThisTurn < Math.min(this.#keep / 4, MOST_AT_ONCE)) return
    await new Promise(setImmediate)
    this.#appendedThisTurn = 0
  }

  async follow(after = `${this.#epoch}.${this.#count}`): Promise<Follower> {
    const [, epoch, digits] = /^(\w+)\.(\d{1,15})$/.exec(after) ?? []
    let seen = Number(digits)
    if (epoch !== this.#epoch || seen > this.#count) throw FOREIGN_CURSOR
    const checkNoneMissed = (): void => {
      if (this.#count - seen > this.#keep) throw missedEvents(this.#keep)
    }
    checkNoneMissed()
    const closing = new Notifier()
    let closed = false
    const next = async (): Promise<LoggedEvent[]> => {
      if (seen === this.#count && !closed) await closing.wait(this.#appended)
      if (closed) return []
      checkNoneMissed()
      const length = Math.min(this.#count - seen, MOST_AT_ONCE)
      return Array.from({ length }, () => this.#ring[seen++ % this.#keep]!)
    }
    const close = (): void => {
      closed = true
      closing.notify()
    }
    return { cursor: after, next, close }
  }
}
