import type { Limits } from '../../base/limits.js'
import { CANCELLED, type Call } from '../../commands/call/call.js'
import { checkRequest, type Peer } from '../../commands/call/request.js'
import { type CommandOutput, seal } from '../../commands/outcome/envelope.js'
import type { Output } from '../../commands/outcome/output.js'
import { encodeBinary } from '../../messages/codec.js'
import type { Request } from '../../messages/decode.js'
import { Duplex } from '../../messages/duplex.js'
import { Outbox } from '../../messages/outbox.js'
import type { Broker } from './broker.js'
import { Link, type LinkHost } from './link.js'
import { type CallMessage, dependsOnWorker, type RefusalMessage } from './wire.js'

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

  constructor(host: JobHost, reply: string, { transport, caller, guest }: CallMessage) {
    this.host = host
    this.reply = reply
    this.peer = { transport: String(transport ?? 'nats'), caller, isGuest: guest === true }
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
  release(isCancelled: boolean, why?: Output): void {
    this.#isReleased = true
    this.outbox.close()
    if (this.call && !isCancelled) this.call.abandon(why)
    else this.stop(CANCELLED)
    this.leaveIfDone()
  }
}

/** A call whose gateway is a caller like any other, over a link. */
export class LinkedJob extends Job implements LinkHost {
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
    if (this.#duplex) this.#duplex.receive(value)
    else this.#open(Object(value))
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

  onHeartbeat(): void {
    // The first receipt tells the gateway where to send a long request, and may have been lost.
    if (!this.call) this.link.sendReceipt()
    this.link.onHeartbeat()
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

  override release(isCancelled: boolean, why?: Output): void {
    super.release(isCancelled, why)
    this.#duplex?.callerIs('lost')
  }
}
