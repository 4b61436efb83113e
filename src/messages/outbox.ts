import { log, stackOf } from '../base/log.js'
import { Queue } from '../base/queue.js'
import { toWire } from '../base/wire-value.js'
import { type CommandOutput, seal } from '../commands/envelope.js'
import { internalError } from '../commands/internal-error.js'
import { encode } from './encode.js'
import type { Id } from './id.js'
import type { Pace } from './pace.js'

/** The writing side of a transport. */
export interface Writer {
  /** Takes one message. An `urgent` one must not wait for others to share its write. */
  send(text: string, urgent: boolean): void
  /** Whether the reader is behind. The transport calls `drained` when that ends. */
  readonly congested: boolean
}

/** An interim message as text, or a final one. */
type Held = string | { readonly envelope: CommandOutput; readonly id: Id | undefined }

/** A copy that shares the message's strings, so a held reply costs no second copy of them and cannot change. */
function snapshot(envelope: CommandOutput, id: Id | undefined): Held {
  try {
    return { envelope: { ...envelope, message: toWire(envelope.message) }, id }
  } catch (error) {
    return { envelope: seal(internalError(stackOf(error))), id }
  }
}

/** Hands envelopes to a writer in order, and holds them while its reader is behind. */
export class Outbox {
  readonly #writer: Writer
  readonly #maxInterimBytes: number
  readonly #pace: Pace | undefined
  #held = new Queue<Held>()
  #interimBytes = 0
  #relief: { promise: Promise<void>; resolve: () => void } | undefined
  #closed = false
  #warned = false

  constructor(writer: Writer, maxInterimBytes: number, pace?: Pace) {
    this.#writer = writer
    this.#maxInterimBytes = maxInterimBytes
    this.#pace = pace
  }

  get size(): number {
    return this.#held.size
  }

  get blocked(): boolean {
    return this.#held.size > 0 || this.#writer.congested
  }

  final(envelope: CommandOutput, id: Id | undefined): void {
    if (this.#closed) return
    if (this.blocked) this.#held.push(snapshot(envelope, id))
    else this.#sendFinal(encode(envelope, id))
  }

  /** Returns a promise while the reader is behind. */
  interim(envelope: CommandOutput, id: Id | undefined): Promise<void> | undefined {
    if (this.#closed) return undefined
    if (!this.blocked) this.#writer.send(encode(envelope, id), true)
    else if (this.#interimBytes < this.#maxInterimBytes) this.#holdText(encode(envelope, id))
    else if (!this.#warned) {
      this.#warned = true
      log('warn', 'interim messages are dropped: the reader is slow and a command does not await emit or progress')
    }
    return this.blocked ? this.#awaitRelief() : undefined
  }

  #sendFinal(text: string): void {
    this.#pace?.replied(text.length)
    this.#writer.send(text, false)
  }

  #holdText(text: string): void {
    this.#interimBytes += text.length
    this.#held.push(text)
  }

  #awaitRelief(): Promise<void> {
    if (!this.#relief) {
      let resolve = (): void => {}
      const promise = new Promise<void>((done) => {
        resolve = done
      })
      this.#relief = { promise, resolve }
    }
    return this.#relief.promise
  }

  /** The reader has caught up. */
  drained(): void {
    while (this.#held.size > 0 && !this.#writer.congested) {
      const held = this.#held.shift()!
      if (typeof held === 'string') {
        this.#interimBytes -= held.length
        this.#writer.send(held, false)
      } else this.#sendFinal(encode(held.envelope, held.id))
    }
    if (!this.blocked) this.#relieve()
  }

  /** The reader is gone. */
  close(): void {
    this.#closed = true
    this.#held = new Queue()
    this.#relieve()
  }

  #relieve(): void {
    this.#relief?.resolve()
    this.#relief = undefined
  }
}
