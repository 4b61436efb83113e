import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { LONGEST_TIMER_MS } from '../../base/limits.js'
import { log } from '../../base/log.js'
import { within } from '../../base/promises.js'
import { reasonOf } from '../../base/wording.js'
import { type Claim, type KeyStore, OTHER_ARGUMENTS } from '../../commands/idempotency/store.js'
import { type CommandOutput, seal } from '../../commands/outcome/envelope.js'
import { refusal } from '../../commands/outcome/output.js'
import type { Broker } from './broker.js'
import { HeldKey } from './held-key.js'
import { type Entry, type KeyBucket, REQUEST_MS } from './key-bucket.js'
import { jsonOf } from './wire.js'

/** The stored format, version 1. A record has `worker` while its call runs, and `envelope` afterwards. */
interface StoredRecord {
  readonly version: 1
  readonly fingerprint: string
  /** The subject on which the worker says whether it still runs the call. */
  readonly worker?: string
  /** Tells this claim from every other on the same key. Earlier releases write none. */
  readonly claim?: string
  readonly envelope?: CommandOutput
}

/**
 * A worker that is asked about a claim answers with one of these, with `false`, or with a finished record that it has
 * not stored yet. Earlier releases ask by the record's name, and know only `true` and `false`.
 */
const [RUNS, NEVER_RAN] = ['true', 'unrun']

const POLL_MS = 100
/** How long a record's worker may stay away before it counts as dead. It may only be reconnecting. */
const PATIENCE_MS = 2000
/** How long after its own reconnection a worker expects that others are still on their way back. */
const RETURN_MS = 6000
const HEADER_BYTES = 128

const refused = (...why: Parameters<typeof refusal>): Claim => ({ kind: 'refused', why: refusal(...why) })
const UNKNOWN_OUTCOME = refused(
  'conflict',
  'The outcome of the call with this idempotency key is unknown: its worker stopped while running it. It is not run again.',
)
const NOT_KNOWN_YET = refused(
  'unavailable',
  'The worker that has the call with this idempotency key is not answering, so its outcome is not known yet. Try again.',
)
const FULL = refused(
  'unavailable',
  "The store of idempotency keys is full (the maxIdempotencyBytes limit, or the JetStream bucket's own).",
)
const UNREADABLE = refused('unavailable', 'This idempotency key has a record that this release cannot read.')
const STILL_RUNNING: Claim = {
  kind: 'busy',
  changed: (signal) => sleep(POLL_MS, undefined, { signal }).catch(() => {}),
}
const CHANGED: Claim = { kind: 'busy', changed: async () => {} }

const recordIn = (text: string): Partial<StoredRecord> => Object(jsonOf({ string: () => text }))
const nobodyListens = (error: unknown): boolean => Object(error).isNoResponders?.() === true

/** Keys that all workers share. Writing a record over a free entry is what claims its key. */
export class BucketStore implements KeyStore {
  readonly #broker: Broker
  readonly #bucket: KeyBucket
  readonly #subject: string
  /** This worker's claims by id, until their outcome is stored. */
  readonly #held = new Map<string, HeldKey>()
  readonly #settling = new Map<HeldKey, Promise<void>>()
  readonly #closed = new AbortController()
  #lastClaim = 0
  #turn: Promise<void> = Promise.resolve()

  constructor(broker: Broker, bucket: KeyBucket) {
    this.#broker = broker
    this.#bucket = bucket
    this.#subject = `${broker.inbox}.owns`
    broker.listen(this.#subject, (message) => {
      if (message.reply) broker.publish(message.reply, this.#stateOf(message.string()))
    })
  }

  #stateOf(claimOrName: string): string {
    const key = this.#held.get(claimOrName)
    if (key) return key.outcome === undefined ? RUNS : (key.outcome ?? NEVER_RAN)
    return String([...this.#held.values()].some(({ name }) => name === claimOrName))
  }

  async claim(name: string, fingerprint: string): Promise<Claim> {
    try {
      const entry = await this.#bucket.read(name)
      if (entry.text === undefined) return await this.#take(name, fingerprint, entry)
      const record = recordIn(entry.text)
      if (record.version !== 1) return UNREADABLE
      if (!record.envelope) return await this.#follow(name, fingerprint, entry, record)
      return record.fingerprint === fingerprint ? { kind: 'answered', envelope: record.envelope } : OTHER_ARGUMENTS
    } catch (error) {
      log('warn', 'the store of idempotency keys failed', { error: reasonOf(error) })
      return refused(
        'unavailable',
        `The JetStream store of idempotency keys is full or cannot be used: ${reasonOf(error)}.`,
      )
    }
  }

  /** Asks the worker of an unfinished record what has become of its call. */
  async #follow(name: string, fingerprint: string, entry: Entry, record: Partial<StoredRecord>): Promise<Claim> {
    for (const giveUpAt = performance.now() + PATIENCE_MS; ; await sleep(POLL_MS)) {
      // A worker that is connected and silent may be blocked. Only one that has left the broker can be dead.
      const state = await this.#broker.connection
        .request(String(record.worker), record.claim ?? name, { timeout: PATIENCE_MS })
        .then(
          (answer) => answer.string(),
          (error) => (nobodyListens(error) ? 'false' : undefined),
        )
      if (state === NEVER_RAN) return this.#take(name, fingerprint, entry)
      if (state === RUNS) return record.fingerprint === fingerprint ? STILL_RUNNING : OTHER_ARGUMENTS
      if ((await this.#bucket.read(name)).text !== entry.text) return CHANGED
      if (state === undefined) return NOT_KNOWN_YET
      if (record.fingerprint !== fingerprint) return OTHER_ARGUMENTS
      const { envelope } = recordIn(state)
      if (envelope) return { kind: 'answered', envelope }
      const now = performance.now()
      if (now >= giveUpAt) return now - this.#broker.reconnectedAt < RETURN_MS ? NOT_KNOWN_YET : UNKNOWN_OUTCOME
    }
  }

  async #take(name: string, fingerprint: string, { revision }: Entry): Promise<Claim> {
    if (!(await this.#bucket.hasRoom()) || [...this.#settling.keys()].some(({ isStuck }) => isStuck)) return FULL
    const claim = String(++this.#lastClaim)
    const running: StoredRecord = { version: 1, fingerprint, worker: this.#subject, claim }
    const key = new HeldKey(this.#bucket, name, JSON.stringify(running))
    const forget = (): void => void this.#held.delete(claim)
    this.#held.set(claim, key)
    const isTaken = await key.take(revision).catch((error) => {
      // The write may land even after the key was seen to be free, so this worker goes on saying that it never ran.
      void this.#settle(key, null).then(() =>
        setTimeout(forget, Math.min(this.#bucket.ttlMs, LONGEST_TIMER_MS)).unref(),
      )
      throw error
    })
    if (!isTaken) {
      forget()
      return STILL_RUNNING
    }
    // Acks arrive in bunches. Their calls begin one to a turn of the event loop, so that the worker's heartbeats go on.
    this.#turn = this.#turn.then(() => nextTurn())
    await this.#turn
    return {
      kind: 'owned',
      settle: async (envelope) => {
        const outcome = envelope === undefined ? null : this.#finished(fingerprint, envelope)
        const storing = this.#settle(key, outcome).then(forget)
        // The caller gets its answer soon even where the store is away or full; the tries go on behind it.
        await within(REQUEST_MS, storing)
      },
    }
  }

  #settle(key: HeldKey, outcome: string | null): Promise<void> {
    const settling = key.settle(outcome, this.#closed.signal).then(() => void this.#settling.delete(key))
    this.#settling.set(key, settling)
    return settling
  }

  #finished(fingerprint: string, envelope: string): string {
    const record = (json: string): string => `{"version":1,"fingerprint":"${fingerprint}","envelope":${json}}`
    if (this.#broker.fits(record(envelope), HEADER_BYTES)) return record(envelope)
    return record(JSON.stringify(seal(this.#broker.tooLarge('The command has run, but the record of its answer'))))
  }

  /** Gives the outcomes that are not stored yet a last chance. */
  async close(): Promise<void> {
    if (!(await within(REQUEST_MS, Promise.all(this.#settling.values()))))
      log('error', 'the worker stops with outcomes of keyed calls not stored', { calls: this.#settling.size })
    this.#closed.abort()
  }
}
