import { setTimeout as sleep } from 'node:timers/promises'
import type { KV, KvEntry, Kvm } from '@nats-io/kv'
import type { Limits } from '../../base/limits.js'
import { log } from '../../base/log.js'
import { reasonOf } from '../../base/wording.js'
import type { Broker } from './broker.js'
import { asName } from './wire.js'

/** What the bucket holds under a name. A free name has no text, and the revision 0 unless it was deleted. */
export interface Entry {
  readonly text: string | undefined
  readonly revision: number
}

/** The part of JetStream's answer about a stream that is used here. A limit of 0 or less is none. */
interface StreamInfo {
  readonly config: { readonly max_age: number; readonly max_bytes: number; readonly num_replicas: number }
  readonly state: { readonly bytes: number; readonly last_seq: number }
}

export const REQUEST_MS = 2000
const TICK_MS = 100
const NANOS_A_MS = 1e6
export const STREAM_NOT_FOUND = 10_059
const WRONG_LAST_SEQUENCE = [10_071, 10_164]

/** Whether a write failed because the entry had changed. */
export const isOutdated = (error: unknown): boolean => WRONG_LAST_SEQUENCE.includes(Object(error).code)

/** Whether a write failed because JetStream said no, as a full bucket does. */
export const isRefused = (error: unknown): boolean => Object(error).name === 'JetStreamApiError' && !isOutdated(error)

/** Counts ticks and not time, so that a worker that was itself held up does not blame the broker. */
function inTime<Result>(request: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    let ticksLeft = REQUEST_MS / TICK_MS
    const timer = setInterval(
      () => --ticksLeft === 0 && reject(new Error('it did not answer in time')),
      TICK_MS,
    ).unref()
    request.then(resolve, reject).finally(() => clearInterval(timer))
  })
}

/** The JetStream key-value bucket that all workers share. Every write names the revision that it replaces. */
export class KeyBucket {
  /** How long the bucket really keeps an entry, or the limit if that is shorter. */
  ttlMs: number
  readonly #broker: Broker
  readonly #Manager: typeof Kvm
  readonly #limits: Limits
  readonly #replicas: number
  readonly #name: string
  #inspection: Promise<StreamInfo> | undefined
  #mayRaise = true
  /** The broker's `reconnectedAt` when the bucket was last seen to have taken a write. */
  #writtenAsOf: number | undefined

  constructor(broker: Broker, Manager: typeof Kvm, limits: Limits, replicas: number) {
    this.#broker = broker
    this.#Manager = Manager
    this.#limits = limits
    this.#replicas = replicas
    this.ttlMs = limits.idempotencyTtlMs
    this.#name = `${asName(broker.subject)}_keys`
  }

  /** Brings a bucket that exists up to this worker's settings, before its entries expire. It creates none. */
  async adopt(): Promise<void> {
    await this.#ask('INFO').then(
      (info) => this.#raise(info),
      // Only keyed calls need JetStream, and they report what is wrong with it.
      () => {},
    )
  }

  /** Whether a new key may be claimed. It creates the bucket if there is none. */
  async hasRoom(): Promise<boolean> {
    const { config, state } = await this.#inspected()
    const capacity = config.max_bytes > 0 ? config.max_bytes : Number.POSITIVE_INFINITY
    // The bucket's own limit also refuses answers, so room is left for those of running calls.
    const reserve = Math.min(capacity / 2, Math.max(this.#broker.maxPayload, capacity / 16))
    return state.bytes < this.#limits.maxIdempotencyBytes && (config.max_bytes <= 0 || state.bytes < capacity - reserve)
  }

  /** Calls that ask together share one request. */
  #inspected(): Promise<StreamInfo> {
    this.#inspection ??= this.#inspect().finally(() => {
      this.#inspection = undefined
    })
    return this.#inspection
  }

  /** Until then, another worker may still be creating it. A broker that has restarted may have lost it. */
  get #hasTakenWrite(): boolean {
    return this.#writtenAsOf === this.#broker.reconnectedAt
  }

  async #inspect(): Promise<StreamInfo> {
    const { reconnectedAt } = this.#broker
    const info = await this.#ask('INFO').catch(async (error) => {
      if (error.code !== STREAM_NOT_FOUND) throw error
      const { idempotencyTtlMs: ttl, maxIdempotencyBytes: bytes } = this.#limits
      const settings = { history: 1, ttl, max_bytes: bytes, replicas: this.#replicas }
      // Another worker may create it first, with other settings.
      return inTime(new this.#Manager(this.#broker.connection).create(this.#name, settings)).then(
        () => this.#ask('INFO'),
        (failure) => this.#ask('INFO').catch(() => Promise.reject(failure)),
      )
    })
    this.#writtenAsOf = info.state.last_seq > 0 ? reconnectedAt : undefined
    await this.#raise(info)
    return info
  }

  async #raise({ config }: StreamInfo): Promise<void> {
    const wanted = this.#limits.idempotencyTtlMs
    const found = config.max_age > 0 ? config.max_age / NANOS_A_MS : wanted
    this.ttlMs = Math.min(found, wanted)
    if (!this.#mayRaise || (found >= wanted && config.num_replicas >= this.#replicas)) return
    const was = { bucket: this.#name, ttlMs: found, replicas: config.num_replicas }
    try {
      await this.#ask('UPDATE', {
        ...config,
        max_age: found < wanted ? wanted * NANOS_A_MS : config.max_age,
        num_replicas: Math.max(config.num_replicas, this.#replicas),
      })
      this.ttlMs = wanted
      log('warn', "the key bucket's time to live or replicas were raised to this worker's", { was })
    } catch (error) {
      this.#mayRaise = false
      log('error', "the key bucket's time to live or replicas could not be raised, so its own count", {
        ...was,
        error: reasonOf(error),
      })
    }
  }

  /** The key-value client cannot change a bucket, so this speaks JetStream's API. */
  async #ask(verb: 'INFO' | 'UPDATE', config?: StreamInfo['config']): Promise<StreamInfo> {
    const subject = `$JS.API.STREAM.${verb}.KV_${this.#name}`
    const request = this.#broker.connection.request(subject, JSON.stringify(config), { timeout: 60_000 })
    const answer = (await inTime(request)).json<StreamInfo & { error?: { description: string; err_code: number } }>()
    if (answer.error) throw Object.assign(new Error(answer.error.description), { code: answer.error.err_code })
    return answer
  }

  /** Opened like this, a bucket costs no request, and is read from its leader and never from a replica that lags. */
  #use<Result>(action: (bucket: KV) => Promise<Result>): Promise<Result> {
    return inTime(new this.#Manager(this.#broker.connection).open(this.#name).then(action))
  }

  async read(name: string): Promise<Entry> {
    // nats-server 2.9 crashes on a read from a bucket that is still being created.
    const get = async (): Promise<KvEntry | null> =>
      this.#hasTakenWrite || (await this.#inspected()).state.last_seq > 0
        ? this.#use((bucket) => bucket.get(name))
        : null
    const entry = await get().catch((error) => {
      if (error.code !== STREAM_NOT_FOUND) throw error
      this.#writtenAsOf = undefined
      return get()
    })
    return { text: entry?.operation === 'PUT' ? entry.string() : undefined, revision: entry?.revision ?? 0 }
  }

  /** Resolves to the new revision. After a failure, the text may have been written all the same. */
  async write(name: string, text: string, previousSeq: number): Promise<number> {
    for (let ticksLeft = REQUEST_MS / TICK_MS; ; await sleep(TICK_MS)) {
      try {
        return await this.#use((bucket) => bucket.put(name, text, { previousSeq }))
      } catch (error) {
        // Nobody listens for the writes of a bucket that is still being created.
        const isTooEarly = Object(error).name === 'JetStreamNotEnabled' && previousSeq === 0
        if (!isTooEarly || --ticksLeft === 0) throw error
      }
    }
  }

  /** The revision must not be 0, which the client takes for no condition. */
  delete(name: string, previousSeq: number): Promise<void> {
    return this.#use((bucket) => bucket.delete(name, { previousSeq }))
  }
}
