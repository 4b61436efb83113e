import { setTimeout as sleep } from 'node:timers/promises'
import { LONGEST_TIMER_MS } from '../../base/limits.js'
import { log } from '../../base/log.js'
import { reasonOf } from '../../base/wording.js'
import { isOutdated, isRefused, type KeyBucket } from './key-bucket.js'

const RETRY_STEP_MS = 100
const LONGEST_RETRY_MS = 2000

/**
 * One claim on a key, from its first write until its outcome is stored. Any write may land although its ack is lost.
 * So each names the revision that it replaces, and after a failure the entry is read to learn what happened.
 */
export class HeldKey {
  readonly name: string
  /** The record of the ended call; null if it never ran; undefined while it runs. */
  outcome: string | null | undefined
  /** Whether the bucket refused the outcome on the last try. */
  isStuck = false
  readonly #bucket: KeyBucket
  /** The record of the running call. No other claim has the same text. */
  readonly #running: string
  /** 0 until the claim is known to be written. */
  #revision = 0
  #renewal: Promise<void> = Promise.resolve()
  #timer: NodeJS.Timeout | undefined

  constructor(bucket: KeyBucket, name: string, running: string) {
    this.#bucket = bucket
    this.name = name
    this.#running = running
  }

  /** Whether the key is now this call's. If it throws, that is unknown, and `settle(null)` must follow. */
  async take(freeRevision: number): Promise<boolean> {
    try {
      this.#revision = await this.#bucket.write(this.name, this.#running, freeRevision)
    } catch (error) {
      if (isOutdated(error)) return false
      const { text, revision } = await this.#bucket.read(this.name)
      if (text !== this.#running) throw error
      this.#revision = revision
    }
    // Writing the record again keeps it from expiring under a long call.
    const renew = (): void => {
      this.#renewal = this.#renewal.then(() => this.#replace(this.#running)).catch(() => {})
    }
    this.#timer = setInterval(renew, Math.min(this.#bucket.ttlMs / 4, LONGEST_TIMER_MS)).unref()
    return true
  }

  /** Stores the outcome, or frees the key for null. It tries for as long as the outcome would have been kept. */
  async settle(outcome: string | null, stop: AbortSignal): Promise<void> {
    this.outcome = outcome
    const giveUpAt = performance.now() + this.#bucket.ttlMs
    for (let tries = 1; !stop.aborted && performance.now() < giveUpAt; tries++) {
      // In line with the renewals, which go on while a full bucket refuses the outcome.
      const storing = this.#renewal.then(() => this.#replace(outcome)).then(() => this.#stopRenewing())
      this.#renewal = storing.catch(() => {})
      try {
        return await storing
      } catch (error) {
        this.isStuck = outcome !== null && isRefused(error)
        if (tries === 1) log('warn', 'the outcome of a keyed call is not stored yet', { error: reasonOf(error) })
        await sleep(Math.min(RETRY_STEP_MS * tries, LONGEST_RETRY_MS), undefined, { ref: false })
      }
    }
    this.#stopRenewing()
    if (outcome) log('error', 'the outcome of a keyed call was not stored')
  }

  #stopRenewing(): void {
    clearInterval(this.#timer)
    this.#timer = undefined
  }

  async #replace(text: string | null): Promise<void> {
    if (text === this.#running && !this.#timer) return
    try {
      if (this.#revision > 0) return await this.#write(text)
    } catch {
      // The entry says whether this write, or an earlier one, has landed.
    }
    const found = await this.#bucket.read(this.name)
    // A record that has expired, or went with its bucket, is written anew.
    if (found.text === this.#running || (found.text === undefined && text !== null)) {
      this.#revision = found.revision
      return this.#write(text)
    }
    if (text === null || found.text === text) return
    this.#stopRenewing()
    log('error', 'a key expired while its call ran, and another call has taken it')
  }

  async #write(text: string | null): Promise<void> {
    if (text === null) await this.#bucket.delete(this.name, this.#revision)
    else this.#revision = await this.#bucket.write(this.name, text, this.#revision)
  }
}
