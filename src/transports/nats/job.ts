import { log } from '../../base/log.js'
import { Call } from '../../commands/call.js'
import { type CommandOutput, seal } from '../../commands/envelope.js'
import { encode } from '../../messages/encode.js'
import { Outbox, type Writer } from '../../messages/outbox.js'
import type { Broker } from './broker.js'
import { type CallMessage, dependsOnWorker, type RefusalMessage } from './wire.js'

/** Interim bytes that may be on their way to a gateway's reader before the command is made to wait. */
const MOST_UNREAD = 256 * 1024

/** One call on a worker, until its final envelope is published. */
export class Job implements Writer {
  readonly #broker: Broker
  readonly #reply: string
  readonly #outbox: Outbox
  readonly #onDone: () => void
  readonly call: Call
  #unread = 0
  #answered = false

  constructor(broker: Broker, reply: string, message: CallMessage, maxPendingBytes: number, onDone: () => void) {
    this.#broker = broker
    this.#reply = reply
    this.#outbox = new Outbox(this, maxPendingBytes)
    this.#onDone = onDone
    const { request, transport, caller, stream, reroutes } = message
    const onInterim = stream ? (envelope: CommandOutput) => this.#outbox.interim(envelope, undefined) : undefined
    this.call = new Call(request, { transport: String(transport ?? 'nats'), caller }, onInterim).startClock()
    this.call.onEnd((envelope) => {
      this.#answered = true
      if (!(reroutes && this.#sentAsRefusal(envelope))) this.#outbox.final(envelope, undefined)
      if (this.#outbox.size === 0) this.#onDone()
    })
  }

  get congested(): boolean {
    return this.#unread > MOST_UNREAD
  }

  #sentAsRefusal(refusal: CommandOutput): boolean {
    if (!dependsOnWorker(refusal) || this.#outbox.size > 0) return false
    const text = JSON.stringify({ refusal, worker: this.#broker.inbox, ran: this.call.ran } satisfies RefusalMessage)
    if (!this.#broker.fits(text)) return false
    this.#broker.publish(this.#reply, text)
    return true
  }

  send(text: string): void {
    const broker = this.#broker
    // The outbox sends the final envelope last, once nothing is held behind it.
    const isFinal = this.#answered && this.#outbox.size === 0
    if (broker.fits(text)) {
      if (!isFinal) this.#unread += Buffer.byteLength(text)
      broker.publish(this.#reply, text)
    } else if (isFinal)
      broker.publish(this.#reply, encode(seal(broker.tooLarge('The command has run, but its answer'))))
    else log('warn', "an interim message was dropped, being larger than the broker's max_payload")
  }

  /** The gateway's reader has taken this much. */
  wasRead(bytes: number): void {
    this.#unread = Math.max(0, this.#unread - bytes)
    this.#outbox.drained()
    if (this.#answered && this.#outbox.size === 0) this.#onDone()
  }

  /** The gateway no longer listens for this call. */
  release(): void {
    this.#outbox.close()
    if (this.#answered) this.#onDone()
  }
}
