import { availableParallelism } from 'node:os'
import type { Call } from '../commands/call/call.js'
import { seal } from '../commands/outcome/envelope.js'
import { internalError, type Output, refusal } from '../commands/outcome/output.js'
import { type Clock, systemClock, Watchdog } from '../flow/clock.js'
import { Queue } from '../flow/queue.js'
import { deadlocked } from '../messages/scheduler.js'

/** After a thread has failed to load the app, no other is started for this long. */
const REST_MS = 30_000

const CLOSED = refusal('unavailable', 'The threads have been shut down.')

/** What a pool needs of a thread. */
export interface PoolThread {
  readonly isReady: boolean
  /** Whether its call waits for its caller or for events. */
  readonly isParked: boolean
  /** Whether a parked call is working just now, as on an event. This changes with no word to the pool. */
  readonly isBusy?: boolean
  run(call: Call): void
  close(): Promise<void>
}

/** What a thread tells its pool. */
export interface ThreadHost {
  onIdle(thread: PoolThread): void
  /** `isParked` may have changed. */
  onChange(): void
  onGone(thread: PoolThread, loadFailure?: string): void
}

/** Gives each call a thread of its own, since stopping a call may mean ending its thread. */
export class Pool implements ThreadHost {
  readonly #spawn: (host: ThreadHost) => PoolThread
  readonly #clock: Clock
  readonly #deadlock: Watchdog
  readonly #threads = new Set<PoolThread>()
  readonly #idle: PoolThread[] = []
  readonly #waiting = new Queue<{ readonly call: Call; isTaken: boolean }>()
  #most = 0
  #failure: { readonly why: Output; readonly until: number } | undefined
  #closing: Promise<unknown> | undefined

  constructor(spawn: (host: ThreadHost) => PoolThread, clock = systemClock) {
    this.#spawn = spawn
    this.#clock = clock
    this.#deadlock = new Watchdog(clock, () => this.#onDeadlock())
  }

  add(call: Call): void {
    if (call.isOver()) return
    if (this.#closing) return call.end(seal(CLOSED))
    const idle = this.#idle.pop()
    if (idle) return idle.run(call)
    const { maxThreads, maxQueuedThreadCalls } = call.limits!
    this.#most = maxThreads || availableParallelism()
    const running = [...this.#threads].filter(({ isReady }) => isReady).length
    if (running + this.#waiting.size >= this.#most + maxQueuedThreadCalls) {
      const message = `All threads are busy, and ${maxQueuedThreadCalls} calls wait (the maxQueuedThreadCalls limit).`
      return call.end(seal(refusal('unavailable', `${message} The call has not run.`)))
    }
    const waiting = { call, isTaken: false }
    const link = this.#waiting.push(waiting)
    call.onEnd(() => {
      if (!waiting.isTaken) this.#waiting.remove(link)
      this.onChange()
    })
    this.#grow()
    this.onChange()
  }

  #take(): Call | undefined {
    for (let next = this.#waiting.shift(); next; next = this.#waiting.shift()) {
      next.isTaken = true
      if (!next.call.isOver()) return next.call
    }
    return undefined
  }

  #refuseWaiting(why: (call: Call) => Output): void {
    // The end of one call may bring a new one, which has not waited yet.
    for (const { call } of this.#waiting.values()) if (!call.isOver()) call.end(seal(why(call)))
  }

  #grow(): void {
    if (this.#failure && this.#clock.now() < this.#failure.until) {
      if (this.#threads.size === 0) this.#refuseWaiting(() => this.#failure!.why)
      return
    }
    const starting = [...this.#threads].filter(({ isReady }) => !isReady).length
    const wanted = Math.min(this.#waiting.size - starting, this.#most - this.#threads.size)
    try {
      for (let count = 0; count < wanted; count++) this.#threads.add(this.#spawn(this))
    } catch (error) {
      this.#fail((error as Error).message)
      this.#grow()
    }
  }

  #fail(cause: string): void {
    if (this.#failure && this.#clock.now() < this.#failure.until) return
    const logged = internalError(`The app could not be loaded on a thread. ${cause}`)
    const why = refusal('internal', `The app could not be loaded on a thread. ${logged.message}`)
    this.#failure = { why, until: this.#clock.now() + REST_MS }
  }

  onChange(): void {
    const deadlockMs = this.#waiting.first?.call.limits?.deadlockMs ?? 0
    this.#deadlock.watch(deadlockMs > 0 && [...this.#threads].every(({ isParked }) => isParked), deadlockMs)
  }

  #onDeadlock(): void {
    if ([...this.#threads].some(({ isBusy }) => isBusy)) this.onChange()
    else this.#refuseWaiting((call) => deadlocked('every thread', call.limits!))
  }

  onIdle(thread: PoolThread): void {
    const call = this.#take()
    if (call) thread.run(call)
    else this.#idle.push(thread)
    this.onChange()
  }

  onGone(thread: PoolThread, loadFailure?: string): void {
    this.#threads.delete(thread)
    if (this.#idle.includes(thread)) this.#idle.splice(this.#idle.indexOf(thread), 1)
    if (this.#closing) return
    if (loadFailure !== undefined) this.#fail(loadFailure)
    this.#grow()
    this.onChange()
  }

  /** Each thread finishes its call, and runs its own `onClose`. */
  close(): Promise<unknown> {
    this.#refuseWaiting(() => CLOSED)
    this.#closing ??= Promise.all([...this.#threads].map((thread) => thread.close()))
    return this.#closing
  }
}
