import type { FileInfo } from '../../src/base/files.js'
import type { CommandOutput } from '../../src/commands/outcome/envelope.js'
import { Queue } from '../../src/flow/queue.js'
import { ItemCredit } from '../../src/flow/window.js'
import { type Caller, ClientCall, type Receiver } from './client-call.js'
import { CallError } from './errors.js'
import type { ItemStream, StreamOptions } from './types.js'

const ITEMS_AHEAD = { envelopes: 16, bytes: 2 * 1024 * 1024, firstGrowthAt: 1 }
const DONE = { done: true, value: undefined } as const

/** The items of one envelope. */
interface Group {
  readonly items: readonly unknown[]
  readonly size: number
  cursor: string | undefined
}

interface Waiter<Value> {
  resolve(value: Value | PromiseLike<Value>): void
  reject(error: unknown): void
}

/** Receives a call item by item, and grants credit as its consumer takes them. */
export class StreamedReply implements Receiver, ItemStream {
  readonly #command: string
  readonly #signal: AbortSignal | undefined
  readonly #call: ClientCall
  #groups = new Queue<Group>()
  #last: Group | undefined
  /** How many items of the first group are taken. */
  #taken = 0
  readonly #credit = new ItemCredit(ITEMS_AHEAD)
  #cursor: string | undefined
  readonly #waiters: Waiter<IteratorResult<unknown>>[] = []
  #isOver = false
  /** What is thrown after the last item. */
  #failure: { readonly error: unknown } | undefined
  envelope: CommandOutput | undefined
  name: string | undefined
  type: string | undefined
  readonly ready: Promise<void>
  #onReady!: Waiter<void>

  constructor(caller: Caller, command: string, options: StreamOptions) {
    this.#command = command
    this.#signal = options.signal
    this.#cursor = options.after
    this.#call = new ClientCall(caller, command, options, this)
    this.ready = new Promise((resolve, reject) => {
      this.#onReady = { resolve, reject }
    })
    // The loop throws the same error, so nobody has to wait for this.
    this.ready.catch(() => {})
  }

  start(args: unknown): void {
    this.#call.start(args)
  }

  get cursor(): string | undefined {
    return this.#cursor
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  next(): Promise<IteratorResult<unknown>> {
    const group = this.#groups.first
    if (group) {
      const value = group.items[this.#taken++]
      if (this.#taken === group.items.length) this.#finish(group)
      return Promise.resolve({ done: false, value })
    }
    if (!this.#isOver) return new Promise((resolve, reject) => this.#waiters.push({ resolve, reject }))
    const failure = this.#failure
    this.#failure = undefined
    return failure ? Promise.reject(failure.error) : Promise.resolve(DONE)
  }

  return(): Promise<IteratorResult<unknown>> {
    for (const waiter of this.#waiters.splice(0)) waiter.resolve(DONE)
    this.#call.handleEvent()
    this.#groups = new Queue()
    this.#failure = undefined
    return Promise.resolve(DONE)
  }

  #finish({ size, cursor }: Group): void {
    this.#groups.shift()
    this.#taken = 0
    this.#cursor = cursor ?? this.#cursor
    const credit = this.#credit.read(size)
    if (credit > 0) this.#call.grant(credit)
  }

  firstCredit(): number {
    return this.#credit.open()
  }

  nameAs({ name, type }: FileInfo): void {
    this.name = name
    this.type = type
  }

  take(items: readonly unknown[], cursor: string | undefined, size: number): undefined {
    this.#onReady.resolve()
    if (items.length > 0) {
      this.#credit.arrived()
      this.#last = { items, size, cursor }
      this.#groups.push(this.#last)
      this.#wake()
    } else if (this.#groups.size > 0) this.#last!.cursor = cursor ?? this.#last!.cursor
    else this.#cursor = cursor ?? this.#cursor
  }

  resolve(envelope: CommandOutput): void {
    this.envelope = envelope
    if (envelope.file) this.nameAs(envelope.file)
    if (envelope.status === 'error') return this.reject(new CallError(envelope, this.#command))
    if (envelope.itemCount === undefined) {
      return this.reject(new TypeError(`"${this.#command}" has run, but yields no items. Use call or result.`))
    }
    this.#onReady.resolve()
    this.#isOver = true
    this.#wake()
  }

  reject(error: unknown): void {
    // Who cancels wants no more items.
    if (this.#signal?.aborted) this.#groups = new Queue()
    this.#onReady.reject(error)
    this.#failure = { error }
    this.#isOver = true
    this.#wake()
  }

  #wake(): void {
    while (this.#waiters.length > 0 && (this.#groups.size > 0 || this.#isOver)) {
      this.#waiters.shift()!.resolve(this.next())
    }
  }
}
