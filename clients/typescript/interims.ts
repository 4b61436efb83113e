import { isThenable } from '../../src/base/maybe-async.js'
import type { CommandOutput } from '../../src/commands/outcome/envelope.js'
import type { Clock } from '../../src/flow/clock.js'
import { Queue } from '../../src/flow/queue.js'

/** How many interim messages may be on their way to the callback, from a command that awaits them. */
export const INTERIMS_AHEAD = 64
/** Past this and `INTERIMS_AHEAD`, the oldest are dropped. */
const MOST_WAITING_BYTES = 16 * 2 ** 20
/** Credit is granted at least this often, so that the server can tell a slow callback from a stuck one. */
const LONGEST_WITHOUT_GRANT_MS = 250

/** What the interim messages of a call need of it. */
export interface InterimsHost {
  grant(credit: number): void
  fail(error: unknown): void
}

/** Hands a call's interim messages to its callback, one at a time, and grants credit as they are taken. */
export class Interims {
  readonly #callback: (envelope: CommandOutput) => unknown
  readonly #clock: Clock
  readonly #host: InterimsHost
  #waiting = new Queue<{ readonly envelope: CommandOutput; readonly size: number }>()
  #waitingBytes = 0
  #isBusy = false
  #taken = 0
  #grantedAt: number
  #onIdle: (() => void) | undefined

  constructor(callback: (envelope: CommandOutput) => unknown, clock: Clock, host: InterimsHost) {
    this.#callback = callback
    this.#clock = clock
    this.#host = host
    this.#grantedAt = clock.now()
  }

  add(envelope: CommandOutput, size: number): void {
    this.#waiting.push({ envelope, size })
    this.#waitingBytes += size
    while (this.#waiting.size > INTERIMS_AHEAD && this.#waitingBytes > MOST_WAITING_BYTES) {
      this.#next()
      this.#noteTaken()
    }
    if (!this.#isBusy) void this.#deliver()
  }

  /** Runs this once the callback has had every message, unless the call is stopped first. */
  whenIdle(run: () => void): void {
    if (this.#isBusy) this.#onIdle = run
    else run()
  }

  stop(): void {
    this.#waiting = new Queue()
    this.#onIdle = undefined
  }

  #next(): CommandOutput {
    const { envelope, size } = this.#waiting.shift()!
    this.#waitingBytes -= size
    return envelope
  }

  async #deliver(): Promise<void> {
    const callback = this.#callback
    this.#isBusy = true
    try {
      while (this.#waiting.size > 0) {
        const returned = callback(this.#next())
        if (isThenable(returned)) await returned
        this.#noteTaken()
      }
    } catch (error) {
      return this.#host.fail(error)
    }
    this.#isBusy = false
    this.#onIdle?.()
  }

  #noteTaken(): void {
    const now = this.#clock.now()
    if (++this.#taken < INTERIMS_AHEAD / 2 && now - this.#grantedAt < LONGEST_WITHOUT_GRANT_MS) return
    this.#host.grant(this.#taken)
    this.#taken = 0
    this.#grantedAt = now
  }
}
