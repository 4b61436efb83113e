// How much may be on its way, as protocol/flow-control.md defines it: requests, and each call's items in and out. A client
// and its server run the same code, and the server's sizes are never the larger. So what a client sends always fits.
import { Notifier } from './async-queue.js'
import { type Link, Queue } from './queue.js'

export interface WindowSize {
  readonly calls: number
  readonly bytes: number
}

export type CallKind = 'unary' | 'streaming'

/** What a server says that one connection may send. */
export interface ConnectionWindow extends Record<CallKind, WindowSize> {
  readonly feedBytes: number
}

export const callKindOf = (request: { stream?: unknown; interactive?: unknown; open?: unknown }): CallKind =>
  request.stream || request.interactive || request.open ? 'streaming' : 'unary'

/** Counts calls and their bytes against a limit. */
export class Window {
  calls = 0
  bytes = 0
  readonly size: WindowSize

  constructor(size: WindowSize) {
    this.size = size
  }

  /** The number of small requests bounds their bytes too, and no request takes more than half, so none blocks all. */
  chargeOf(bytes: number): number {
    const { size } = this
    return bytes * size.calls <= size.bytes ? 0 : Math.min(bytes, Math.floor(size.bytes / 2))
  }

  fits(charge: number): boolean {
    return this.calls < this.size.calls && (charge === 0 || this.bytes <= this.size.bytes)
  }

  take(charge: number): void {
    this.calls++
    this.bytes += charge
  }

  giveBack(charge: number): void {
    this.calls--
    this.bytes -= charge
  }
}

/** A request, as a window sees it. */
export interface Charged {
  readonly kind: CallKind
  readonly charge: number
  /** Set where it must not overtake any other such request, whatever its kind and size. */
  readonly isInOrder?: boolean
  /** Set while it waits for the window. A map would hold ended calls past the young generation, which is slow. */
  windowPlace?: Place | undefined
}

interface Waiting<Entry> {
  readonly entry: Entry
  readonly arrival: number
}

/** Where a request waits in its lane. */
export type Place = Link<Waiting<Charged>>

/** Requests that wait for room. A small one overtakes a large one, and a unary one overtakes a streaming one. */
export class Lanes<Entry extends Charged> {
  readonly #lanes = Array.from({ length: 5 }, () => new Queue<Waiting<Entry>>())
  #arrivals = 0
  size = 0

  /** Whether an earlier request waits that this one must not overtake. */
  holdsUp(entry: Charged): boolean {
    return this.size > 0 && this.#laneOf(entry).size > 0
  }

  add(entry: Entry): Place {
    this.size++
    return this.#laneOf(entry).push({ entry, arrival: this.#arrivals++ })
  }

  remove(place: Place): void {
    this.#laneOf(place.item.entry).remove(place as Link<Waiting<Entry>>)
    this.size--
  }

  /** The one that has waited longest, of those that are first in their lanes and pass the test. */
  first(passes: (entry: Entry) => unknown): Entry | undefined {
    if (this.size === 0) return undefined
    let oldest: Waiting<Entry> | undefined
    for (const { first } of this.#lanes) {
      if (first && !(oldest && oldest.arrival < first.arrival) && passes(first.entry)) oldest = first
    }
    return oldest?.entry
  }

  /** A copy. */
  values(): Entry[] {
    return this.#lanes.flatMap((lane) => lane.values().map(({ entry }) => entry))
  }

  #laneOf({ kind, charge, isInOrder }: Charged): Queue<Waiting<Entry>> {
    return this.#lanes[isInOrder ? 4 : (kind === 'unary' ? 0 : 2) + (charge === 0 ? 0 : 1)]!
  }
}

/** Admits requests to their windows, and queues those that do not fit. */
export class CallWindow<Entry extends Charged> {
  readonly windows: Readonly<Record<CallKind, Window>>
  readonly waiting = new Lanes<Entry>()
  readonly #onAdmit: (entry: Entry) => void
  readonly #isOpen: () => boolean
  #isAdmitting = false

  /** While `isOpen` says no, nothing is admitted. Its owner then calls `admitWaiting` when that may have changed. */
  constructor(
    { unary, streaming }: Record<CallKind, WindowSize>,
    onAdmit: (entry: Entry) => void,
    isOpen = () => true,
  ) {
    this.windows = { unary: new Window(unary), streaming: new Window(streaming) }
    this.#onAdmit = onAdmit
    this.#isOpen = isOpen
  }

  add(entry: Entry): void {
    if (this.waiting.holdsUp(entry) || !this.#fits(entry)) entry.windowPlace = this.waiting.add(entry)
    else this.admit(entry)
  }

  /** Takes a request out of the queue, if it is there. */
  withdraw(entry: Entry): void {
    if (entry.windowPlace) this.waiting.remove(entry.windowPlace)
    entry.windowPlace = undefined
  }

  /** Takes an admitted request out of its window. */
  release({ kind, charge }: Entry): void {
    this.windows[kind].giveBack(charge)
    this.admitWaiting()
  }

  admitWaiting(): void {
    // An admitted call may end at once, and a long queue of those would overflow the stack.
    if (this.waiting.size === 0 || this.#isAdmitting) return
    this.#isAdmitting = true
    for (let next = this.waiting.first(this.#fits); next; next = this.waiting.first(this.#fits)) this.admit(next)
    this.#isAdmitting = false
  }

  readonly #fits = ({ kind, charge }: Charged): boolean => this.windows[kind].fits(charge) && this.#isOpen()

  /** Admits a request whether or not it fits. */
  admit(entry: Entry): void {
    this.withdraw(entry)
    this.windows[entry.kind].take(entry.charge)
    this.#onAdmit(entry)
  }
}

/** How many `feed` messages may be on their way to one command. */
export const FEEDS_AHEAD = 16

/** The bytes of fed items that may be unread. The calls of one connection share it. */
export interface FeedBudget {
  left: number
}

/** Says when the sender of a stream argument may send its next feed. */
export class FeedCredit {
  /** Notified when there may be room, and when the call has ended. */
  readonly changed = new Notifier()
  readonly #budget: FeedBudget
  /** The charges of the feeds that the command has not used up. */
  readonly #outstanding = new Queue<number>()
  #credit: number

  constructor(budget: FeedBudget, credit: number) {
    this.#budget = budget
    this.#credit = credit
  }

  get hasCredit(): boolean {
    return this.#credit > 0
  }

  /** Whether the command has used up all that it was sent, and so waits for more. */
  get isAwaited(): boolean {
    return this.hasCredit && this.#outstanding.size === 0
  }

  /** A feed that is awaited needs no budget, so calls that do not read cannot starve one that does. */
  fits(bytes: number): boolean {
    return this.isAwaited || (this.hasCredit && bytes <= this.#budget.left)
  }

  spend(bytes: number): void {
    const charge = this.isAwaited ? 0 : bytes
    this.#credit--
    this.#budget.left -= charge
    this.#outstanding.push(charge)
  }

  grant(credit: number): void {
    this.#credit += credit
    this.#settle(credit)
  }

  /** The call has ended, and its feeds are gone. */
  close(): void {
    this.#credit = 0
    this.#settle(this.#outstanding.size)
  }

  #settle(count: number): void {
    for (let left = Math.min(count, this.#outstanding.size); left > 0; left--) {
      this.#budget.left += this.#outstanding.shift()!
    }
    this.changed.notify()
  }
}

/** How much may be on its way to a reader that keeps up. */
export interface ItemsAhead {
  readonly envelopes: number
  readonly bytes: number
  /** So many large envelopes are read before the window grows. A relay's first ones only fill buffers further on. */
  readonly firstGrowthAt: number
}

/**
 * Decides how much credit the reader of a stream grants. It starts at one envelope, so that a stream which nobody reads
 * holds little, and grows while the reader keeps up.
 */
export class ItemCredit {
  readonly #most: ItemsAhead
  #window = 1
  /** Envelopes that may still come, and those that have come and are not read. */
  #granted = 0
  #unread = 0
  #read = 0

  constructor(most: ItemsAhead) {
    this.#most = most
  }

  /** How many envelopes may still come. */
  get granted(): number {
    return this.#granted
  }

  /** The credit for a request that is made now. What an earlier request was granted is void. */
  open(): number {
    this.#granted = Math.max(0, this.#window - this.#unread)
    return this.#granted
  }

  arrived(): void {
    this.#granted--
    this.#unread++
  }

  /** The reader has finished an envelope of this size. It gives the credit to grant now, which may be none. */
  read(bytes: number): number {
    this.#unread--
    const { envelopes, bytes: mostBytes, firstGrowthAt } = this.#most
    const fitting = Math.min(envelopes, Math.ceil(mostBytes / bytes))
    if (++this.#read >= firstGrowthAt || fitting === envelopes) this.#window = Math.min(this.#window * 2, fitting)
    const room = this.#window - this.#unread - this.#granted
    if (room * 2 < this.#window) return 0
    this.#granted += room
    return room
  }
}
