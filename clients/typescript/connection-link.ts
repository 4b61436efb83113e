import type { CommandOutput } from '../../src/commands/outcome/envelope.js'
import { ConnectionError, causeOf, closedError, RefusedError } from './errors.js'
import { Exchange, type Wire } from './exchange.js'
import { envelopeIn, StreamReader } from './incoming.js'
import { type Attempt, type AttemptListener, CONNECT_MS, type Link, type Request } from './link.js'
import { LinkState, type SilenceWatch, watchHeartbeats } from './liveness.js'
import type { ConnectOptions } from './types.js'

/** A socket or a WebSocket. */
export interface Carrier extends Wire {
  close(): void
}

/** What a carrier tells its connection. A cause follows a colon. */
export interface CarrierEvents {
  onOpen(): void
  /** A whole message, or a piece of the stream. */
  onData(data: string | Uint8Array): void
  /** `refusal` is the server's answer to a handshake, where trying again would not help. */
  onClose(cause: string, refusal?: CommandOutput): void
}

/** A way to open connections. */
export interface Dialer {
  /** Such as "The WebSocket to ws://host/ws". */
  readonly name: string
  /** It tells no event before it has returned. */
  dial(events: CarrierEvents): Carrier | Promise<Carrier>
}

const BROKEN = "the server's raw bytes are not as their header says"

/** One connection, from its dialling to its end. */
class Connection implements CarrierEvents {
  readonly exchange: Exchange
  readonly opened: Promise<void>
  /** The server's interval. Until it has told that, the last connection's counts. */
  heartbeatMs: number | undefined
  readonly #name: string
  readonly #state: LinkState
  readonly #reader: StreamReader
  readonly #connecting = setTimeout(() => this.onClose(`no answer within ${CONNECT_MS} ms`), CONNECT_MS)
  #settleOpening!: (failure?: ConnectionError) => void
  #carrier: Carrier | undefined
  #silence: SilenceWatch | undefined
  #isOpen = false
  /** A server that turns a connection away says why, with no id. */
  #lastWord: string | undefined

  constructor(dialer: Dialer, state: LinkState, heartbeatMs: number | undefined) {
    this.#name = dialer.name
    this.#state = state
    this.heartbeatMs = heartbeatMs
    const wire: Wire = {
      unwrittenBytes: () => this.#carrier!.unwrittenBytes(),
      writeText: (json) => this.#carrier!.writeText(json),
      writeBinary: (pieces, most) => this.#carrier!.writeBinary(pieces, most),
    }
    this.exchange = new Exchange(wire, { wantsHeartbeats: true, onTerms: (ms) => this.#onTerms(ms) })
    this.#reader = new StreamReader({
      lose: () => this.onClose(BROKEN),
      take: (text, runs) => {
        if (this.exchange.receive(text, runs)) return
        if (runs) return this.onClose(BROKEN)
        const said = envelopeIn(text)?.message
        if (typeof said === 'string') this.#lastWord = said.replace(/\.$/, '')
      },
    })
    this.opened = new Promise((resolve, reject) => {
      this.#settleOpening = (failure) => (failure ? reject(failure) : resolve())
    })
    // The calls on a later connection hear of its failure themselves.
    this.opened.catch(() => {})
    void this.#dial(dialer)
  }

  async #dial(dialer: Dialer): Promise<void> {
    try {
      this.#carrier = await dialer.dial(this)
      if (this.exchange.failure) this.#carrier.close()
    } catch (error) {
      if (error instanceof ConnectionError) this.end(error)
      else this.onClose(causeOf(error))
    }
  }

  onOpen(): void {
    if (this.exchange.failure) return
    this.#isOpen = true
    clearTimeout(this.#connecting)
    this.#watch()
    this.exchange.open()
    this.#settleOpening()
  }

  #onTerms(heartbeatMs: number | undefined): void {
    this.heartbeatMs = heartbeatMs
    this.#watch()
    this.#state.heard()
  }

  #watch(): void {
    this.#silence?.stop()
    this.#silence = watchHeartbeats(this.heartbeatMs, (cause) => this.onClose(cause))
  }

  onData(data: string | Uint8Array): void {
    if (this.exchange.failure) return
    this.#silence?.heard()
    if (typeof data === 'string') this.exchange.receive(data)
    else this.#reader.push(data)
  }

  onClose(cause: string, refusal?: CommandOutput): void {
    const message = `${this.#name} ${this.#isOpen ? 'was lost' : 'could not be opened'}: ${this.#lastWord ?? cause}.`
    this.end(refusal ? new RefusedError(message, refusal) : new ConnectionError(message))
  }

  end(failure: ConnectionError): void {
    if (this.exchange.failure) return
    clearTimeout(this.#connecting)
    this.#silence?.stop()
    this.#state.lost(failure)
    this.exchange.fail(failure)
    this.#carrier?.close()
    this.#settleOpening(failure)
  }
}

/** Calls on one socket or WebSocket, which the next call opens again if it has closed. */
export class ConnectionLink implements Link {
  readonly canRetry = true
  readonly #dialer: Dialer
  readonly #state: LinkState
  #connection: Connection

  static async open(dialer: Dialer, options: ConnectOptions): Promise<ConnectionLink> {
    const link = new ConnectionLink(dialer)
    await link.#connection.opened
    link.#state.listen(options)
    return link
  }

  private constructor(dialer: Dialer) {
    this.#dialer = dialer
    this.#state = new LinkState()
    this.#connection = new Connection(dialer, this.#state, undefined)
  }

  send(request: Request, listener: AttemptListener): Attempt {
    const { exchange, heartbeatMs } = this.#connection
    if (exchange.failure) this.#connection = new Connection(this.#dialer, this.#state, heartbeatMs)
    return this.#connection.exchange.send(request, listener)
  }

  async close(): Promise<void> {
    this.#state.close()
    this.#connection.exchange.flush()
    this.#connection.end(closedError())
  }
}
