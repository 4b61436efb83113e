import type { Limits } from '../../base/limits.js'
import { Notifier } from '../../flow/async-queue.js'
import { systemClock } from '../../flow/clock.js'
import { refusal } from '../outcome/output.js'
import { type Claim, type KeyStore, OTHER_ARGUMENTS } from './store.js'

interface Running {
  readonly fingerprint: string
  readonly settled: Notifier
}

interface Finished {
  readonly fingerprint: string
  readonly envelope: string
  readonly expiresAt: number
}

function changeOf({ settled }: Running, signal: AbortSignal): Promise<void> {
  const leaving = new Notifier()
  const leave = (): void => leaving.notify()
  signal.addEventListener('abort', leave)
  return leaving.wait(settled).then(() => signal.removeEventListener('abort', leave))
}

/** The store of one process. When it is full it refuses new keys, since forgetting one could run a call twice. */
export class MemoryStore implements KeyStore {
  readonly #limits: Limits
  readonly #running = new Map<string, Running>()
  /** In the order in which they expire. */
  readonly #finished = new Map<string, Finished>()
  #bytes = 0
  #nextExpiry = 0

  constructor(limits: Limits) {
    this.#limits = limits
  }

  claim(name: string, fingerprint: string): Claim {
    this.#expire()
    const known = this.#running.get(name) ?? this.#finished.get(name)
    if (known && known.fingerprint !== fingerprint) return OTHER_ARGUMENTS
    if (known && 'envelope' in known) return { kind: 'answered', envelope: JSON.parse(known.envelope) }
    if (known) return { kind: 'busy', changed: (signal) => changeOf(known, signal) }

    const { maxIdempotencyKeys, maxIdempotencyBytes, idempotencyTtlMs } = this.#limits
    const hasRoom = this.#running.size + this.#finished.size < maxIdempotencyKeys
    if (!hasRoom || this.#bytes >= maxIdempotencyBytes) {
      const limit = hasRoom ? 'maxIdempotencyBytes' : 'maxIdempotencyKeys'
      return {
        kind: 'refused',
        why: refusal('unavailable', `The store of idempotency keys is full (the ${limit} limit).`),
      }
    }
    const running: Running = { fingerprint, settled: new Notifier() }
    this.#running.set(name, running)
    return {
      kind: 'owned',
      settle: (envelope) => {
        this.#running.delete(name)
        if (envelope !== undefined) {
          this.#finished.set(name, { fingerprint, envelope, expiresAt: systemClock.now() + idempotencyTtlMs })
          this.#bytes += envelope.length
        }
        running.settled.notify()
        return undefined
      },
    }
  }

  #expire(): void {
    const now = systemClock.now()
    if (now < this.#nextExpiry) return
    for (const [name, { envelope, expiresAt }] of this.#finished) {
      this.#nextExpiry = expiresAt
      if (expiresAt > now) return
      this.#finished.delete(name)
      this.#bytes -= envelope.length
    }
  }
}
