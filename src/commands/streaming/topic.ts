import type { Arg, Typed } from '../../arguments/declaration.js'
import { reviver } from '../../arguments/declared-values.js'
import type { ValueOf } from '../../arguments/infer.js'
import { copyOfData } from '../../base/data-copy.js'
import { DefinitionError } from '../../base/definition-error.js'
import { isThenable } from '../../base/maybe-async.js'
import { isA } from '../../base/realms.js'
import { toWire } from '../../base/wire-value.js'
import { advise, quote } from '../../base/wording.js'
import { defineOutput } from '../../rules/define.js'
import { checkSchemas } from '../../rules/mistakes.js'
import type { CallContext } from '../call/context.js'
import { malformed } from '../call/request.js'
import type { Context } from '../definition/command.js'
import { OutputType } from '../definition/output-type.js'
import { Cursor, parseCursor } from './cursor.js'
import { type EventLog, type Follower, MemoryLog } from './event-log.js'
import type { ItemsOut } from './items-out.js'

/** What `topic` takes. */
export interface TopicOptions<Item extends Typed = Arg> {
  /** Letters, digits, `-`, `_` and `.`. */
  readonly name: string
  /** The type of one event. */
  readonly item: Item
  /** How many events are kept for subscribers that are behind or resuming. Default 1,000. */
  readonly keep?: number
}

type Items<Event> = Iterable<Event> | AsyncIterable<Event>

/** What `subscribe` takes besides the context. */
export interface SubscribeOptions<Event, State = Event> {
  /** Says which events the caller gets. It may be async. It does not see the snapshot's items. */
  readonly filter?: ((event: Event) => unknown) | undefined
  /** Gives the current state, which is yielded before the events. A caller who resumes past it does not get it again. */
  readonly snapshot?: (() => Items<State> | PromiseLike<Items<State>>) | undefined
}

/** A series of events that commands publish and subscribe to. List it in the registry's `topics`. */
export interface Topic<Item extends Typed = Arg> {
  readonly name: string
  /** The type of one event, for a command's `yields`. */
  readonly item: Item
  readonly keep: number
  /** Resolves once the event is stored. No subscriber can hold it up. */
  publish(event: ValueOf<Item>): Promise<void>
  /** The events from now on, or from the request's `after`, for `run` to return or yield. A function is a `filter`. */
  subscribe<State = never>(
    context: Pick<Context, 'signal'>,
    options?: ((event: ValueOf<Item>) => unknown) | SubscribeOptions<ValueOf<Item>, State | ValueOf<Item>>,
  ): AsyncIterable<ValueOf<Item> | NoInfer<State>>
}

const OPTIONS = ['name', 'item', 'keep']
const SUBSCRIBE_OPTIONS = ['filter', 'snapshot']
export const NEEDS_STREAM = malformed(
  'A subscription never ends, so it must be streamed: with "stream":true, a client\'s stream(), or Accept: text/event-stream.',
)

type Filter = NonNullable<SubscribeOptions<unknown>['filter']>

function optionsOf(given: SubscribeOptions<unknown> | Filter | undefined): SubscribeOptions<unknown> {
  const options = typeof given === 'function' ? { filter: given } : given || {}
  for (const [key, value] of Object.entries(options)) {
    if (!SUBSCRIBE_OPTIONS.includes(key)) {
      throw new TypeError(`subscribe has no option ${quote(key)}. ${advise(key, SUBSCRIBE_OPTIONS, 'options')}`)
    }
    if (value !== undefined && typeof value !== 'function')
      throw new TypeError(`"${key}" must be a function, as in ${key}: () => …`)
  }
  return options
}

function topicMistake(options: TopicOptions<Typed>): string | undefined {
  const { name, keep = 1 } = options
  if (typeof name !== 'string' || !/^[\w.-]{1,100}$/.test(name)) return 'a name is letters, digits, "-", "_" and ".".'
  const unknown = Object.keys(options).find((key) => !OPTIONS.includes(key))
  if (unknown) return `there is no option ${quote(unknown)}. ${advise(unknown, OPTIONS, 'options')}`
  return Number.isSafeInteger(keep) && keep > 0 ? undefined : '"keep" must be a positive integer.'
}

/** A topic, with what only cmdwire sees of it. */
export class LoggedTopic {
  readonly name: string
  readonly item: Typed
  readonly keep: number
  /** A worker puts the broker's log here. */
  log: EventLog
  #type: OutputType
  readonly #revive: (item: unknown) => unknown
  /** Set while an event waits for its schema or its files. Later ones wait for it, to keep their order. */
  #preparing: Promise<unknown> | undefined

  constructor(options: TopicOptions<Typed>) {
    const mistake = topicMistake(options)
    if (mistake) throw new DefinitionError(`Topic ${quote(options.name)}: ${mistake}`)
    const { name, item, keep = 1000 } = options
    this.name = name
    this.item = item
    this.keep = keep
    this.log = new MemoryLog(keep)
    this.#type = new OutputType(defineOutput(`topic ${name}`, 'item', item), false)
    this.#revive = reviver(this.#type.descriptor) ?? ((item) => item)
  }

  /** A registry with `checkResults` has listed it. */
  checkEvents(): void {
    checkSchemas(this.#type.descriptor)
    this.#type = new OutputType(this.#type.descriptor, true)
  }

  /** An event is kept as JSON data even in memory, so that it reads the same from every log. */
  readonly publish = async (event: unknown): Promise<void> => {
    const prepared = this.#type.prepared(event, false)
    const mustWait = prepared !== event && isThenable(prepared)
    if (!mustWait && !this.#preparing) return this.log.append(toWire(prepared))
    const data = mustWait ? Promise.resolve(prepared).then(toWire) : toWire(prepared)
    const inTurn = Promise.allSettled([data, this.#preparing])
    this.#preparing = inTurn
    const [result] = await inTurn
    if (this.#preparing === inTurn) this.#preparing = undefined
    if (result.status === 'rejected') throw result.reason
    return this.log.append(result.value)
  }

  readonly subscribe = (given: unknown, options?: SubscribeOptions<unknown> | Filter): AsyncIterable<unknown> => {
    const { filter, snapshot } = optionsOf(options)
    const { call, items, topics } = given as CallContext
    if (!items) throw new TypeError('subscribe takes the context of a command that has "yields".')
    if (!topics.includes(this)) throw new TypeError(`The topic ${quote(this.name)} is not in the registry's "topics".`)
    if (call.isSubscription) throw new TypeError('A call has one cursor, so it can subscribe only once.')
    if (!call.request.stream) throw NEEDS_STREAM
    const { place, itemsHad, needsSnapshot } = parseCursor(call.request.after)
    const cursor = new Cursor(itemsHad)
    const takeSnapshot = needsSnapshot ? snapshot : undefined
    let isReading = false
    const following = this.log.follow(place).then((follower) => {
      call.onEnd(() => follower.close())
      // Until the command reads the events, it may be yielding a snapshot of its own.
      const mayYieldOthers = needsSnapshot && !isReading && cursor.reading !== 'direct'
      cursor.begin(follower.cursor, takeSnapshot !== undefined || mayYieldOthers)
      items.cursorMoved(true)
      return follower
    })
    // Whoever reads the events gets the failure.
    following.catch(() => {})
    const follow = (): Promise<Follower> => {
      isReading = true
      return following
    }
    const events = this.#events(follow, cursor, items, { filter, snapshot: takeSnapshot })
    events[Symbol.asyncIterator] = () => {
      if (isCalledByStream()) cursor.reading = 'ahead'
      return events
    }
    items.follow(cursor, events)
    call.becomeSubscription()
    return events
  }

  async *#events(follow: () => Promise<Follower>, cursor: Cursor, items: ItemsOut, options: SubscribeOptions<unknown>) {
    const { filter, snapshot } = options
    // The log is followed first, so that no event falls between the snapshot and the rest.
    const follower = await follow()
    if (snapshot)
      yield* itemsOfSnapshot(await snapshot(), () => cursor.reading === 'direct' && cursor.endSnapshot(false))
    if (cursor.endSnapshot(snapshot !== undefined || items.hasReadAfter) || snapshot) items.cursorMoved(true)
    let ignored = 0
    for (let events = await follower.next(); events.length > 0; events = await follower.next()) {
      for (const { cursor: place, item } of events) {
        // Each subscriber gets a copy, which it may change.
        const event = this.#revive(toWire(item))
        let passes = filter ? filter(event) : true
        // A promise is truthy, and would show every event to a caller whom an async filter keeps out.
        if (isA(passes, Promise)) passes = await passes
        if (passes) {
          ignored = 0
          cursor.enter(place)
          yield event
        }
        cursor.pass(place)
        // The caller's cursor would grow too old to resume from, though it has missed nothing.
        const mustTell = !passes && ++ignored >= this.keep / 4
        if (mustTell) ignored = 0
        items.cursorMoved(mustTell)
      }
    }
  }
}

/** `beforeLast` lets the last item carry the cursor that is past the snapshot. */
async function* itemsOfSnapshot(state: Items<unknown>, beforeLast: () => unknown): AsyncGenerator {
  const isList = typeof state === 'object' && state && (Symbol.iterator in state || Symbol.asyncIterator in state)
  if (!isList || ArrayBuffer.isView(state))
    throw new TypeError('"snapshot" must give a list of items, as in () => [state].')
  let held: { readonly item: unknown } | undefined
  for await (const item of state) {
    if (held) yield held.item
    // The source may change and give the same object again.
    held = { item: Array.isArray(state) ? item : copyOfData(item) }
  }
  beforeLast()
  if (held) yield held.item
}

/** A generator may hide `Readable.from(events)` inside itself, and only the stack then shows that events are read ahead. */
const isCalledByStream = (): boolean =>
  /node:internal\/(?:web)?streams\//.test(String(new Error().stack).split('\n', 4)[3]!)

/** Declares a topic. */
export const topic = <Item extends Typed>(options: TopicOptions<Item>): Topic<Item> =>
  new LoggedTopic(options) as unknown as Topic<Item>

export function topicsMistake(topics: readonly Topic<Typed>[]): string | undefined {
  if (!Array.isArray(topics) || topics.some((each) => typeof each?.subscribe !== 'function')) {
    return '"topics" must be a list of what topic() returns.'
  }
  const twice = topics.find(({ name }, index) => topics.findIndex((other) => other.name === name) < index)
  return twice && `two topics are named ${quote(twice.name)}.`
}
