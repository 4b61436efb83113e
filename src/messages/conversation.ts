import type { Limits } from '../base/limits.js'
import { quote } from '../base/wording.js'
import { type Output, refusal } from '../commands/output.js'
import { CANCELLED, isPending, type Peer, type PendingCall, type Service, timedOut } from '../commands/service.js'
import { Backlog } from './backlog.js'
import { decode, type Message, type Refused, type Request, refused } from './decode.js'
import type { Id } from './id.js'
import { Outbox, type Writer } from './outbox.js'
import { Pace } from './pace.js'

/** What a conversation needs of its transport. */
export interface Channel extends Writer {
  /** Stops or resumes reading. Messages that were already read may still be delivered. */
  setPaused(paused: boolean): void
}

/** The requests and replies of one stdio pipe or one WebSocket: ids, order, cancel and limits, with no I/O. */
export class Conversation {
  readonly #service: Service
  readonly #peer: Peer
  readonly #channel: Channel
  readonly #limits: Limits
  readonly #outbox: Outbox
  readonly #pace: Pace
  readonly #backlog = new Backlog((id, timeoutMs) => this.#withdraw(id, timedOut(timeoutMs)))
  /** The running calls by id. At most one has none. */
  readonly #running = new Map<Id | undefined, PendingCall>()
  #runningBytes = 0
  #paused = false
  #advancing = false
  #refusing: Output | undefined
  #onIdle: (() => void)[] = []

  constructor(service: Service, peer: Peer, channel: Channel, limits = service.limits) {
    this.#service = service
    this.#peer = peer
    this.#channel = channel
    this.#limits = limits
    this.#pace = new Pace(limits.maxPendingBytes, () => this.#advance())
    this.#outbox = new Outbox(channel, limits.maxPendingBytes, this.#pace)
  }

  /** Takes the text of one line or frame. */
  receive(text: string): void {
    this.accept(decode(text, this.#limits.maxDepth), text.length)
  }

  accept(received: Message, bytes = 0): void {
    if (received.kind === 'cancel') {
      this.#cancel(received.id)
      return
    }
    const { id } = received
    const message = this.#refusing ? refused(this.#refusing, id) : received
    if (id !== undefined && (this.#running.has(id) || this.#backlog.has(id))) {
      this.#refuse(refusal('conflict', `The id ${quote(id)} belongs to a call that has not ended. Use another.`), id)
    } else if (id !== undefined && message.kind === 'refused') {
      this.#refuse(message.why, id)
    } else if (this.#hasRoom() && !this.#backlog.holdsBack(id) && (id !== undefined || !this.#running.has(id))) {
      this.#start(message, bytes)
    } else {
      this.#backlog.add(message, bytes)
    }
    this.#adjustIntake()
  }

  /** The transport's reader has caught up. */
  drained(): void {
    this.#outbox.drained()
    this.#advance()
  }

  /** Resolves once every accepted request is answered, and the answer is with the transport. */
  idle(): Promise<void> {
    return new Promise((resolve) => {
      this.#onIdle.push(resolve)
      this.#advance()
    })
  }

  /** Answers later requests with this refusal, while those already accepted go on. */
  refuseNew(why: Output): void {
    this.#refusing = why
  }

  /** Answers everything that is left with this refusal, now. */
  stopAll(why: Output): void {
    this.#refusing = why
    this.#endAll(why, (call) => call.stop(why))
  }

  /** The peer is gone: its calls are cancelled and nothing more is written. */
  close(): void {
    this.#refusing = CANCELLED
    this.#outbox.close()
    this.#endAll(CANCELLED, (call) => call.abandon())
  }

  #endAll(why: Output, end: (call: PendingCall) => void): void {
    // Ending a running call must not start a waiting one.
    this.#advancing = true
    for (const call of [...this.#running.values()]) end(call)
    for (let next = this.#backlog.take(true); next; next = this.#backlog.take(true)) {
      this.#refuse(next.message.kind === 'refused' ? next.message.why : why, next.message.id)
    }
    this.#advancing = false
    this.#advance()
  }

  #hasRoom(): boolean {
    return (
      !this.#outbox.blocked &&
      this.#pace.hasRoomThisTurn &&
      this.#running.size < this.#limits.maxCallsPerConnection &&
      this.#runningBytes < this.#limits.maxPendingBytes
    )
  }

  #start(message: Request | Refused, bytes: number): void {
    const { id } = message
    if (message.kind === 'refused') {
      this.#refuse(message.why, id)
      return
    }
    const call = this.#service.dispatch(
      message,
      this.#peer,
      message.stream ? (envelope) => this.#outbox.interim(envelope, id) : undefined,
    )
    if (isPending(call)) this.#follow(call, id, bytes)
    else this.#outbox.final(call, id)
  }

  #follow(call: PendingCall, id: Id | undefined, bytes: number): void {
    this.#running.set(id, call)
    this.#runningBytes += bytes
    this.#pace.started()
    call.whenEnded((envelope) => {
      this.#running.delete(id)
      this.#runningBytes -= bytes
      this.#outbox.final(envelope, id)
      this.#advance()
    })
  }

  #refuse(why: Output, id: Id | undefined): void {
    this.#outbox.final(this.#service.refuse(why, this.#peer), id)
  }

  #cancel(id: Id): void {
    const call = this.#running.get(id)
    if (call) call.stop(CANCELLED)
    else this.#withdraw(id, CANCELLED)
  }

  #withdraw(id: Id, why: Output): void {
    if (!this.#backlog.remove(id)) return
    this.#refuse(why, id)
    this.#advance()
  }

  #advance(): void {
    if (this.#advancing) return
    this.#advancing = true
    while (this.#backlog.size > 0 && this.#hasRoom() && this.#pace.hasRoomBeside(this.#running.size)) {
      const next = this.#backlog.take(!this.#running.has(undefined))
      if (!next) break
      this.#start(next.message, next.bytes)
    }
    this.#advancing = false
    this.#adjustIntake()
    if (this.#onIdle.length > 0 && this.#running.size + this.#backlog.size + this.#outbox.size === 0) {
      for (const resolve of this.#onIdle.splice(0)) resolve()
    }
  }

  #adjustIntake(): void {
    const { maxQueuedCalls, maxPendingBytes } = this.#limits
    const full = this.#backlog.size + this.#outbox.size >= maxQueuedCalls || this.#backlog.bytes >= maxPendingBytes
    if (full === this.#paused) return
    this.#paused = full
    this.#channel.setPaused(full)
  }
}
