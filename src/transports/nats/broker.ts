import { setTimeout as sleep } from 'node:timers/promises'
import type { Msg, NatsConnection, NodeConnectionOptions, Subscription } from '@nats-io/transport-node'
import { DefinitionError } from '../../base/definition-error.js'
import { log } from '../../base/log.js'
import { sayMissing } from '../../base/optional.js'
import { within } from '../../base/promises.js'
import { quote, reasonOf } from '../../base/wording.js'
import { type Output, refusal } from '../../commands/outcome/output.js'
import type { BrokerOptions } from './options.js'

export const NATS_PACKAGES = ['@nats-io/transport-node', '@nats-io/kv']

const LAST_FLUSH_MS = 1000
/** A server that misses two pings in a row is left for another. */
const PING_MS = 1500
/** How long a cluster gets to spread word of a new subscription. */
const SPREAD_MS = 100

/** Connects to one of the configured servers, or of these others. */
type Dial = (otherServers: readonly string[]) => Promise<NatsConnection>

interface SubjectHandler extends ListenOptions {
  readonly subject: string
  readonly subscribe: (connection: NatsConnection) => Subscription
  subscription: Subscription
}

interface ListenOptions {
  /** Each message goes to one of the processes in this group. */
  readonly group?: string
  /** The process can work even if the broker denies this subscription. */
  readonly dispensable?: boolean
}

function addressesIn(text: string): URL[] {
  return text.split(',').map((part) => {
    const address = part.includes('://') ? part.trim() : `nats://${part.trim()}`
    const url = URL.canParse(address) ? new URL(address) : undefined
    // The address is not quoted, since it may hold a password.
    if (url?.host && /^(?:nats|tls):$/.test(url.protocol)) return url
    throw new DefinitionError("The broker's address must look like nats://127.0.0.1:4222 or tls://broker.example.")
  })
}

function credentials(options: BrokerOptions, { username, password }: URL): NodeConnectionOptions {
  const { NATS_USER, NATS_PASSWORD, NATS_TOKEN } = process.env
  const [name, secret] = [decodeURIComponent(username), decodeURIComponent(password)]
  if (name) return secret ? { user: name, pass: secret } : { token: name }
  const user = options.natsUser ?? NATS_USER
  return user
    ? { user, pass: options.natsPassword ?? NATS_PASSWORD }
    : { token: (options.natsToken ?? NATS_TOKEN) || undefined }
}

/** The NATS client reads credentials only where each line, the last too, ends with a bare line feed. */
function withPlainLines(creds: string | Uint8Array): Buffer {
  const text = Buffer.from(creds).toString()
  return Buffer.from(`${text.replace(/[ \t\r]+$/gm, '')}\n`)
}

/** A connection to NATS that comes back by itself. */
export class Broker {
  /** It is replaced when its server retires, so do not keep it. */
  connection: NatsConnection
  readonly subject: string
  /** This process's own subjects start with it. */
  readonly inbox = `_INBOX.${crypto.randomUUID().replaceAll('-', '')}`
  connected = true
  reconnectedAt = Number.NEGATIVE_INFINITY
  /** Told why, when the broker takes away something that this process cannot work without. */
  onUnusable: (why: string) => void = () => {}
  readonly #dial: Dial
  readonly #listeners = new Set<SubjectHandler>()
  /** While there are two connections: by how many copies of each message the new one is ahead. */
  #overlap: Map<string, number> | undefined
  #denial: string | undefined
  #maxPayload: number
  #closed = false

  static async connect(options: BrokerOptions, role: string): Promise<Broker> {
    const { subject = 'cmdwire', natsCreds, natsTls } = options
    if (!/^[\w-]+(?:\.[\w-]+)*$/.test(subject)) {
      throw new DefinitionError(
        `The subject ${quote(subject)} must be letters, digits, "-" and "_", with dots between its parts.`,
      )
    }
    const addresses = addressesIn(options.nats)
    const nats = await import('@nats-io/transport-node').catch(sayMissing('NATS', NATS_PACKAGES))
    const servers = addresses.map(({ host }) => host)
    const dial: Dial = (otherServers) =>
      nats.connect({
        servers: [...new Set([...servers, ...otherServers])],
        name: `cmdwire ${role} for ${subject}`,
        ...credentials(options, addresses[0]!),
        ...(natsCreds ? { authenticator: nats.credsAuthenticator(withPlainLines(natsCreds)) } : {}),
        ...(natsTls || addresses[0]!.protocol === 'tls:' ? { tls: natsTls ?? {} } : {}),
        timeout: 5000,
        maxReconnectAttempts: -1,
        reconnectTimeWait: 250,
        ignoreAuthErrorAbort: true,
        pingInterval: PING_MS,
      })
    try {
      return new Broker(await dial([]), subject, dial)
    } catch (error) {
      const cause = reasonOf(error) || Object(error).code
      throw new DefinitionError(`The broker at ${servers.join(', ')} cannot be used: ${cause}.`, { cause: error })
    }
  }

  private constructor(connection: NatsConnection, subject: string, dial: Dial) {
    this.connection = connection
    this.subject = subject
    this.#dial = dial
    this.#maxPayload = connection.info!.max_payload
    void this.#followStatus(connection)
  }

  async #followStatus(connection: NatsConnection): Promise<void> {
    let lastError: string | undefined
    for await (const status of connection.status()) {
      if (connection !== this.connection) return
      if (status.type === 'ldm') void this.#leaveServer(connection)
      if (status.type === 'error') this.#noteDenial(status.error)
      if (status.type === 'error' && reasonOf(status.error) !== lastError) {
        lastError = reasonOf(status.error)
        log('warn', 'the broker reported an error', { error: lastError })
      }
      if (status.type !== 'disconnect' && status.type !== 'reconnect') continue
      this.connected = status.type === 'reconnect'
      this.reconnectedAt = performance.now()
      log('warn', this.connected ? 'the broker is back' : 'the broker is gone', { server: status.server })
    }
    if (connection !== this.connection || this.#closed) return
    this.connected = false
    this.onUnusable('The connection to the broker has closed for good.')
  }

  /** The subscription's own callback is not told where a reload of the server's settings takes it away. */
  #noteDenial(error: Error): void {
    const { operation, subject } = Object(error)
    const isNeeded = [...this.#listeners].some((each) => each.subject === subject && !each.dispensable)
    if (operation !== 'subscription' || !isNeeded || this.#denial) return
    this.#denial = `The broker denies a subscription to ${quote(subject)}. Allow ${this.subject}.> and _INBOX.>.`
    this.onUnusable(this.#denial)
  }

  /** A server in lame-duck mode will soon hang up. Joining another before leaving it loses no message. */
  async #leaveServer(old: NatsConnection): Promise<void> {
    try {
      const next = await this.#dial(old.info?.connect_urls ?? [])
      if (this.#closed || this.connection !== old) return await next.close()
      this.#overlap = new Map()
      for (const listener of this.#listeners) listener.subscription = listener.subscribe(next)
      this.connection = next
      this.connected = true
      void this.#followStatus(next)
      log('warn', 'moved from a server in lame-duck mode', { server: next.getServer() })
      await next.flush().catch(() => {})
      await sleep(SPREAD_MS)
      await within(
        LAST_FLUSH_MS,
        old.drain().catch(() => {}),
      )
      await old.close()
      // The new connection may still bring copies of what the old one has delivered.
      await this.catchUp()
      await sleep(SPREAD_MS)
      if (this.connection === next) this.#overlap = undefined
    } catch (error) {
      log('warn', 'the server is in lame-duck mode, and no other can be reached', { error: reasonOf(error) })
    }
  }

  /** Whether the other connection has delivered this message already. */
  #isCopy(connection: NatsConnection, message: Msg): boolean {
    if (!this.#overlap) return false
    const key = `${message.subject} ${message.reply} ${message.string()}`
    const [lead, step] = [this.#overlap.get(key) ?? 0, connection === this.connection ? 1 : -1]
    this.#overlap.set(key, lead + step)
    return lead * step < 0
  }

  /** Subscribes. What it returns ends the subscription, once the messages on their way have been heard. */
  listen(subject: string, hear: (message: Msg) => void, options: ListenOptions = {}): () => Promise<void> {
    const { group } = options
    const subscribe = (connection: NatsConnection): Subscription =>
      connection.subscribe(subject, {
        ...(group ? { queue: group } : {}),
        callback: (error, message) => void (error || (!group && this.#isCopy(connection, message)) || hear(message)),
      })
    const listener = { ...options, subject, subscribe, subscription: subscribe(this.connection) }
    this.#listeners.add(listener)
    return async () => {
      this.#listeners.delete(listener)
      if (this.connected) await listener.subscription.drain().catch(() => {})
      else listener.subscription.unsubscribe()
    }
  }

  /** Resolves once all that the server had for this process has been read, or the connection is lost. */
  catchUp(): Promise<void> {
    return this.connection.flush().catch(() => {})
  }

  /** Resolves once the subscriptions stand, and throws if one was denied. */
  async confirm(): Promise<void> {
    await this.catchUp()
    // Errors that came with the flush are still on their way through the stream of statuses.
    await sleep(0)
    if (this.#denial) throw new DefinitionError(this.#denial)
  }

  get maxPayload(): number {
    this.#maxPayload = this.connection.info?.max_payload ?? this.#maxPayload
    return this.#maxPayload
  }

  /** Whether the broker would take it. `spare` leaves room for headers. */
  fits(text: string, spare = 0): boolean {
    return text.length * 3 + spare <= this.maxPayload || Buffer.byteLength(text) + spare <= this.maxPayload
  }

  tooLarge(subject: string): Output {
    return refusal('too-large', `${subject} is larger than ${this.maxPayload} bytes (the broker's max_payload limit).`)
  }

  /** Sends at most once. Whoever waits for the message finds out by its own deadline if it is lost. */
  publish(subject: string, data: string | Uint8Array, reply?: string): void {
    try {
      this.connection.publish(subject, data, reply === undefined ? undefined : { reply })
    } catch (error) {
      log('debug', 'a message was not published', { error: reasonOf(error) })
    }
  }

  async close(): Promise<void> {
    this.#closed = true
    if (this.connected) await within(LAST_FLUSH_MS, this.catchUp())
    await this.connection.close()
  }
}
