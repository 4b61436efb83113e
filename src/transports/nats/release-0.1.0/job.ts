// What a worker needs only for gateways of release 0.1.0.
import { log } from '../../../base/log.js'
import { Call } from '../../../commands/call/call.js'
import { malformed } from '../../../commands/call/request.js'
import { type CommandOutput, seal } from '../../../commands/outcome/envelope.js'
import { encode } from '../../../messages/codec.js'
import { Outbox, type Writer } from '../../../messages/outbox.js'
import { Job } from '../job.js'
import type { CallMessage } from '../wire.js'

/** Interim bytes that may be on their way to the gateway before the command is made to wait. */
const MOST_UNREAD = 256 * 1024
const UPGRADE = 'That needs a newer gateway: this one is of a release that has no streams, events or questions.'

/** A call from such a gateway, which takes each envelope as one message of JSON. */
export class LegacyJob extends Job implements Writer {
  protected readonly outbox = new Outbox(this, this.host.limits.maxPendingBytes)
  #unread = 0

  start({ request, stream }: CallMessage): void {
    const send = stream ? (envelope: CommandOutput) => this.outbox.interim(envelope, undefined) : undefined
    this.run(new Call(request!, this.peer, { send }))
  }

  /** That gateway drops the connection at a reason for which it has no HTTP status. */
  protected override sendFinal(envelope: CommandOutput): void {
    const isNew = envelope.reason === 'unanswered' || envelope.reason === 'gone'
    super.sendFinal(isNew ? seal(malformed(`${envelope.message} ${UPGRADE}`)) : envelope)
  }

  get congested(): boolean {
    return this.#unread > MOST_UNREAD
  }

  send(text: string): void {
    const { broker } = this.host
    // The outbox sends the final envelope last, once nothing is held behind it.
    const isFinal = this.isAnswered && this.outbox.size === 0
    if (broker.fits(text)) {
      if (!isFinal) this.#unread += Buffer.byteLength(text)
      broker.publish(this.reply, text)
    } else if (isFinal) broker.publish(this.reply, encode(seal(broker.tooLarge('The command has run, but its answer'))))
    else log('warn', "an interim message was dropped, being larger than the broker's max_payload")
  }

  /** The gateway's reader has taken this much. */
  wasRead(bytes: number): void {
    this.#unread = Math.max(0, this.#unread - bytes)
    this.outbox.drained()
    this.leaveIfDone()
  }
}
