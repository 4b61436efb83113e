import { Queue } from './queue.js'

/** Lets code wait for a change. Whoever is woken checks its own condition again. */
export class Notifier {
  #promise: Promise<void> | undefined
  #resolve: (() => void) | undefined
  /** The notifiers that wait for this one too, and the set that this one is in. */
  #followers: Set<Notifier> | undefined
  #following: Set<Notifier> | undefined

  get isAwaited(): boolean {
    return this.#promise !== undefined
  }

  /** Resolves at the next `notify`, of this one or of `shared`. Many may wait for that, and each can leave early. */
  wait(shared?: Notifier): Promise<void> {
    if (shared) {
      shared.#followers ??= new Set()
      this.#following = shared.#followers.add(this)
    }
    this.#promise ??= new Promise((resolve) => {
      this.#resolve = resolve
    })
    return this.#promise
  }

  notify(): void {
    this.#resolve?.()
    this.#following?.delete(this)
    this.#promise = this.#resolve = this.#following = undefined
    if (this.#followers) for (const follower of this.#followers) follower.notify()
  }
}

const DONE = { done: true, value: undefined } as const

/** Carries items from a writer to a reader, and tells the writer to wait while they weigh too much. */
export class AsyncQueue<Item> implements AsyncIterableIterator<Item> {
  /** Of the items that are held. One that goes straight to a waiting reader is never held. */
  weight = 0
  readonly #limit: number
  #held = new Queue<{ readonly item: Item; readonly weight: number }>()
  readonly #readers = new Queue<(step: IteratorResult<Item> | Promise<IteratorResult<Item>>) => void>()
  readonly #room = new Notifier()
  #isEnded = false
  #failure: { readonly error: unknown } | undefined

  constructor(limit = Number.POSITIVE_INFINITY) {
    this.#limit = limit
  }

  get size(): number {
    return this.#held.size
  }

  /** Whether a reader waits for the next item. */
  get isAwaited(): boolean {
    return this.#readers.size > 0
  }

  /** Whether it takes no more items. */
  get isEnded(): boolean {
    return this.#isEnded
  }

  /** Always takes the item, unless the queue has ended. It returns a promise while the queue is full. */
  push(item: Item, weight = 1): Promise<void> | undefined {
    if (this.#isEnded) return undefined
    if (this.isAwaited) return void this.#readers.shift()!({ done: false, value: item })
    this.#held.push({ item, weight })
    this.weight += weight
    return this.weight >= this.#limit ? this.#room.wait() : undefined
  }

  /** The reader gets the items that are held, and then the end. */
  end(): void {
    this.#isEnded = true
    this.#room.notify()
    while (this.isAwaited) this.#readers.shift()!(this.next())
  }

  /** The reader gets the items that are held, and then this error. */
  fail(error: unknown): void {
    if (!this.#isEnded) this.#failure = { error }
    this.end()
  }

  /** Drops the items that are held. */
  close(): void {
    this.#held = new Queue()
    this.weight = 0
    this.#failure = undefined
    this.end()
  }

  next(): Promise<IteratorResult<Item>> {
    const held = this.#held.shift()
    if (held) {
      this.weight -= held.weight
      if (this.weight < this.#limit) this.#room.notify()
      return Promise.resolve({ done: false, value: held.item })
    }
    if (!this.#isEnded) return new Promise((resolve) => this.#readers.push(resolve))
    const failure = this.#failure
    this.#failure = undefined
    return failure ? Promise.reject(failure.error) : Promise.resolve(DONE)
  }

  return(): Promise<IteratorResult<Item>> {
    this.close()
    return Promise.resolve(DONE)
  }

  [Symbol.asyncIterator](): this {
    return this
  }
}
