import type { Run } from '../base/bytes.js'
import { ChurningMap } from '../base/churning-map.js'
import { clockMs } from '../base/clock.js'
import type { Limits } from '../base/limits.js'
import { quote } from '../base/wording.js'
import { CANCELLED, Call, type InterimSink } from '../commands/call/call.js'
import { type Id, malformed, type Peer } from '../commands/call/request.js'
import { type CommandOutput, success } from '../commands/outcome/envelope.js'
import { type Output, refusal } from '../commands/outcome/output.js'
import type { Service } from '../commands/services/service.js'
import { type Control, decode, type Message, type Refusal, type Request, refused } from './decode.js'
import { Duplex, isDuplex, refusalOfStray } from './duplex.js'
import { encode } from './encode.js'
import { Outbox, type Writer } from './outbox.js'
import { Scheduler, type SchedulerHost } from './scheduler.js'

/** What a conversation needs of its transport. */
export interface Channel extends Writer {
  /** Stops or resumes reading. Messages that were already read may still be delivered. */
  setPaused(paused: boolean): void
  /** From now on it reads and writes the fast form. Left out where it cannot. */
  startFastForm?(): void
}

const FAST = '$fast'
/** So many ids are remembered after their calls, to tell a message that is merely late from one that names no call. */
const REMEMBERED_IDS = 4096

const INPUT_ENDED = refusal('unavailable', "The subscription has ended with the server's input.")
const ALL_WAITING = refusal(
  'unavailable',
  'Too many calls wait behind streams that are waiting for this connection to be read. The call has not run.',
)

/** Routes the messages of one pipe or one WebSocket to their calls, by id. It does no I/O. */
export class Conversation implements SchedulerHost {
  readonly #service: Service
  readonly #peer: Peer
  readonly #channel: Channel
  readonly #limits: Limits
  readonly #scheduler: Scheduler
  readonly #outbox: Outbox
  /** The calls that are not answered yet, waiting or running. One without an id is its own key. */
  readonly #calls = new ChurningMap<Id | Call, Call>()
  readonly #duplexes = new Map<Id, Duplex>()
  readonly #runningDuplexes = new Set<Id>()
  /** Bytes of fed items that their calls are too far behind with. */
  #excessBytes = 0
  readonly #endedIds: Id[] = []
  #endedCount = 0
  /** When the input that is being served was read. Its later requests may wait long for a synchronous command. */
  #readAt: number | undefined
  #paused = false
  #refusing: Output | undefined
  #onIdle: (() => void)[] = []

  constructor(service: Service, peer: Peer, channel: Channel, limits = service.limits) {
    this.#service = service
    this.#peer = peer
    this.#channel = channel
    this.#limits = limits
    this.#scheduler = new Scheduler(limits, this)
    this.#outbox = new Outbox(channel, limits.maxPendingBytes, (bytes) => this.#scheduler.noteReply(bytes))
  }

  /** Whether the caller has opted in to the fast form. */
  get fast(): boolean {
    return this.#outbox.fast
  }

  /** For a protocol that writes its messages in another way. */
  protected encodeWith(encode: Outbox['encode']): void {
    this.#outbox.encode = encode
  }

  protected get calls(): Pick<ChurningMap<Id, Call>, 'get' | 'values'> {
    return this.#calls
  }

  /** Takes the text of one line or frame, and the raw bytes that came with it. */
  receive(text: string, runs?: readonly Run[]): void {
    const bytes = runs?.reduce((sum, run) => sum + run.bytes.length, text.length) ?? text.length
    this.accept(decode(text, this.#limits.maxDepth, runs), bytes)
  }

  accept(message: Message, bytes = 0): void {
    if (message.kind === 'call') this.#open(message, bytes)
    else if (message.kind === 'refusal') this.#refuse(message, bytes)
    else if (message.kind === 'cancel') this.#calls.get(message.id)?.stop(CANCELLED)
    else this.#control(message, bytes)
    this.changed()
  }

  #control(message: Control, bytes: number): void {
    const { kind, id } = message
    const [call, duplex] = [this.#calls.get(id), this.#duplexes.get(id)]
    if (duplex) duplex.control(message, bytes)
    else if (call && kind !== 'more') call.stop(refusalOfStray(kind))
    else if (!call && !this.#endedIds.includes(id)) {
      this.#open(refused(malformed(`"${kind}" names the id ${quote(id)}, which belongs to no call.`)), 0)
    }
  }

  /** A call must not go on as if it had all its input, when a message that may have been part of that is lost. */
  #refuse(message: Refusal, bytes: number): void {
    const { id, why, meantFor, isRequest } = message
    const call = meantFor === undefined || isRequest ? undefined : this.#calls.get(meantFor)
    if (call) return call.stop(why)
    this.#open(message, bytes)
    if (id !== undefined || meantFor !== undefined || isRequest) return
    for (const duplex of [...this.#duplexes.values()]) if (duplex.expectsFeeds) duplex.call.stop(why)
  }

  #open(message: Request | Refusal, bytes: number): void {
    const { id } = message
    if (id !== undefined && this.#calls.has(id)) {
      const why = refusal('conflict', `The id ${quote(id)} belongs to a call that has not ended. Use another.`)
      return this.#outbox.final(this.#service.refuse(why, this.#peer), id)
    }
    if (message.kind === 'call' && message.command === FAST && id !== undefined && this.#channel.startFastForm) {
      return this.#startFastForm(id)
    }
    const call =
      message.kind === 'call' ? this.#callOf(message) : new Call(message.request ?? { command: '', id }, this.#peer)
    call.limits = this.#limits
    const why = this.#refusing ?? (message.kind === 'refusal' ? message.why : undefined)
    if (why) call.stop(why)
    else if (this.#isQueueFull() && this.#waitsForCaller()) call.stop(ALL_WAITING)
    const readAt = this.#timeOfReading()
    if (id !== undefined) call.startClock(readAt)
    this.#calls.set(id ?? call, call)
    this.#scheduler.add(call, bytes)
  }

  #callOf(request: Request): Call {
    const { id, stream } = request
    const send: InterimSink = (envelope) => this.#outbox.interim(envelope, id)
    if (!isDuplex(request)) return new Call(request, this.#peer, stream || request.listens ? send : undefined)
    const duplex = new Duplex(request, this.#peer, send, (change) => {
      this.#excessBytes += change
      this.changed()
    })
    this.#duplexes.set(id!, duplex)
    return duplex.call
  }

  #startFastForm(id: Id): void {
    const { maxMessageBytes, maxRawBytes } = this.#limits
    const agreement = success({ fast: 1, maxMessageBytes, maxRawBytes })
    if (this.fast) return this.#outbox.final(agreement, id)
    // It goes before whatever is held, since that will be written in the fast form.
    this.#channel.send(encode(agreement, id), false)
    this.#channel.startFastForm!()
    this.#outbox.fast = true
  }

  #timeOfReading(): number {
    if (this.#readAt === undefined) {
      this.#readAt = clockMs()
      queueMicrotask(() => {
        this.#readAt = undefined
      })
    }
    return this.#readAt
  }

  get blocked(): boolean {
    return this.#outbox.blocked
  }

  dispatch(call: Call): void {
    // A request without an id is timed from its turn, as for a caller who sends it after the previous reply.
    if (call.request.id === undefined) call.startClock()
    else if (this.#duplexes.has(call.request.id)) this.#runningDuplexes.add(call.request.id)
    this.#service.dispatch(call)
  }

  reply(call: Call, envelope: CommandOutput): void {
    const { id } = call.request
    this.#calls.delete(id ?? call)
    if (id !== undefined) this.#endedIds[this.#endedCount++ % REMEMBERED_IDS] = id
    if (id !== undefined && this.#duplexes.delete(id)) this.#runningDuplexes.delete(id)
    this.#outbox.final(envelope, id)
  }

  #isQueueFull(): boolean {
    const { waiting, waitingBytes } = this.#scheduler
    return waiting >= this.#limits.maxQueuedCalls || waitingBytes >= this.#limits.maxPendingBytes
  }

  /** Whether no call may ever make room, unless the caller's credit, items and answers go on being read. */
  #waitsForCaller(): boolean {
    const { size } = this.#runningDuplexes
    return size > 0 && size === this.#scheduler.running && this.#scheduler.isFull
  }

  changed(): void {
    const { maxQueuedCalls, maxPendingBytes } = this.#limits
    const isFull =
      this.#excessBytes >= maxPendingBytes ||
      (this.#waitsForCaller()
        ? this.#outbox.size >= maxQueuedCalls
        : this.#isQueueFull() || this.#scheduler.waiting + this.#outbox.size >= maxQueuedCalls)
    if (isFull !== this.#paused) {
      this.#paused = isFull
      this.#channel.setPaused(isFull)
    }
    if (this.#onIdle.length > 0 && this.#calls.size + this.#outbox.size === 0) {
      for (const resolve of this.#onIdle.splice(0)) resolve()
    }
  }

  /** The transport's reader has caught up. */
  drained(): void {
    this.#outbox.drained()
    this.#scheduler.advance()
  }

  /** Resolves once every accepted request is answered, and the answer is with the transport. */
  idle(): Promise<void> {
    return new Promise((resolve) => {
      this.#onIdle.push(resolve)
      this.changed()
    })
  }

  /** The caller will say nothing more, though it may still read. */
  inputEnded(): void {
    for (const duplex of [...this.#duplexes.values()]) duplex.callerIsSilent()
    for (const call of this.#calls.values()) call.endIfSubscription(INPUT_ENDED)
  }

  /** Answers later requests with this refusal, while those already accepted go on, except subscriptions. */
  refuseNew(why: Output): void {
    this.#refusing = why
    for (const call of this.#calls.values()) call.endIfSubscription(why)
  }

  /** Answers everything that is left with this refusal, now. */
  stopAll(why: Output): void {
    this.#endAll(why, (call) => call.stop(why))
  }

  /** The peer is gone: its calls are cancelled and nothing more is written. */
  close(): void {
    this.#outbox.close()
    this.#endAll(CANCELLED, (call) => call.abandon())
  }

  #endAll(why: Output, end: (call: Call) => void): void {
    this.#refusing = why
    this.#scheduler.halt()
    for (const call of this.#calls.values()) end(call)
    this.#scheduler.advance()
  }
}
