import { Queue } from './queue.js'

/** Time and turns of the event loop. A test puts its own here, and so decides when everything happens. */
export interface Clock {
  /** Milliseconds that never go back. */
  now(): number
  /** Milliseconds from the cheapest clock, for a loop that reads the time at each item. They may jump either way. */
  roughNow(): number
  /** Returns the function that cancels the timer. */
  setTimer(ms: number, run: () => void): () => void
  /** Runs something after the input and the timers that are due. */
  nextTurn(run: () => void): void
}

/** What Node has and a browser lacks. */
const host = globalThis as {
  readonly process?: { uptime?(): number; nextTick?(run: () => void): void }
  readonly setImmediate?: (run: () => void) => unknown
}

export const systemClock: Clock = {
  // In Node, the first use of `performance` would load a dozen modules.
  now: host.process?.uptime ? () => host.process!.uptime!() * 1000 : () => performance.now(),
  roughNow: Date.now,
  setTimer(ms, run) {
    const timer = setTimeout(run, ms)
    return () => clearTimeout(timer)
  },
  nextTurn: (run) => void (host.setImmediate ?? setTimeout)(run),
}

export const turnOf = (clock: Clock): Promise<void> => new Promise((resolve) => clock.nextTurn(resolve))

const waitingForTurns = new WeakMap<Clock, Queue<() => void>>()

/** As `turnOf`, but those who wait get a turn each, in order. So input is read between any two of a thousand streams. */
export function ownTurnOf(clock: Clock): Promise<void> {
  const waiting = waitingForTurns.get(clock) ?? new Queue()
  waitingForTurns.set(clock, waiting)
  const giveTurn = (): void => {
    waiting.shift()!()
    if (waiting.size > 0) clock.nextTurn(giveTurn)
  }
  if (waiting.size === 0) clock.nextTurn(giveTurn)
  return new Promise((resolve) => waiting.push(resolve))
}

/** Node's way to run something after the promise jobs that are due. A browser has none. */
export const nextTick = host.process?.nextTick

/** Fires once a condition has held for a time without a break. */
export class Watchdog {
  readonly #clock: Clock
  readonly #onExpiry: () => void
  #cancel: (() => void) | undefined

  constructor(clock: Clock, onExpiry: () => void) {
    this.#clock = clock
    this.#onExpiry = onExpiry
  }

  /** Starts the count where the condition has begun to hold, and stops it where it no longer does. */
  watch(holds: boolean, ms: number): void {
    if (!holds) return this.reset()
    this.#cancel ??= this.#clock.setTimer(ms, () => {
      this.#cancel = undefined
      this.#onExpiry()
    })
  }

  reset(): void {
    this.#cancel?.()
    this.#cancel = undefined
  }
}
