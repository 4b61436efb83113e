import { LONGEST_TIMER_MS } from '../base/limits.js'
import { type Link, Queue } from '../base/queue.js'
import type { Refused, Request } from './decode.js'
import type { Id } from './id.js'

/** A request that was accepted and cannot start yet. */
export interface Waiting {
  message: Request | Refused
  readonly bytes: number
  readonly since: number
  timer: NodeJS.Timeout | undefined
}

/** The requests of one connection that wait their turn: those with an id, and those that go in order. */
export class Backlog {
  readonly #named = new Queue<Waiting>()
  readonly #ordered = new Queue<Waiting>()
  readonly #links = new Map<Id, Link<Waiting>>()
  readonly #onTimeout: (id: Id, timeoutMs: number) => void
  bytes = 0

  constructor(onTimeout: (id: Id, timeoutMs: number) => void) {
    this.#onTimeout = onTimeout
  }

  get size(): number {
    return this.#named.size + this.#ordered.size
  }

  has(id: Id): boolean {
    return this.#links.has(id)
  }

  /** Whether an earlier request of the same sort waits, so that this one must too. */
  holdsBack(id: Id | undefined): boolean {
    return (id === undefined ? this.#ordered : this.#named).size > 0
  }

  add(message: Request | Refused, bytes: number): void {
    const waiting: Waiting = { message, bytes, since: performance.now(), timer: undefined }
    const { id } = message
    this.bytes += bytes
    if (id === undefined) {
      this.#ordered.push(waiting)
      return
    }
    this.#links.set(id, this.#named.push(waiting))
    const timeoutMs = message.kind === 'call' ? message.timeoutMs : undefined
    if (timeoutMs !== undefined && timeoutMs <= LONGEST_TIMER_MS) {
      waiting.timer = setTimeout(this.#onTimeout, timeoutMs, id, timeoutMs)
    }
  }

  /** Takes the request that has waited longest, of those that may start. */
  take(mayTakeOrdered: boolean): Waiting | undefined {
    const named = this.#named.first
    const ordered = mayTakeOrdered ? this.#ordered.first : undefined
    if (ordered && !(named && named.since < ordered.since)) {
      this.bytes -= ordered.bytes
      return this.#ordered.shift()
    }
    if (!named) return undefined
    const { message } = named
    this.remove(message.id!)
    if (message.kind === 'call' && message.timeoutMs !== undefined) {
      // A request with an id is timed from its arrival, so its wait counts.
      named.message = { ...message, waitedMs: performance.now() - named.since }
    }
    return named
  }

  remove(id: Id): boolean {
    const link = this.#links.get(id)
    if (!link) return false
    this.#links.delete(id)
    this.#named.remove(link)
    this.bytes -= link.item.bytes
    clearTimeout(link.item.timer)
    return true
  }
}
