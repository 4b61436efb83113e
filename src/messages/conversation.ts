import type { ByteRun } from '../base/bytes.js'
import { ChurningMap } from '../base/churning-map.js'
import type { Limits } from '../base/limits.js'
import { quote } from '../base/wording.js'
import { CANCELLED, Call, type CallIo, type InterimSink } from '../commands/call/call.js'
import { type Id, malformed, type Peer } from '../commands/call/request.js'
import { type CommandOutput, success } from '../commands/outcome/envelope.js'
import { type Output, refusal } from '../commands/outcome/output.js'
import type { Service } from '../commands/services/service.js'
import { Notifier } from '../flow/async-queue.js'
import { type Clock, systemClock } from '../flow/clock.js'
import { callKindOf } from '../flow/window.js'
import { Budget, type Entry, windowOf } from './budget.js'
import { type Codec, NativeCodec } from './codec.js'
import { type Control, type Message, type Refusal, type Request, refused } from './decode.js'
import { Duplex, refusalOfStray } from './duplex.js'
import { Outbox, type Writer } from './outbox.js'
import { Scheduler } from './scheduler.js'

/** What a conversation needs of its transport. */
export interface Channel extends Writer {
  /** Stops or resumes reading. Messages that were already read may still be delivered. */
  setPaused(paused: boolean): void
  /** From now on it reads and writes binary framing. Left out where it cannot. */
  startBinary?(): void
}

export interface ConversationOptions {
  /** Default: the service's. */
  readonly limits?: Limits
  /** Default: cmdwire's own protocol. */
  readonly codec?: Codec
  readonly clock?: Clock
}

/** Makes the conversation of a connection, and so decides what is spoken on it. */
export type Converse = (service: Service, peer: Peer, channel: Channel) => Conversation

export const inOwnProtocol: Converse = (service, peer, channel) => new Conversation(service, peer, channel)

const FAST = '$fast'
/**
 * So many ids are remembered after their calls, to tell a message that is merely late from one that names no call.
 * A caller with a window may have far more calls under way, so its messages are always taken to be late.
 */
const REMEMBERED_IDS = 4096

const INPUT_ENDED = refusal('unavailable', "The subscription has ended with the server's input.")

/** Routes the messages of one pipe or one WebSocket to their calls, by id. It does no I/O. */
export class Conversation {
  readonly #service: Service
  readonly #peer: Peer
  readonly #channel: Channel
  readonly #codec: Codec
  /** All that a unary call needs, and the start of what any other does. */
  readonly #io: CallIo & { readonly limits: Limits; readonly clock: Clock }
  readonly #budget: Budget
  readonly #scheduler: Scheduler
  readonly #outbox: Outbox
  /** The calls that are not answered yet. One without an id is its own key. */
  readonly #entries = new ChurningMap<Id | Call, Entry>()
  readonly #endedIds: Id[] = []
  #endedCount = 0
  /** When the input that is being served was read. Its later requests may wait long for a synchronous command. */
  #readAt: number | undefined
  #hasWindow = false
  #stopHeartbeats: (() => void) | undefined
  #isPaused = false
  #isChecking = false
  #refusing: Output | undefined
  readonly #idle = new Notifier()

  constructor(service: Service, peer: Peer, channel: Channel, options: ConversationOptions = {}) {
    const { limits = service.limits, codec = new NativeCodec(limits), clock = systemClock } = options
    this.#service = service
    this.#peer = peer
    this.#channel = channel
    this.#codec = codec
    this.#io = { limits, clock }
    this.#budget = new Budget(limits, clock, () => this.#check())
    this.#scheduler = new Scheduler(limits, clock, {
      isReaderBehind: () => this.#outbox.blocked,
      start: (entry) => this.#start(entry),
      reply: (entry, envelope) => this.#reply(entry, envelope),
      onChange: () => this.#check(),
    })
    this.#outbox = new Outbox(channel, limits.maxPendingBytes, {
      clock,
      encode: (envelope, id) => codec.encode(envelope, id),
      onReply: (bytes) => this.#scheduler.noteReply(bytes),
    })
  }

  /** Whether the caller has opted in to binary framing. */
  get isBinary(): boolean {
    return this.#codec.isBinary === true
  }

  /** Takes the text of one line or frame, and the raw bytes that came with it. */
  receive(text: string, runs?: readonly ByteRun[]): void {
    this.#codec.decode(text, runs, this.take)
  }

  /** Takes the refusal of a message that its transport could not read. */
  accept(unreadable: Refusal): void {
    this.take(this.#codec.address?.(unreadable) ?? unreadable, 0)
  }

  /** Takes a message from the codec. */
  readonly take = (message: Message, bytes: number): void => {
    if (message.kind === 'call') this.#open(message, bytes)
    else if (message.kind === 'refusal') this.#refuse(message, bytes)
    else if (message.kind === 'cancel') this.#entries.get(message.id)?.call.stop(CANCELLED)
    else this.#control(message, bytes)
    this.#check()
  }

  #control(message: Control, bytes: number): void {
    const { kind, id } = message
    const entry = this.#entries.get(id)
    if (entry?.duplex) entry.duplex.control(message, bytes)
    else if (entry && kind !== 'more') entry.call.stop(refusalOfStray(kind))
    else if (!entry && !this.#hasWindow && !this.#endedIds.includes(id)) {
      this.#open(refused(malformed(`"${kind}" names the id ${quote(id)}, which belongs to no call.`)), 0)
    }
  }

  /** A call must not go on as if it had all its input, when a message that may have been part of that is lost. */
  #refuse(message: Refusal, bytes: number): void {
    const { id, why, meantFor, isRequest } = message
    const entry = meantFor === undefined || isRequest ? undefined : this.#entries.get(meantFor)
    if (entry) return entry.call.stop(why)
    this.#open(message, bytes)
    if (id !== undefined || meantFor !== undefined || isRequest) return
    this.#endEach(({ call, duplex }) => duplex?.expectsFeeds && call.stop(why))
  }

  #open(message: Request | Refusal, bytes: number): void {
    const { id } = message
    if (id !== undefined && this.#entries.has(id)) {
      const why = refusal('conflict', `The id ${quote(id)} belongs to a call that has not ended. Use another.`)
      return this.#outbox.final(this.#service.refuse(why, this.#peer), id)
    }
    const request = message.kind === 'call' ? message : undefined
    if (request?.command === FAST && id !== undefined && this.#codec.isBinary !== undefined) {
      if (this.#channel.startBinary) return this.#agree(request, id)
    }
    const duplex = request && callKindOf(request) === 'streaming' ? this.#duplexOf(request) : undefined
    const io = request?.listens ? { ...this.#io, send: this.#sinkOf(id) } : this.#io
    const call = duplex?.call ?? new Call(request ?? { command: '', id }, this.#peer, io)
    const why = this.#refusing ?? (message.kind === 'refusal' ? message.why : undefined)
    if (why) call.stop(why)
    const readAt = this.#timeOfReading()
    if (id !== undefined) call.startClock(readAt)
    const entry = this.#budget.add(call, duplex, bytes)
    this.#entries.set(id ?? call, entry)
    this.#scheduler.add(entry)
  }

  #sinkOf(id: Id | undefined): InterimSink {
    return (envelope) => this.#outbox.interim(envelope, id)
  }

  #duplexOf(request: Request): Duplex {
    const onChange = (hasReadFeed: boolean): void => {
      const entry = this.#entries.get(request.id ?? duplex.call)
      if (entry?.duplex !== duplex) return
      this.#budget.update(entry, hasReadFeed)
      this.#scheduler.setParked(entry, duplex.waitsForCaller || duplex.call.isSubscription)
      this.#scheduler.advance()
    }
    const isDropping = (): boolean => this.#outbox.isDropping(request.id)
    const host = { ...this.#io, send: this.#sinkOf(request.id), feedsOnCredit: this.#hasWindow, onChange, isDropping }
    const duplex: Duplex = new Duplex(request, this.#peer, host)
    return duplex
  }

  #agree({ args }: Request, id: Id): void {
    const { limits } = this.#io
    const { maxMessageBytes, maxRawBytes, pingIntervalMs } = limits
    this.#hasWindow ||= args?.window === true
    if (args?.heartbeat === true && pingIntervalMs > 0 && !this.#stopHeartbeats) this.#sendHeartbeatSoon()
    const terms = success({
      fast: 1,
      maxMessageBytes,
      maxRawBytes,
      interimCredit: true,
      file: true,
      ...(this.#stopHeartbeats && { heartbeatMs: pingIntervalMs }),
      ...(this.#hasWindow && { window: windowOf(limits) }),
    })
    if (this.isBinary) return this.#outbox.final(terms, id)
    // It goes before whatever is held, since that will be written with binary framing.
    this.#channel.send(this.#codec.encode(terms, id).text, false)
    this.#channel.startBinary!()
    this.#codec.isBinary = true
  }

  #sendHeartbeatSoon(): void {
    this.#stopHeartbeats = this.#io.clock.setTimer(this.#io.limits.pingIntervalMs, () => {
      // A reader who is behind has enough to read.
      if (!this.#channel.congested) this.#channel.send('', true)
      this.#sendHeartbeatSoon()
    })
  }

  #timeOfReading(): number {
    if (this.#readAt === undefined) {
      this.#readAt = this.#io.clock.now()
      queueMicrotask(() => {
        this.#readAt = undefined
      })
    }
    return this.#readAt
  }

  #start(entry: Entry): void {
    const { call } = entry
    this.#budget.noteStart(entry)
    // A request without an id is timed from its turn, as for a caller who sends it after the previous reply.
    if (call.request.id === undefined) call.startClock()
    this.#service.dispatch(call)
  }

  #reply(entry: Entry, envelope: CommandOutput): void {
    const { id } = entry.call.request
    this.#entries.delete(id ?? entry.call)
    this.#budget.remove(entry)
    if (id !== undefined) this.#endedIds[this.#endedCount++ % REMEMBERED_IDS] = id
    this.#outbox.final(envelope, id)
  }

  #check(): void {
    // The budget may end calls to make room, and each end comes back here.
    if (this.#isChecking) return
    this.#isChecking = true
    this.#budget.enforce(this.#entries.size)
    this.#isChecking = false
    const isFull = this.#budget.isFull(this.#outbox.size) || this.#codec.isFull === true
    if (isFull !== this.#isPaused) {
      this.#isPaused = isFull
      this.#channel.setPaused(isFull)
    }
    if (this.#idle.isAwaited && this.#entries.size + this.#outbox.size === 0) this.#idle.notify()
  }

  /** The transport's reader has caught up. */
  drained(): void {
    this.#outbox.drained()
    this.#scheduler.advance()
  }

  /** Resolves once every accepted request is answered, and the answer is with the transport. */
  idle(): Promise<void> {
    const idle = this.#idle.wait()
    this.#check()
    return idle
  }

  /** The caller will say nothing more, though it may still read. */
  inputEnded(): void {
    this.#endEach(({ call, duplex }) => {
      duplex?.callerIs('silent')
      call.endIfSubscription(INPUT_ENDED)
    })
  }

  /** Answers later requests with this refusal, while those already accepted go on, except subscriptions. */
  refuseNew(why: Output): void {
    this.#refusing = why
    this.#endEach(({ call }) => call.endIfSubscription(why))
  }

  /** Answers everything that is left with this refusal, now. */
  stopAll(why: Output): void {
    this.#refusing = why
    this.#endEach(({ call }) => call.stop(why))
  }

  /** The peer is gone: its calls are cancelled and nothing more is written. */
  close(): void {
    this.#outbox.close()
    this.#stopHeartbeats?.()
    this.#stopHeartbeats = () => {}
    this.#endEach(({ call, duplex }) => {
      if (!this.#codec.outlivesCaller?.(call.request.id)) call.abandon()
      duplex?.callerIs('lost')
    })
    if (!this.#codec.outlivesCaller) this.#refusing = CANCELLED
  }

  #endEach(end: (entry: Entry) => unknown): void {
    this.#scheduler.endTogether(() => this.#entries.values().forEach(end))
  }
}
