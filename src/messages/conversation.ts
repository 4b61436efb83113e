import type { Limits } from '../base/limits.js'
import { quote } from '../base/wording.js'
import { CANCELLED, Call } from '../commands/call.js'
import type { CommandOutput } from '../commands/envelope.js'
import { type Output, refusal } from '../commands/output.js'
import type { Id, Peer } from '../commands/request.js'
import type { Service } from '../commands/service.js'
import { decode, type Message, type Refusal, type Request } from './decode.js'
import { Outbox, type Writer } from './outbox.js'
import { Scheduler, type SchedulerHost } from './scheduler.js'

/** What a conversation needs of its transport. */
export interface Channel extends Writer {
  /** Stops or resumes reading. Messages that were already read may still be delivered. */
  setPaused(paused: boolean): void
}

/** Routes the messages of one pipe or one WebSocket to their calls, by id. It does no I/O. */
export class Conversation implements SchedulerHost {
  readonly #service: Service
  readonly #peer: Peer
  readonly #channel: Channel
  readonly #limits: Limits
  readonly #scheduler: Scheduler
  readonly #outbox: Outbox
  /** The calls that are not answered yet, waiting or running. One without an id is its own key. */
  readonly #calls = new Map<Id | Call, Call>()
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

  /** Takes the text of one line or frame. */
  receive(text: string): void {
    this.accept(decode(text, this.#limits.maxDepth), text.length)
  }

  accept(message: Message, bytes = 0): void {
    if (message.kind === 'cancel') this.#calls.get(message.id)?.stop(CANCELLED)
    else if (message.id !== undefined && this.#calls.has(message.id)) this.#refuseId(message.id)
    else this.#open(message, bytes)
    this.changed()
  }

  #refuseId(id: Id): void {
    const why = refusal('conflict', `The id ${quote(id)} belongs to a call that has not ended. Use another.`)
    this.#outbox.final(this.#service.refuse(why, this.#peer), id)
  }

  #open(message: Request | Refusal, bytes: number): void {
    const { id } = message
    const onInterim =
      message.kind === 'call' && message.stream
        ? (envelope: CommandOutput) => this.#outbox.interim(envelope, id)
        : undefined
    const call = new Call(message.kind === 'call' ? message : { command: '', id }, this.#peer, onInterim)
    const why = this.#refusing ?? (message.kind === 'refusal' ? message.why : undefined)
    if (why) call.stop(why)
    const readAt = this.#timeOfReading()
    if (id !== undefined) call.startClock(readAt)
    this.#calls.set(id ?? call, call)
    this.#scheduler.add(call, bytes)
  }

  #timeOfReading(): number {
    if (this.#readAt === undefined) {
      this.#readAt = performance.now()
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
    this.#service.dispatch(call)
  }

  reply(call: Call, envelope: CommandOutput): void {
    const { id } = call.request
    this.#calls.delete(id ?? call)
    this.#outbox.final(envelope, id)
  }

  changed(): void {
    const { maxQueuedCalls, maxPendingBytes } = this.#limits
    const { waiting, waitingBytes } = this.#scheduler
    const isFull = waiting + this.#outbox.size >= maxQueuedCalls || waitingBytes >= maxPendingBytes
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

  /** Answers later requests with this refusal, while those already accepted go on. */
  refuseNew(why: Output): void {
    this.#refusing = why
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
    for (const call of [...this.#calls.values()]) end(call)
    this.#scheduler.advance()
  }
}
