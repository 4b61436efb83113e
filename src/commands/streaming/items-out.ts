import { copyOfData } from '../../base/data-copy.js'
import { isThenable } from '../../base/maybe-async.js'
import { isA } from '../../base/realms.js'
import { jsonText, sizeOf } from '../../base/wire-value.js'
import { BATCH_BYTES, Batcher } from '../../flow/batcher.js'
import { ownTurnOf } from '../../flow/clock.js'
import { openSource, type Source } from '../../flow/source.js'
import type { Call } from '../call/call.js'
import type { CallContext } from '../call/context.js'
import { malformed } from '../call/request.js'
import { noteCleanUp } from '../call/stopping.js'
import type { OutputType } from '../definition/output-type.js'
import { interim } from '../outcome/envelope.js'
import { isOutput, Output, refusal } from '../outcome/output.js'
import type { Cursor } from './cursor.js'

/** A stream that is not read holds a few envelopes, so where there are many streams, they share this much. */
const SHARED_BYTES = 8 * 2 ** 20
const SMALLEST_ENVELOPE_BYTES = 8 * 1024

const CANNOT_RESUME = malformed(
  '"after" is for a subscription. This command has not subscribed to a topic, so its items began at the first.',
)

export function tooManyItems(limit: number): Output {
  const advice = 'Stream them: with "stream":true, a client\'s stream(), or Accept: application/x-ndjson.'
  return refusal('too-large', `The items are larger than ${limit} bytes (the maxMessageBytes limit). ${advice}`)
}

let pumping = 0
const envelopeBytes = (): number => Math.min(BATCH_BYTES, Math.max(SMALLEST_ENVELOPE_BYTES, SHARED_BYTES / pumping))

/** Takes the items of a command as fast as its caller does, and sends them in batches or collects them in a list. */
export class ItemsOut {
  /** Whether the command has looked at the caller's cursor, and so resumes by itself. */
  hasReadAfter = false
  /** Whether the command has given an item. */
  hasBegun = false
  readonly #context: CallContext
  readonly #call: Call
  readonly #type: OutputType
  readonly #batch: Batcher<unknown>
  /** All the items so far, for a caller who did not ask for a stream. */
  readonly #list: unknown[] | undefined
  #listBytes = 0
  #subscription: { readonly cursor: Cursor; readonly events: unknown } | undefined
  #source: { readonly returned: unknown; readonly isStream: boolean } | undefined
  /** The cursor that goes with the batch, or went with the last one. */
  #batchCursor: string | undefined
  /** Set while the caller has no credit or is behind. */
  #waiting: Promise<void> | undefined
  #isPulling = true

  constructor(context: CallContext, type: OutputType) {
    const { call } = context
    this.#context = context
    this.#call = call
    this.#type = type
    this.#batch = new Batcher(call.clock, () => this.flush())
    if (call.request.stream) call.itemCount = 0
    else this.#list = []
  }

  /** Resolves to the call's output, once the source is closed and the last item is on its way. */
  async pump(running: unknown): Promise<Output> {
    const call = this.#call
    // A stream may have failed already, and says so on the next tick, which can come before any promise job.
    const returned = isThenable(running) ? await running : running
    if (isOutput(returned) && returned.status === 'error') return returned
    const last = await this.#pullAll(isOutput(returned) ? returned.message : returned)
    if (isOutput(last) && last.status === 'error') return last
    if (call.request.after !== undefined && !call.isSubscription && !this.hasReadAfter) return CANNOT_RESUME
    const { status, code } = [last, returned].find(isOutput) ?? new Output('success', null)
    // Its items have been checked one by one.
    this.#context.checked = { value: this.#list }
    if (this.#list) return new Output(status, this.#list, code)
    return isOutput(last) ? last : new Output(status, null, code)
  }

  /** Gives what the source has returned, or throws what it has thrown. */
  async #pullAll(returned: unknown): Promise<unknown> {
    const call = this.#call
    let outcome: { readonly last: unknown } | { readonly error: unknown } | undefined
    let source!: Source
    let isDone = false
    await new Promise<void>((stop) => {
      const fail = (error: unknown): void => {
        // Closing a stream fails the read that was waiting, which is no news.
        if (this.#isPulling || !source.isStream) outcome ??= { error }
        stop()
      }
      source = openSource(returned, fail)
      this.#source = { returned, isStream: source.isStream }
      this.#chooseReading()
      pumping++
      call.onEnd(() => stop())
      this.#pull(source).then((step) => {
        isDone = step !== undefined
        outcome ??= { last: step?.value }
        stop()
      }, fail)
    })
    this.#isPulling = false
    pumping--
    // This runs in the call's own async context, wherever the call was stopped from.
    const closing = isDone ? undefined : source.close().catch((error) => call.logLateFailure(error))
    if (closing && call.ended) noteCleanUp(closing)
    // Cancelling one branch of a web stream waits for the other.
    if (!source.isStream) await closing
    await this.drain()
    if (outcome && 'error' in outcome) throw outcome.error
    return outcome?.last
  }

  /** Gives the source's last step, or undefined where it was not read to its end. */
  async #pull(source: Source): Promise<{ readonly value?: unknown } | undefined> {
    const batch = this.#batch
    // The batcher needs a promise job.
    await undefined
    this.#waitFor(this.#call.io.awaitCredit?.())
    for (let bytesThisTurn = 0; ; ) {
      while (this.#waiting) await this.#waiting
      if (this.#call.isOver() || !this.#isPulling) return undefined
      if (batch.bytes >= envelopeBytes() || batch.isTurnOver) {
        bytesThisTurn += batch.bytes
        this.flush()
        if (bytesThisTurn < BATCH_BYTES && !batch.isTurnOver) continue
        bytesThisTurn = 0
        await ownTurnOf(this.#call.clock)
        continue
      }
      batch.beginTurn()
      let step = source.next() as IteratorResult<unknown>
      if (source.isAsync) step = await step
      if (step.done) return step
      // As `for await` does, for a list of promises.
      const item = this.#type.prepared(isA(step.value, Promise) ? await step.value : step.value, this.#call.inProcess)
      this.hasBegun = true
      this.#add(isA(item, Promise) ? await item : item)
    }
  }

  /** An item is copied, since the command may change and yield it again before its batch goes out. */
  #add(item: unknown): void {
    const cursor = this.#subscription?.cursor
    if (!this.#isPulling || (cursor && !cursor.countItem(this.hasReadAfter))) return
    const { inProcess } = this.#call
    try {
      const data = this.#type.toWire(item)
      this.#batch.add(inProcess ? copyOfData(item) : data, sizeOf(data))
    } catch (error) {
      if (!inProcess) throw error
      this.#batch.add(item, sizeOf(undefined))
    }
    this.#batchCursor = cursor?.text
  }

  /** Sends the items that are ready, unless the caller cannot take them now. */
  flush(): void {
    const { size, bytes } = this.#batch
    if (size === 0 || this.#waiting) return
    if (this.#list) this.#collect(this.#list, this.#batch.take(), bytes)
    else this.#send(this.#batch.take(), this.#batchCursor)
  }

  /** Resolves once the items so far are sent. It does not wait for credit beyond that. */
  async drain(): Promise<void> {
    while (this.#waiting && this.#batch.size > 0) await this.#waiting
    this.flush()
  }

  /** From now on, items carry this cursor. `events` is what the command was given to read. */
  follow(cursor: Cursor, events: unknown): void {
    this.#subscription = { cursor, events }
    this.#chooseReading()
  }

  #chooseReading(): void {
    if (!this.#subscription || !this.#source) return
    const { cursor, events } = this.#subscription
    if (this.#source.isStream) cursor.reading = 'ahead'
    else if (this.#source.returned === events) cursor.reading = 'direct'
  }

  /** The cursor has moved with no new item. With `mustTell`, the caller hears of it even where no batch is waiting. */
  cursorMoved(mustTell: boolean): void {
    const cursor = this.#subscription!.cursor.text
    const isFirst = this.#batchCursor === undefined
    this.#batchCursor = cursor
    if (mustTell && this.#batch.size === 0 && (isFirst || !this.#waiting)) this.#send([], cursor)
  }

  #send(items: unknown[], cursor: string | undefined): void {
    const call = this.#call
    const envelope = interim(cursor === undefined ? { items } : { items, cursor })
    const { sentAs } = this.#context
    const filePaths = !call.inProcess && this.#type.filePathsAt('items', null)
    if (sentAs && call.itemCount === 0) envelope.file = sentAs
    if (filePaths) envelope.filePaths = filePaths
    call.itemCount! += items.length
    this.#waitFor(call.sendInterim(envelope))
  }

  #collect(list: unknown[], items: readonly unknown[], bytes: number): void {
    const call = this.#call
    const limit = call.limits!.maxMessageBytes
    this.#listBytes += call.inProcess ? bytes : Buffer.byteLength(jsonText(items))
    for (const item of items) list.push(item)
    if (this.#listBytes > limit) call.stop(tooManyItems(limit))
  }

  #waitFor(room: Promise<void> | undefined): void {
    if (!room) return
    const waiting: Promise<void> = Promise.all([this.#waiting, room]).then(() => {
      if (this.#waiting !== waiting) return
      this.#waiting = undefined
      this.flush()
    })
    this.#waiting = waiting
  }
}
