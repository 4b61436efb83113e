import { setTimeout as sleep } from 'node:timers/promises'
import type { KV, Kvm } from '@nats-io/kv'
import type { Limits } from '../../base/limits.js'
import { log } from '../../base/log.js'
import { within } from '../../base/promises.js'
import { reasonOf } from '../../base/wording.js'
import { type CommandOutput, seal } from '../../commands/envelope.js'
import { type Claim, type KeyStore, OTHER_ARGUMENTS } from '../../commands/idempotency/store.js'
import { refusal } from '../../commands/output.js'
import type { Broker } from './broker.js'
import { jsonOf } from './wire.js'

/** The stored format, version 1. A record has `worker` while its call runs, and `envelope` afterwards. */
interface StoredRecord {
  readonly version: 1
  readonly fingerprint: string
  /** The subject on which the worker says whether it still runs the call. */
  readonly worker?: string
  readonly envelope?: CommandOutput
}

const REQUEST_MS = 2000
const POLL_MS = 100
/** How long a record's worker may stay away before it counts as dead. It may only be reconnecting. */
const PATIENCE_MS = 2000
const MOST_TRIES_TO_SETTLE = 20
const HEADER_BYTES = 128
const WRONG_LAST_SEQUENCE = [10_071, 10_164]

const refused = (...why: Parameters<typeof refusal>): Claim => ({ kind: 'refused', why: refusal(...why) })
const UNKNOWN_OUTCOME = refused(
  'conflict',
  'The outcome of the call with this idempotency key is unknown: its worker stopped while running it. It is not run again.',
)
const pause = (signal: AbortSignal): Promise<void> => sleep(POLL_MS, undefined, { signal }).catch(() => {})

/** Keys in a JetStream key-value bucket that all workers share. Creating a record is what claims its key. */
export class BucketStore implements KeyStore {
  readonly #broker: Broker
  readonly #manager: Kvm
  readonly #limits: Limits
  readonly #subject: string
  /** The records of the calls that this worker runs, until their outcome is stored. */
  readonly #owned = new Set<string>()
  #bucket: Promise<KV> | undefined

  constructor(broker: Broker, manager: Kvm, limits: Limits) {
    this.#broker = broker
    this.#manager = manager
    this.#limits = limits
    this.#subject = `${broker.inbox}.owns`
    broker.connection.subscribe(this.#subject, {
      callback: (error, message) => void (error || message.respond(String(this.#owned.has(message.string())))),
    })
  }

  async #use<Result>(action: (bucket: KV) => Promise<Result>): Promise<Result> {
    const { idempotencyTtlMs: ttl, maxIdempotencyBytes: bytes } = this.#limits
    // A bucket's name cannot hold dots. Doubling "_" keeps "a.b" and "a_b" apart.
    const name = `${this.#broker.subject.replaceAll('_', '__').replaceAll('.', '_-')}_keys`
    this.#bucket ??= this.#manager.create(name, { history: 1, ttl, max_bytes: bytes, timeout: REQUEST_MS })
    try {
      return await action(await this.#bucket)
    } catch (error) {
      // A broker that has restarted may have lost the bucket.
      if (!WRONG_LAST_SEQUENCE.includes(Object(error).code)) this.#bucket = undefined
      throw error
    }
  }

  async claim(name: string, fingerprint: string): Promise<Claim> {
    const running = JSON.stringify({ version: 1, fingerprint, worker: this.#subject } satisfies StoredRecord)
    try {
      // Reading first lets a repeat find its answer even where the bucket is too full to be written.
      const found = await this.#read(name).catch(() => this.#read(name))
      if (found) return await this.#judge(name, fingerprint, found)
      await this.#use((bucket) => bucket.create(name, running))
      return this.#own(name, fingerprint, running)
    } catch (error) {
      if (WRONG_LAST_SEQUENCE.includes(Object(error).code)) return { kind: 'busy', changed: pause }
      log('warn', 'the store of idempotency keys failed', { error: reasonOf(error) })
      return refused(
        'unavailable',
        `The JetStream store of idempotency keys is full or cannot be used: ${reasonOf(error)}.`,
      )
    }
  }

  async #read(name: string): Promise<Partial<StoredRecord> | undefined> {
    const entry = await this.#use((bucket) => bucket.get(name))
    return entry?.operation === 'PUT' ? Object(jsonOf(entry)) : undefined
  }

  async #judge(name: string, fingerprint: string, record: Partial<StoredRecord>): Promise<Claim> {
    if (record.version !== 1)
      return refused('unavailable', 'This idempotency key has a record that this release cannot read.')
    if (record.fingerprint !== fingerprint) return OTHER_ARGUMENTS
    if (record.envelope) return { kind: 'answered', envelope: record.envelope }
    for (const giveUpAt = performance.now() + PATIENCE_MS; performance.now() < giveUpAt; await sleep(POLL_MS)) {
      const answer = await this.#broker.connection
        .request(String(record.worker), name, { timeout: PATIENCE_MS })
        .catch(() => {})
      if (answer?.string() === 'true') return { kind: 'busy', changed: pause }
      if ((await this.#read(name))?.worker !== record.worker) return { kind: 'busy', changed: async () => {} }
    }
    return UNKNOWN_OUTCOME
  }

  #own(name: string, fingerprint: string, running: string): Claim {
    this.#owned.add(name)
    // Writing the record again keeps it from expiring under a long call. The outcome waits for that write, to come last.
    let renewal: Promise<unknown> = Promise.resolve()
    const renew = (): void => {
      renewal = renewal.then(() => this.#use((bucket) => bucket.put(name, running))).catch(() => {})
    }
    const timer = setInterval(renew, this.#limits.idempotencyTtlMs / 3).unref()
    return {
      kind: 'owned',
      settle: async (envelope) => {
        clearInterval(timer)
        const storing = renewal.then(() => this.#store(name, envelope && this.#finished(fingerprint, envelope)))
        // The caller gets its answer soon even where the store is away; the tries go on behind it.
        await within(
          REQUEST_MS,
          storing.finally(() => this.#owned.delete(name)),
        )
      },
    }
  }

  #finished(fingerprint: string, envelope: string): string {
    const record = (json: string): string => `{"version":1,"fingerprint":"${fingerprint}","envelope":${json}}`
    if (this.#broker.fits(record(envelope), HEADER_BYTES)) return record(envelope)
    return record(JSON.stringify(seal(this.#broker.tooLarge('The command has run, but the record of its answer'))))
  }

  async #store(name: string, record: string | undefined): Promise<void> {
    for (let tries = 1; !this.#broker.connection.isClosed(); tries++) {
      try {
        return void (await this.#use<unknown>((bucket) => (record ? bucket.put(name, record) : bucket.delete(name))))
      } catch (error) {
        if (tries === MOST_TRIES_TO_SETTLE)
          return log('error', 'the outcome of a keyed call was not stored', { error: reasonOf(error) })
        await sleep(POLL_MS * tries, undefined, { ref: false })
      }
    }
  }
}
