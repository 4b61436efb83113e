import { log } from '../base/log.js'
import type { Id } from '../commands/call/request.js'
import type { CommandOutput } from '../commands/outcome/envelope.js'
import { Notifier } from '../flow/async-queue.js'
import { type Clock, systemClock } from '../flow/clock.js'
import { Queue } from '../flow/queue.js'
import { type Encoded, encodeText } from './codec.js'

/** The writing side of a transport. */
export interface Writer {
  /** Takes one message. An `urgent` one must not wait for others to share its write. `runs` follow it raw. */
  send(text: string, urgent: boolean, runs?: readonly Uint8Array[]): void
  /** Whether the reader is behind. The transport calls `drained` when that ends. */
  readonly congested: boolean
}

/** An interim message as text, or a final one, which as text would hold a second copy of the result's strings. */
type Held = Encoded | { readonly envelope: CommandOutput; readonly id: Id | undefined }

const lengthOf = ({ text, runs }: Encoded): number =>
  runs?.reduce((sum, { length }) => sum + length, text.length) ?? text.length

/** cmdwire's own senders wait for their turn, so only what a command emits without waiting can pile up and be dropped. */
export const mustArrive = ({ items, question, credit }: CommandOutput): boolean =>
  (items ?? question ?? credit) !== undefined

export interface OutboxOptions {
  /** Default: as text. */
  readonly encode?: (envelope: CommandOutput, id: Id | undefined) => Encoded
  /** Hears the size of each final envelope. */
  readonly onReply?: (bytes: number) => void
  readonly clock?: Clock
}

/** Hands envelopes to a writer in order, holds them while its reader is behind, and lets senders take turns. */
export class Outbox {
  readonly #writer: Writer
  readonly #maxInterimBytes: number
  readonly #encode: NonNullable<OutboxOptions['encode']>
  readonly #onReply: OutboxOptions['onReply']
  readonly #clock: Clock
  #held = new Queue<Held>()
  #interimBytes = 0
  /** The calls that wait to send more, in the order in which they will be woken. */
  readonly #senders = new Map<Id | undefined, Notifier>()
  /** Those of them that have had an interim message held since their last turn. */
  readonly #toldToWait = new Set<Id | undefined>()
  #waking = false
  #closed = false
  #warned = false

  constructor(writer: Writer, maxInterimBytes: number, options: OutboxOptions = {}) {
    this.#writer = writer
    this.#maxInterimBytes = maxInterimBytes
    this.#encode = options.encode ?? encodeText
    this.#onReply = options.onReply
    this.#clock = options.clock ?? systemClock
  }

  get size(): number {
    return this.#held.size
  }

  get blocked(): boolean {
    return !this.#closed && (this.#held.size > 0 || this.#writer.congested)
  }

  /** Whether it holds so much that it drops this call's interim messages. It never does so to one that awaits them. */
  isDropping(id: Id | undefined): boolean {
    return this.#interimBytes >= this.#maxInterimBytes && this.#toldToWait.has(id)
  }

  final(envelope: CommandOutput, id: Id | undefined): void {
    if (this.#senders.size > 0) this.#wake(id)
    if (this.#closed) return
    if (this.blocked) this.#held.push({ envelope, id })
    else this.#sendFinal(envelope, id)
  }

  /** Returns a promise while the call must wait for its next turn. */
  interim(envelope: CommandOutput, id: Id | undefined): Promise<void> | undefined {
    if (this.#closed) return undefined
    if (!this.blocked) this.#send(this.#encode(envelope, id), true)
    else if (mustArrive(envelope)) this.#hold(this.#encode(envelope, id))
    else if (!this.isDropping(id)) {
      this.#hold(this.#encode(envelope, id))
      this.#toldToWait.add(id)
    } else if (!this.#warned) {
      this.#warned = true
      log('warn', 'interim messages are dropped: the reader is slow and a command does not await emit or progress')
    }
    return this.blocked || this.#senders.size > 0 ? this.#turnOf(id) : undefined
  }

  /** The reader has caught up. */
  drained(): void {
    while (this.#held.size > 0 && !this.#writer.congested) {
      const held = this.#held.shift()!
      if ('text' in held) {
        this.#interimBytes -= lengthOf(held)
        this.#send(held, false)
      } else this.#sendFinal(held.envelope, held.id)
    }
    this.#wakeNext()
  }

  /** The reader is gone. */
  close(): void {
    this.#closed = true
    this.#held = new Queue()
    for (const id of this.#senders.keys()) this.#wake(id)
  }

  #send({ text, runs }: Encoded, urgent: boolean): void {
    if (text !== '') this.#writer.send(text, urgent, runs)
  }

  #sendFinal(envelope: CommandOutput, id: Id | undefined): void {
    const encoded = this.#encode(envelope, id)
    this.#onReply?.(lengthOf(encoded))
    this.#send(encoded, false)
  }

  #hold(encoded: Encoded): void {
    this.#interimBytes += lengthOf(encoded)
    this.#held.push(encoded)
  }

  #turnOf(id: Id | undefined): Promise<void> {
    const turn = this.#senders.get(id) ?? new Notifier()
    this.#senders.set(id, turn)
    this.#wakeNext()
    return turn.wait()
  }

  #wake(id: Id | undefined): void {
    this.#senders.get(id)?.notify()
    this.#senders.delete(id)
    this.#toldToWait.delete(id)
  }

  /** One sender a turn: waking them all would put a message of each in front of the next small reply. */
  #wakeNext(): void {
    if (this.#waking || this.#senders.size === 0 || this.blocked) return
    this.#waking = true
    this.#clock.nextTurn(() => {
      this.#waking = false
      if (this.#senders.size > 0 && !this.blocked) this.#wake(this.#senders.keys().next().value)
      this.#wakeNext()
    })
  }
}
