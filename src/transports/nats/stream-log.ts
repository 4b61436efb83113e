import { type Json, jsonText } from '../../base/wire-value.js'
import { isOutput, type Output, refusal } from '../../commands/outcome/output.js'
import {
  type EventLog,
  FOREIGN_CURSOR,
  type Follower,
  type LoggedEvent,
  missedEvents,
} from '../../commands/streaming/event-log.js'
import { Notifier } from '../../flow/async-queue.js'
import type { Extent, TopicStream } from './topic-stream.js'
import { jsonOf } from './wire.js'

/** The stored format, version 1. */
interface StoredEvent {
  readonly version: 1
  readonly item: Json
}

/** How often the stream is asked for its end, in case the word of its last event was lost. */
const CHECK_MS = 1000
const MOST_AT_ONCE = 256
const MOST_FETCHED = 32
/** The events of a burst that may wait to be shown to subscribers. */
const MOST_UNSHOWN = 4096

const UNREADABLE = refusal('unavailable', 'The topic has an event whose record this release cannot read.')

type Found = LoggedEvent | Output

/** What a worker knows of one epoch of a stream. All its subscribers share it. */
class Tail {
  /** The number of the last event that subscribers are shown. */
  shown = 0
  isOver = false
  readonly changed = new Notifier()
  readonly #stream: TopicStream
  readonly #epoch: string
  readonly #keep: number
  readonly #events = new Map<number, Found | Promise<Found>>()
  #last = 0
  #isShowing = false

  constructor(stream: TopicStream, epoch: string, keep: number, last: number) {
    this.#stream = stream
    this.#epoch = epoch
    this.#keep = keep
    this.shown = last
  }

  add(number: number, record: string): void {
    this.#events.set(number, this.#eventOf(number, record))
    this.extendTo(number)
  }

  extendTo(last: number): void {
    this.#last = Math.max(this.#last, last)
    if (!this.#isShowing) this.#showMore()
  }

  /** A part in each turn, since a burst that is read at once would outrun subscribers that are able to keep up. */
  #showMore(): void {
    this.#isShowing = this.#last > this.shown
    if (!this.#isShowing) return
    const step = Math.min(Math.ceil(this.#keep / 4), MOST_AT_ONCE)
    this.shown = Math.min(this.#last, Math.max(this.shown + step, this.#last - MOST_UNSHOWN))
    if (this.#events.size > this.#keep + step) {
      for (const number of this.#events.keys()) if (number <= this.shown - this.#keep) this.#events.delete(number)
    }
    this.changed.notify()
    setImmediate(() => this.#showMore())
  }

  end(): void {
    this.isOver = true
    this.changed.notify()
  }

  /** At least one event after this number. Those that were not heard are fetched, once for all subscribers. */
  async after(seen: number): Promise<LoggedEvent[]> {
    if (this.shown - seen > this.#keep) throw missedEvents(this.#keep)
    for (let number = seen + 1; number <= Math.min(this.shown, seen + MOST_FETCHED); number++) {
      if (!this.#events.has(number)) this.#events.set(number, this.#fetch(number))
    }
    const first = await this.#events.get(seen + 1)!
    if (isOutput(first)) throw first
    const events = [first]
    for (let number = seen + 2; number <= Math.min(this.shown, seen + MOST_AT_ONCE); number++) {
      const next = this.#events.get(number)
      if (!next || next instanceof Promise || isOutput(next)) break
      events.push(next)
    }
    return events
  }

  async #fetch(number: number): Promise<Found> {
    try {
      const record = await this.#stream.read(this.#epoch, number)
      const found = record === undefined ? missedEvents(this.#keep) : this.#eventOf(number, record)
      this.#events.set(number, found)
      return found
    } catch (why) {
      this.#events.delete(number)
      return why as Output
    }
  }

  #eventOf(number: number, record: string): Found {
    const { version, item }: Partial<StoredEvent> = Object(jsonOf({ string: () => record }))
    return version === 1 && item !== undefined ? { cursor: `${this.#epoch}.${number}`, item } : UNREADABLE
  }
}

/** A topic's log in JetStream, which all workers share. A cursor is the stream's epoch and a message's number. */
export class StreamLog implements EventLog {
  readonly #stream: TopicStream
  readonly #keep: number
  readonly #tails = new Map<string, Tail>()
  #followers = 0
  #stopWatching: (() => void) | undefined

  constructor(stream: TopicStream, keep: number) {
    this.#stream = stream
    this.#keep = keep
  }

  append(item: Json): Promise<void> {
    return this.#stream.append(jsonText({ version: 1, item } satisfies StoredEvent))
  }

  async follow(after: string | undefined): Promise<Follower> {
    // Listening begins first, so that no event falls between the stream's end and the first that is heard.
    if (this.#followers++ === 0) this.#watch()
    try {
      const { epoch, first, last } = await this.#inspect()
      const cursor = after ?? `${epoch}.${last}`
      const [, epochOfCursor, digits] = /^(\w+)\.(\d{1,15})$/.exec(cursor) ?? []
      const seen = Number(digits)
      if (epochOfCursor !== epoch || seen > last) throw FOREIGN_CURSOR
      if (last - seen > this.#keep || seen + 1 < first) throw missedEvents(this.#keep)
      return this.#follower(this.#tailOf(epoch, last), cursor, seen)
    } catch (error) {
      this.#leave()
      throw error
    }
  }

  #follower(tail: Tail, cursor: string, start: number): Follower {
    let seen = start
    const closing = new Notifier()
    let closed = false
    const next = async (): Promise<LoggedEvent[]> => {
      while (!closed && !tail.isOver && tail.shown <= seen) await closing.wait(tail.changed)
      if (closed) return []
      if (tail.isOver) throw FOREIGN_CURSOR
      const events = await tail.after(seen)
      seen += events.length
      return closed ? [] : events
    }
    const close = (): void => {
      if (!closed) this.#leave()
      closed = true
      closing.notify()
    }
    return { cursor, next, close }
  }

  #tailOf(epoch: string, last: number): Tail {
    if (!this.#tails.has(epoch)) this.#tails.set(epoch, new Tail(this.#stream, epoch, this.#keep, last))
    return this.#tails.get(epoch)!
  }

  async #inspect(): Promise<Extent> {
    // An epoch that is first heard of during the request may be newer than its answer.
    const earlier = [...this.#tails.keys()]
    const extent = await this.#stream.inspect()
    for (const epoch of earlier.filter((each) => each !== extent.epoch)) {
      this.#tails.get(epoch)?.end()
      this.#tails.delete(epoch)
    }
    this.#tails.get(extent.epoch)?.extendTo(extent.last)
    return extent
  }

  #watch(): void {
    const stopListening = this.#stream.listen((epoch, number, record) => {
      if (this.#followers > 0) this.#tailOf(epoch, number - 1).add(number, record)
    })
    const timer: NodeJS.Timeout = setTimeout(async () => {
      // While JetStream is away nothing can be published, so nothing is missed.
      await this.#inspect().catch(() => {})
      if (this.#stopWatching === stop) timer.refresh()
    }, CHECK_MS).unref()
    const stop = (): void => {
      clearTimeout(timer)
      void stopListening()
    }
    this.#stopWatching = stop
  }

  #leave(): void {
    if (--this.#followers > 0) return
    this.#stopWatching!()
    this.#stopWatching = undefined
    this.#tails.clear()
  }
}
