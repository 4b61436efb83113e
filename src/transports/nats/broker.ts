import type { NatsConnection, NodeConnectionOptions } from '@nats-io/transport-node'
import { DefinitionError } from '../../base/definition-error.js'
import { log } from '../../base/log.js'
import { optional } from '../../base/optional.js'
import { within } from '../../base/promises.js'
import { quote, reasonOf } from '../../base/wording.js'
import { type Output, refusal } from '../../commands/output.js'
import type { BrokerOptions } from './options.js'

export const NATS_PACKAGES = ['@nats-io/transport-node', '@nats-io/kv']

const LAST_FLUSH_MS = 1000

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
  readonly connection: NatsConnection
  readonly subject: string
  /** This process's own subjects start with it. */
  readonly inbox = `_INBOX.${crypto.randomUUID().replaceAll('-', '')}`
  connected = true
  #maxPayload = 0

  static async connect(options: BrokerOptions, role: string): Promise<Broker> {
    const { subject = 'cmdwire', natsCreds, natsTls } = options
    if (!/^[\w-]+(?:\.[\w-]+)*$/.test(subject)) {
      throw new DefinitionError(
        `The subject ${quote(subject)} must be letters, digits, "-" and "_", with dots between its parts.`,
      )
    }
    const addresses = addressesIn(options.nats)
    const nats = await optional('NATS', NATS_PACKAGES, import('@nats-io/transport-node'))
    const servers = addresses.map(({ host }) => host)
    try {
      const connection = await nats.connect({
        servers,
        name: `cmdwire ${role} for ${subject}`,
        ...credentials(options, addresses[0]!),
        ...(natsCreds ? { authenticator: nats.credsAuthenticator(withPlainLines(natsCreds)) } : {}),
        ...(natsTls || addresses[0]!.protocol === 'tls:' ? { tls: natsTls ?? {} } : {}),
        timeout: 5000,
        maxReconnectAttempts: -1,
        reconnectTimeWait: 250,
        ignoreAuthErrorAbort: true,
        pingInterval: 5000,
      })
      return new Broker(connection, subject)
    } catch (error) {
      const cause = reasonOf(error) || Object(error).code
      throw new DefinitionError(`The broker at ${servers.join(', ')} cannot be used: ${cause}.`, { cause: error })
    }
  }

  private constructor(connection: NatsConnection, subject: string) {
    this.connection = connection
    this.subject = subject
    void this.#followStatus()
  }

  async #followStatus(): Promise<void> {
    for await (const status of this.connection.status()) {
      if (status.type === 'error') log('warn', 'the broker reported an error', { error: reasonOf(status.error) })
      if (status.type !== 'disconnect' && status.type !== 'reconnect') continue
      this.connected = status.type === 'reconnect'
      log('warn', this.connected ? 'the broker is back' : 'the broker is gone', { server: status.server })
    }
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
  publish(subject: string, text: string, reply?: string): void {
    try {
      this.connection.publish(subject, text, reply === undefined ? undefined : { reply })
    } catch (error) {
      log('debug', 'a message was not published', { error: reasonOf(error) })
    }
  }

  async close(): Promise<void> {
    if (this.connected)
      await within(
        LAST_FLUSH_MS,
        this.connection.flush().catch(() => {}),
      )
    await this.connection.close()
  }
}
