import type { Limits } from '../../base/limits.js'
import { log } from '../../base/log.js'
import { CANCELLED, Call } from '../../commands/call/call.js'
import { checkRequest, malformed, type Peer } from '../../commands/call/request.js'
import { type CommandOutput, seal } from '../../commands/outcome/envelope.js'
import type { Output } from '../../commands/outcome/output.js'
import { fromValue, type Request } from '../../messages/decode.js'
import { Duplex } from '../../messages/duplex.js'
import { encode, encodeBinary } from '../../messages/encode.js'
import { Outbox, type Writer } from '../../messages/outbox.js'
import type { Broker } from './broker.js'
import { Link, type LinkListener } from './link.js'
import { type CallMessage, dependsOnWorker, type RefusalMessage } from './wire.js'

/** Interim bytes that may be on their way to a gateway of the first release before the command is made to wait. */
const MOST_UNREAD = 256 * 1024
const UPGRADE = 'That needs a newer gateway: this one is of a release that has no streams, events or questions.'

/** What a job needs of its worker. */
export interface JobHost {
  readonly broker: Broker
  readonly limits: Limits
  /** The call is whole, and may begin. */
  begin(call: Call): void
  /** Nothing is left to send. It may be said more than once. */
  done(job: Job): void
}

/** One call on a worker, until its final envelope is published. */
export abstract class Job {
  /** The subject on which its gateway hears of it. */
  readonly reply: string
  protected readonly host: JobHost
  protected readonly peer: Peer
  protected abstract readonly outbox: Outbox
  /** Undefined while its request is still arriving. */
  protected call: Call | undefined
  protected isAnswered = false
  #isReleased = false

  constructor(host: JobHost, reply: string, { transport, caller }: CallMessage) {
    this.host = host
    this.reply = reply
    this.peer = { transport: String(transport ?? 'nats'), caller }
  }

  abstract start(message: CallMessage): void

  protected get hasUnsent(): boolean {
    return this.outbox.size > 0
  }

  protected run(call: Call): void {
    this.call = call.startClock()
    call.onEnd((envelope) => this.answer(envelope))
    this.host.begin(call)
  }

  protected answer(envelope: CommandOutput): void {
    if (this.isAnswered) return
    this.isAnswered = true
    this.sendFinal(envelope)
    this.leaveIfDone()
  }

  protected sendFinal(envelope: CommandOutput): void {
    this.outbox.final(envelope, undefined)
  }

  protected leaveIfDone(): void {
    if (this.isAnswered && (this.#isReleased || !this.hasUnsent)) this.host.done(this)
  }

  stop(why: Output): void {
    if (this.call) this.call.stop(why)
    else this.answer(seal(why))
  }

  /** The gateway no longer listens. Unless its caller has cancelled it, a keyed call runs on. */
  release(isCancelled: boolean): void {
    this.#isReleased = true
    this.outbox.close()
    if (this.call && !isCancelled) this.call.abandon()
    else this.stop(CANCELLED)
    this.leaveIfDone()
  }
}

/** A call from a gateway of the first release, which takes each envelope as one message of JSON. */
export class PlainJob extends Job implements Writer {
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

/** A call whose gateway is a caller like any other, over a link. */
export class LinkedJob extends Job implements LinkListener {
  readonly link: Link
  protected readonly outbox: Outbox
  #duplex: Duplex | undefined
  #hasSentInterim = false

  constructor(host: JobHost, reply: string, message: CallMessage) {
    super(host, reply, message)
    this.link = new Link(host.broker, reply, `${host.broker.inbox}.link.${reply}`, this)
    this.outbox = new Outbox(this.link, host.limits.maxPendingBytes, { encode: encodeBinary })
  }

  start({ request, flow = request }: CallMessage): void {
    if (flow === true) this.link.sendReceipt()
    else this.onMessage(flow)
  }

  onMessage(value: unknown): void {
    if (this.isAnswered) return
    if (!this.#duplex) return this.#open(Object(value))
    const message = fromValue(value)
    if (message.kind === 'refusal') this.stop(message.why)
    // The relay bounds what it feeds, so the size need not be counted here.
    else if (message.kind !== 'call' && message.kind !== 'cancel') this.#duplex.control(message, 0)
  }

  #open(request: Request): void {
    const why = checkRequest(request)
    if (why) return this.stop(why)
    const send = (envelope: CommandOutput): Promise<void> | undefined => {
      this.#hasSentInterim = true
      return this.outbox.interim(envelope, undefined)
    }
    this.#duplex = new Duplex(request, this.peer, { send, limits: { ...this.host.limits, ...request.relay?.limits } })
    this.run(this.#duplex.call)
  }

  onBroken(why: Output): void {
    this.stop(why)
  }

  onRoom(): void {
    this.outbox.drained()
    this.leaveIfDone()
  }

  onBeat(): void {
    // The first receipt tells the gateway where to send a long request, and may have been lost.
    if (!this.call) this.link.sendReceipt()
    this.link.onBeat()
  }

  protected override get hasUnsent(): boolean {
    return this.outbox.size > 0 || this.link.hasUnsent
  }

  protected override sendFinal(refusal: CommandOutput): void {
    const { broker } = this.host
    if (dependsOnWorker(refusal) && !this.#hasSentInterim) {
      const ran = this.call?.ran ?? false
      const text = JSON.stringify({ refusal, worker: broker.inbox, ran } satisfies RefusalMessage)
      if (broker.fits(text)) return broker.publish(this.reply, text)
    }
    super.sendFinal(refusal)
  }

  override release(isCancelled: boolean): void {
    super.release(isCancelled)
    this.#duplex?.callerIs('lost')
  }
}
