import { copyOfData } from '../../base/data-copy.js'
import { isA } from '../../base/realms.js'
import { jsonText, sizeOf, toWire } from '../../base/wire-value.js'
import type { Call } from '../call/call.js'
import { noteCleanUp } from '../call/clean-ups.js'
import type { Plan } from '../definition/plan.js'
import { interim } from '../outcome/envelope.js'
import { isOutput, Output, refusal } from '../outcome/output.js'

const ENVELOPE_BYTES = 64 * 1024
/** A stream that is not read holds a few envelopes, so where there are many streams, they share this much. */
const SHARED_BYTES = 8 * 2 ** 20
const SMALLEST_ENVELOPE_BYTES = 8 * 1024
/** A generator that never waits is made to after this long, so that other calls and its own cancel are heard. */
const LONGEST_TURN_MS = 10

type Source = Partial<AsyncIterable<unknown> & Iterable<unknown>> & { destroy?: unknown }
type AnyIterator = Iterator<unknown> | AsyncIterator<unknown>

let pumping = 0
const envelopeBytes = (): number => Math.min(ENVELOPE_BYTES, Math.max(SMALLEST_ENVELOPE_BYTES, SHARED_BYTES / pumping))

function iteratorOf(source: Source): AnyIterator {
  // Text and bytes are iterable too, and would go out one character or one number at a time.
  const isOneValue = typeof source === 'string' || source instanceof Uint8Array
  const iterator = isOneValue ? undefined : (source?.[Symbol.asyncIterator]?.() ?? source?.[Symbol.iterator]?.())
  if (iterator) return iterator
  throw new TypeError('A command with "yields" must be a generator, or return an iterable of its items.')
}

/** Takes the items of a command as fast as its caller does, and sends them in groups or collects them in a list. */
export class ItemsOut {
  /** Set by a subscription: the place of the event that the next items come from. */
  cursor: string | undefined
  readonly #call: Call
  readonly #plan: Plan
  /** All the items so far, for a caller who did not ask for a stream. */
  readonly #list: unknown[] | undefined
  #listBytes = 0
  #group: unknown[] = []
  #groupBytes = 0
  #groupCursor: string | undefined
  /** Set while the caller has no credit or is behind. */
  #waiting: Promise<void> | undefined
  /** When the generator last got going after waiting for something. */
  #turnStartedAt: number | undefined

  constructor(call: Call, plan: Plan) {
    this.#call = call
    this.#plan = plan
    if (call.request.stream) call.itemCount = 0
    else this.#list = []
    this.#waitFor(call.firstCredit)
  }

  /** Resolves to the call's output once the last item is on its way. */
  async pump(running: unknown): Promise<Output> {
    const returned = await running
    if (isOutput(returned) && returned.status === 'error') return returned
    const source = (isOutput(returned) ? returned.message : returned) as Source
    const iterator = iteratorOf(source)
    let isOpen = true
    const close = (): void => {
      if (isOpen) this.#close(source, iterator)
      isOpen = false
    }
    pumping++
    this.#call.onEnd(() => {
      pumping--
      close()
    })
    try {
      const last = await this.#pull(iterator, Symbol.asyncIterator in source)
      isOpen &&= this.#call.ended
      return this.#outputOf(
        isOutput(last) || !isOutput(returned) ? last : new Output(returned.status, null, returned.code),
      )
    } finally {
      close()
      await this.drain()
    }
  }

  async #pull(iterator: AnyIterator, isAsync: boolean): Promise<unknown> {
    // Only from inside a promise job does the next tick come after all the items that are ready.
    await undefined
    for (;;) {
      while (this.#waiting) await this.#waiting
      if (this.#call.isOver()) return undefined
      if (this.#isTurnOver()) {
        this.flush()
        await new Promise(setImmediate)
        continue
      }
      let step = iterator.next() as IteratorResult<unknown>
      if (isAsync) step = await step
      if (step.done) return step.value
      // As `for await` does, for a list of promises.
      this.#add(isA(step.value, Promise) ? await step.value : step.value)
    }
  }

  #isTurnOver(): boolean {
    // It is read for each item, and this clock is the cheapest. Setting it only ends a turn early.
    const now = Date.now()
    if (this.#turnStartedAt === undefined) {
      this.#turnStartedAt = now
      // The tick comes as soon as the generator waits for anything, so no item waits for the next.
      process.nextTick(() => {
        this.#turnStartedAt = undefined
        this.flush()
      })
    }
    return this.#groupBytes >= envelopeBytes() || Math.abs(now - this.#turnStartedAt) > LONGEST_TURN_MS
  }

  /** An item is copied, since the command may change and yield it again before its group goes out. */
  #add(item: unknown): void {
    const { inProcess } = this.#call
    const { markItemBytes } = this.#plan.compiled
    let data: unknown
    try {
      data = toWire(markItemBytes ? markItemBytes(item) : item)
      this.#group.push(inProcess ? copyOfData(item) : data)
    } catch (error) {
      if (!inProcess) throw error
      this.#group.push(item)
    }
    this.#groupBytes += sizeOf(data)
    this.#groupCursor = this.cursor
  }

  /** Sends the items that are ready, unless the caller cannot take them now. */
  flush(): void {
    const items = this.#group
    if (items.length === 0 || this.#waiting) return
    if (this.#list) this.#collect(this.#list, items)
    else this.#send(items, this.#groupCursor)
    this.#group = []
    this.#groupBytes = 0
  }

  /** Resolves once the items so far are sent. It does not wait for credit beyond that. */
  async drain(): Promise<void> {
    while (this.#waiting && this.#group.length > 0) await this.#waiting
    this.flush()
  }

  /** Tells the caller of a cursor that no item carries. */
  mark(cursor: string): void {
    this.cursor = cursor
    if (this.#group.length > 0) this.#groupCursor = cursor
    else if (!this.#waiting || this.#groupCursor === undefined) this.#send([], cursor)
    this.#groupCursor = cursor
  }

  #send(items: unknown[], cursor: string | undefined): void {
    this.#call.itemCount! += items.length
    this.#waitFor(this.#call.sendInterim(interim(cursor === undefined ? { items } : { items, cursor })))
  }

  #collect(list: unknown[], items: readonly unknown[]): void {
    const call = this.#call
    const limit = call.limits!.maxMessageBytes
    this.#listBytes += call.inProcess ? this.#groupBytes : Buffer.byteLength(jsonText(items))
    for (const item of items) list.push(item)
    if (this.#listBytes <= limit) return
    const advice = 'Stream them: with "stream":true, a client\'s stream(), or Accept: application/x-ndjson.'
    call.stop(refusal('too-large', `The items are larger than ${limit} bytes (the maxMessageBytes limit). ${advice}`))
  }

  #waitFor(room: Promise<void> | undefined): void {
    if (!room) return
    const waiting: Promise<void> = Promise.all([this.#waiting, room]).then(() => {
      if (this.#waiting === waiting) this.#waiting = undefined
    })
    this.#waiting = waiting
  }

  #outputOf(last: unknown): Output {
    const output = isOutput(last) ? last : new Output('success', null)
    // The list gets its last items when `pump` drains, which is before anyone sees it.
    return this.#list && output.status !== 'error' ? new Output(output.status, this.#list, output.code) : output
  }

  #close(source: Source, iterator: AnyIterator): void {
    const closing = (async () => {
      // The call may have been stopped from inside the generator, which cannot be closed while it runs.
      await undefined
      // A Node stream's iterator would wait for the chunk that it has asked for.
      if (typeof source.destroy === 'function') source.destroy()
      await iterator.return?.()
    })()
    noteCleanUp(closing.catch((error) => this.#call.logLateFailure(error)))
  }
}
