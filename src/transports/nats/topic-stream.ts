import { setTimeout as sleep } from 'node:timers/promises'
import type * as JetStream from '@nats-io/jetstream'
import { log } from '../../base/log.js'
import { quote, reasonOf } from '../../base/wording.js'
import { isOutput, type Output, refusal } from '../../commands/outcome/output.js'
import type { Topic } from '../../commands/streaming/topic.js'
import type { Broker } from './broker.js'
import { REQUEST_MS, STREAM_NOT_FOUND } from './key-bucket.js'
import { asName, splitReply } from './wire.js'

const HEADER_BYTES = 128
const RETRY_MS = 100
/** Far less than the two minutes in which JetStream knows a repeated message by its id. */
const PATIENCE_MS = 5000

/** Which events a stream has. Its `epoch` is made up when it is created, and is the last word of its subject. */
export interface Extent {
  readonly epoch: string
  readonly first: number
  readonly last: number
}

/** The JetStream stream of one topic. Whatever fails, it rejects with a refusal. */
export class TopicStream {
  readonly #broker: Broker
  readonly #jetStream: typeof JetStream
  readonly #topic: Pick<Topic, 'name' | 'keep'>
  readonly #replicas: number
  readonly #name: string
  #epoch: Promise<string> | undefined
  #mayRaise = true

  constructor(broker: Broker, jetStream: typeof JetStream, topic: Pick<Topic, 'name' | 'keep'>, replicas: number) {
    this.#broker = broker
    this.#jetStream = jetStream
    this.#topic = topic
    this.#replicas = replicas
    this.#name = `${asName(broker.subject)}_topic_${asName(topic.name)}`
  }

  #subject(kind: 'topics' | 'events', epoch: string): string {
    return `${this.#broker.subject}.${kind}.${asName(this.#topic.name)}.${epoch}`
  }

  /** Made for each request, since the broker's connection may be replaced. It costs no request itself. */
  async #streams(): Promise<JetStream.StreamAPI> {
    const options = { checkAPI: false, timeout: REQUEST_MS }
    return (await this.#jetStream.jetstreamManager(this.#broker.connection, options)).streams
  }

  /** It creates the stream if there is none. */
  inspect(): Promise<Extent> {
    return this.#patiently(() => this.#inspect())
  }

  async #inspect(): Promise<Extent> {
    const streams = await this.#streams()
    const { config, state } = await streams.info(this.#name).catch((error) => {
      if (error.code !== STREAM_NOT_FOUND) throw error
      // Another worker may create it first.
      return streams
        .add(this.#config())
        .catch((failure) => streams.info(this.#name).catch(() => Promise.reject(failure)))
    })
    const [, epoch] = splitReply(config.subjects?.[0] ?? '')
    if (!/^\w+$/.test(epoch) || config.republish?.dest !== this.#subject('events', epoch)) {
      throw this.#unusable(`its JetStream stream ${this.#name} was not made by a worker`)
    }
    await this.#raise(streams, config)
    return { epoch, first: state.first_seq, last: state.last_seq }
  }

  #config(): Partial<JetStream.StreamConfig> & { name: string } {
    const epoch = crypto.randomUUID().replaceAll('-', '').slice(0, 12)
    const subject = this.#subject('topics', epoch)
    const republish = { src: subject, dest: this.#subject('events', epoch) }
    return {
      name: this.#name,
      subjects: [subject],
      republish,
      max_msgs: this.#topic.keep,
      num_replicas: this.#replicas,
    }
  }

  /** It never lowers them, since other workers' subscribers may need what is kept. */
  async #raise(streams: JetStream.StreamAPI, { max_msgs, num_replicas }: JetStream.StreamConfig): Promise<void> {
    const wanted = {
      max_msgs: max_msgs > 0 ? Math.max(max_msgs, this.#topic.keep) : max_msgs,
      num_replicas: Math.max(num_replicas, this.#replicas),
    }
    if (!this.#mayRaise || (wanted.max_msgs === max_msgs && wanted.num_replicas === num_replicas)) return
    await streams.update(this.#name, wanted).catch((error) => {
      this.#mayRaise = false
      const fields = { stream: this.#name, error: reasonOf(error) }
      log('error', "a topic's message limit or replicas could not be raised, so its stream's own count", fields)
    })
  }

  /** Each try has the same id, so a record whose ack is lost is stored once. */
  async append(record: string): Promise<void> {
    if (!this.#broker.fits(record, HEADER_BYTES)) throw this.#broker.tooLarge('The event')
    const options = { msgID: crypto.randomUUID(), timeout: REQUEST_MS }
    await this.#patiently(async () => {
      this.#epoch ??= this.#inspect().then(({ epoch }) => epoch)
      const known = this.#epoch
      try {
        const subject = this.#subject('topics', await known)
        await this.#jetStream.jetstream(this.#broker.connection).publish(subject, record, options)
      } catch (error) {
        if (this.#epoch === known) this.#epoch = undefined
        // Nobody listens on the subject of a past epoch. Looking the stream up again tells that from no JetStream.
        const isPublishing = await known.then(Boolean, () => false)
        throw isPublishing && isNotEnabled(error) ? new Error('its stream does not answer') : error
      }
    })
  }

  /** The record with this number; undefined where that epoch of the stream no longer has it. */
  read(epoch: string, number: number): Promise<string | undefined> {
    return this.#patiently(async () => {
      const message = await (await this.#streams()).getMessage(this.#name, { seq: number }).catch((error) => {
        if (error.code !== STREAM_NOT_FOUND) throw error
      })
      return message?.subject === this.#subject('topics', epoch) ? message.string() : undefined
    })
  }

  /** Hears of each record as the stream stores it, unless the broker loses the word. It takes no consumer. */
  listen(hear: (epoch: string, number: number, record: string) => void): () => Promise<void> {
    return this.#broker.listen(
      this.#subject('events', '*'),
      (message) => {
        const number = Number(message.headers?.get('Nats-Sequence'))
        if (Number.isSafeInteger(number) && number > 0) hear(splitReply(message.subject)[1], number, message.string())
      },
      { dispensable: true },
    )
  }

  /** Tries again while the broker is away or a cluster is choosing a leader. */
  async #patiently<Result>(attempt: () => Promise<Result>): Promise<Result> {
    for (const giveUpAt = performance.now() + PATIENCE_MS; ; await sleep(RETRY_MS)) {
      try {
        return await attempt()
      } catch (error) {
        if (isOutput(error)) throw error
        if (isNotEnabled(error)) throw this.#unusable('the broker has no JetStream. Start nats-server with --jetstream')
        const isRefused = error instanceof this.#jetStream.JetStreamApiError && error.status !== 503
        if (isRefused || performance.now() >= giveUpAt || this.#broker.connection.isClosed()) {
          throw this.#unusable(`JetStream failed: ${reasonOf(error)}`)
        }
      }
    }
  }

  #unusable(cause: string): Output {
    return refusal('unavailable', `The topic ${quote(this.#topic.name)} cannot be used: ${cause}.`)
  }
}

const NOT_ENABLED_CODES = [10_039, 10_076]

function isNotEnabled(error: unknown): boolean {
  const { name, code } = Object(error)
  return name === 'JetStreamNotEnabled' || NOT_ENABLED_CODES.includes(code)
}
