import type { Arg, Typed } from '../../arguments/declaration.js'
import { reviver } from '../../arguments/declared-values.js'
import type { ValueOf } from '../../arguments/infer.js'
import { DefinitionError } from '../../base/definition-error.js'
import { isA } from '../../base/realms.js'
import { toWire } from '../../base/wire-value.js'
import { advise, quote } from '../../base/wording.js'
import { defineOutput } from '../../rules/define.js'
import type { CallContext } from '../call/context.js'
import { malformed } from '../call/request.js'
import type { Context } from '../definition/command.js'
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

/** A series of events that commands publish and subscribe to. List it in the registry's `topics`. */
export interface Topic<Item extends Typed = Arg> {
  readonly name: string
  /** The type of one event, for a command's `yields`. */
  readonly item: Item
  readonly keep: number
  /** Resolves once the event is stored. No subscriber can hold it up. */
  publish(event: ValueOf<Item>): Promise<void>
  /** The events from now on, or from the request's `after`, that pass the filter. `run` returns or yields them. */
  subscribe(context: Pick<Context, 'signal'>, filter?: (event: ValueOf<Item>) => unknown): AsyncIterable<ValueOf<Item>>
}

const OPTIONS = ['name', 'item', 'keep']
export const NEEDS_STREAM = malformed(
  'A subscription never ends, so it must be streamed: with "stream":true, a client\'s stream(), or Accept: text/event-stream.',
)

function topicMistake(options: TopicOptions<Typed>): string | undefined {
  const { name, keep = 1 } = options
  if (typeof name !== 'string' || !/^[\w.-]{1,100}$/.test(name)) return 'a name is letters, digits, "-", "_" and ".".'
  const unknown = Object.keys(options).find((key) => !OPTIONS.includes(key))
  if (unknown) return `there is no option ${quote(unknown)}. ${advise(unknown, OPTIONS, 'options')}`
  return Number.isSafeInteger(keep) && keep > 0 ? undefined : '"keep" must be a positive integer.'
}

/** A topic, with what only cmdwire sees of it. */
export class LoggedTopic implements Topic<Typed> {
  readonly name: string
  readonly item: Typed
  readonly keep: number
  /** A worker puts the broker's log here. */
  log: EventLog
  readonly #revive: (item: unknown) => unknown

  constructor(options: TopicOptions<Typed>) {
    const mistake = topicMistake(options)
    if (mistake) throw new DefinitionError(`Topic ${quote(options.name)}: ${mistake}`)
    const { name, item, keep = 1000 } = options
    this.name = name
    this.item = item
    this.keep = keep
    this.log = new MemoryLog(keep)
    this.#revive = reviver(defineOutput(`topic ${name}`, 'item', item)) ?? ((item) => item)
  }

  /** An event is kept as JSON data even in memory, so that it reads the same from every log. */
  readonly publish = async (event: unknown): Promise<void> => this.log.append(toWire(event))

  readonly subscribe: Topic['subscribe'] = (given, filter) => {
    const { call, items, topics } = given as CallContext
    if (!items) throw new TypeError('subscribe takes the context of a command that has "yields".')
    if (!topics.includes(this)) throw new TypeError(`The topic ${quote(this.name)} is not in the registry's "topics".`)
    if (call.isSubscription) throw new TypeError('A call has one cursor, so it can subscribe only once.')
    if (!call.request.stream) throw NEEDS_STREAM
    const { place, itemsHad } = parseCursor(call.request.after)
    const cursor = new Cursor(itemsHad)
    const following = this.log.follow(place).then((follower) => {
      call.onEnd(() => follower.close())
      cursor.begin(follower.cursor)
      items.cursorMoved(true)
      return follower
    })
    // Whoever reads the events gets the failure.
    following.catch(() => {})
    const events = this.#events(following, cursor, items, filter)
    events[Symbol.asyncIterator] = () => {
      if (isCalledByStream()) cursor.reading = 'ahead'
      return events
    }
    items.follow(cursor, events)
    call.becomeSubscription()
    return events
  }

  async *#events(following: Promise<Follower>, cursor: Cursor, items: ItemsOut, filter?: (event: unknown) => unknown) {
    const follower = await following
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
