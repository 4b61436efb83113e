import type { Msg } from '@nats-io/transport-node'
import { liftBytes, replaceBytes } from '../../base/bytes.js'
import { stackOf } from '../../base/log.js'
import { sizeOf, toWire } from '../../base/wire-value.js'
import { CANCELLED, type Call } from '../../commands/call/call.js'
import { callerAsData } from '../../commands/idempotency/identity.js'
import { type CommandOutput, seal } from '../../commands/outcome/envelope.js'
import { internalError, type Output, refusal } from '../../commands/outcome/output.js'
import { headerOf } from '../../flow/binary-framing.js'
import type { Request } from '../../messages/decode.js'
import { Relay, type RelayMessage } from '../../messages/relay.js'
import type { Broker } from './broker.js'
import { isFrame, Link, type LinkHost } from './link.js'
import { foundNoRequest, LegacyReceipts, needsFlow, tooOldFor, wasNotTaken } from './release-0.1.0/replies.js'
import type { Roster } from './roster.js'
import { type CallMessage, exactJson, foundNobody, isEnvelope, jsonOf, type RefusalMessage, tell } from './wire.js'

/** Heartbeats without word of a call, after which its worker counts as dead: three and a half to four seconds. */
const MOST_MISSED_HEARTBEATS = 8

export const NO_BROKER = refusal('unavailable', 'The broker cannot be reached. The call has not run.')
const NO_WORKER = refusal('unavailable', 'No worker is taking calls. The call has not run.')
const WORKER_LOST = refusal('unavailable', 'The worker stopped answering. The call may or may not have run.')

/** One call on a gateway: it finds a worker that takes the call, and joins the call's relay to that worker. */
export class Forwarded implements LinkHost {
  readonly #broker: Broker
  readonly #roster: Roster
  readonly #call: Call
  /** Where its replies come. */
  readonly #subject: string
  readonly #relay: Relay
  /** The inboxes of the workers that did not take it. */
  readonly #tried: string[] = []
  /** The inbox of the worker that it was sent to; undefined for the queue group. */
  #worker: string | undefined
  /** What the caller gets if no other worker takes it. */
  #refusal: CommandOutput | undefined
  /** What it gets if only workers of the first release are there, and they cannot read it. */
  #tooOld: CommandOutput | undefined
  /** Whether the request is too long for one message, and waits for a link. */
  #isLong = false
  #link: Link | undefined
  #missedHeartbeats = 0
  readonly #receipts: LegacyReceipts

  constructor(broker: Broker, roster: Roster, call: Call, id: string) {
    this.#broker = broker
    this.#roster = roster
    this.#call = call
    this.#subject = `${broker.inbox}.${id}`
    this.#receipts = new LegacyReceipts(broker, this.#subject)
    this.#relay = new Relay(call, id, {
      send: (message) => this.#say(message),
      setPaused: (paused) => (this.#link ?? this.#receipts).setPaused(paused),
    })
  }

  /** Sends the call to a worker's inbox, or to the queue group. */
  offer(worker: string | undefined): void {
    const broker = this.#broker
    this.#worker = worker
    this.#link = undefined
    this.#missedHeartbeats = 0
    if (!broker.connected) return this.#refuse(NO_BROKER)
    let text: string
    try {
      text = this.#opening()
    } catch (error) {
      return this.#refuse(internalError(stackOf(error)))
    }
    if (!broker.fits(text)) return this.#refuse(broker.tooLarge("The caller's identity"))
    broker.publish(`${worker ?? broker.subject}.call`, text, this.#subject)
  }

  #opening(): string {
    const { peer, io } = this.#call
    const caller = peer.caller === undefined ? undefined : callerAsData(peer.caller)
    const about = { transport: peer.transport, caller, guest: peer.isGuest, stream: io.send !== undefined }
    const { args, answers, ...rest } = this.#relay.request()
    let bytes = 0
    replaceBytes([args, answers], (found) => {
      bytes += sizeOf(found)
      return found
    })
    this.#isLong = bytes > this.#broker.maxPayload
    if (!this.#isLong) {
      const whole = { ...rest, args, answers }
      const request = bytes > 0 ? (replaceBytes(whole, (found) => toWire(found)) as Request) : whole
      const text = exactJson({ ...about, [needsFlow(request) ? 'flow' : 'request']: request } satisfies CallMessage)
      if (this.#broker.fits(text)) return text
    }
    this.#isLong = true
    return exactJson({ ...about, flow: true } satisfies CallMessage)
  }

  #refuse(why: Output): void {
    this.#relay.receive(seal(why))
  }

  #say(message: RelayMessage | Request): void {
    if ('cancel' in message) {
      // Unless its caller cancels it, a keyed call runs on, so that a retry at another gateway finds its result.
      if (this.#call.stoppedBy === CANCELLED) return tell(this.#broker, { call: this.#subject, cancel: true })
      return tell(this.#broker, { call: this.#subject, abandon: true, why: message.why })
    }
    const { rest, runs } = liftBytes(message)
    const raw = runs.map(({ bytes }) => bytes)
    if (runs.length === 0) this.#link?.send(exactJson(rest))
    else this.#link?.send(`${headerOf(runs)}\n${exactJson(rest)}`, true, raw)
  }

  receive(message: Msg): void {
    if (this.#relay.isAnswered) return
    if (isFrame(message.data)) return this.#onFrame(message)
    if (foundNobody(message)) return this.#onNobody()
    const value = jsonOf(message)
    if (!isEnvelope(value)) return this.#onRefusal(Object(value))
    if (foundNoRequest(value)) return this.#onLegacyWorker()
    if (wasNotTaken(value)) return this.#onRefusal({ refusal: value, ran: false })
    this.#missedHeartbeats = 0
    this.#relay.receive(value)
    if (value.interim) this.#receipts.add(message.data.length)
  }

  #onFrame({ reply, data }: Msg): void {
    if (!reply || this.#tried.some((worker) => reply.startsWith(`${worker}.`))) return
    this.#missedHeartbeats = 0
    if (!this.#link) {
      this.#link = new Link(this.#broker, reply, undefined, this)
      if (this.#isLong) this.#say(this.#relay.request())
    }
    this.#link.receive(data)
  }

  onMessage(message: unknown): void {
    if (isEnvelope(message)) this.#relay.receive(message)
    else this.onBroken(internalError('a worker sent something other than an envelope'))
  }

  onBroken(why: Output): void {
    this.#call.stop(why)
  }

  #onNobody(): void {
    if (this.#worker === undefined) return this.#refuse(NO_WORKER)
    this.#roster.forget(this.#worker)
    this.#reroute(this.#worker)
  }

  #onLegacyWorker(): void {
    this.#tooOld = seal(tooOldFor(this.#relay.request(), this.#isLong, this.#broker))
    this.#reroute(this.#worker)
  }

  #onRefusal({ refusal, worker, ran }: Partial<RefusalMessage>): void {
    if (!isEnvelope(refusal)) return
    if (ran !== false || this.#relay.hasBegun) return this.#relay.receive(refusal)
    // Where one worker lacks the command and another is only full, trying again can help.
    if (this.#refusal?.reason !== 'unavailable') this.#refusal = refusal
    this.#reroute(worker ?? this.#worker)
  }

  /** Offers a call that is known not to have run to a worker that has not had it. */
  #reroute(from: string | undefined): void {
    if (from !== undefined) this.#tried.push(from)
    if (this.#call.isOver()) return
    const refusal = this.#refusal ?? this.#tooOld
    // A caller would not try again after "unknown-command", so that waits for a worker that may only be busy.
    const isFull = this.#refusal?.reason === 'unavailable'
    const worker =
      this.#roster.other(this.#tried) ?? (refusal && !isFull ? this.#roster.silent(this.#tried) : undefined)
    if (worker === undefined && refusal) this.#relay.receive(refusal)
    else this.offer(worker)
  }

  /** Its worker says that it still has the call. */
  stillRunning(): void {
    this.#missedHeartbeats = 0
    if (!this.#link && this.#relay.hasBegun) this.#receipts.confirmAll()
  }

  onHeartbeat(): void {
    if (this.#relay.isAnswered) return
    this.#link?.onHeartbeat()
    if (++this.#missedHeartbeats >= MOST_MISSED_HEARTBEATS) this.#call.stop(WORKER_LOST)
  }
}
