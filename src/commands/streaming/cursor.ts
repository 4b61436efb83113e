/** Ends the cursor of a caller who has not had all of its snapshot. */
const IN_SNAPSHOT = '~s'

interface ParsedCursor {
  /** In the topic's log. */
  readonly place: string | undefined
  /** How many items after that place the caller has had. */
  readonly itemsHad: number
  readonly needsSnapshot: boolean
}

export function parseCursor(after: string | undefined): ParsedCursor {
  const [, start = after, count = 0] = /^(.+)~(\d{1,15})$/.exec(after ?? '') ?? []
  const place = start?.endsWith(IN_SNAPSHOT) ? start.slice(0, -IN_SNAPSHOT.length) : start
  return { place, itemsHad: Number(count), needsSnapshot: after === undefined || place !== start }
}

/** A stream holds far fewer events than this, so one that makes two items of an event has shown that by then. */
const FEWEST_FOR_EVIDENCE = 128

/**
 * The cursor of one subscription. An event may yield several items, so a cursor names the last event whose items have
 * all been taken, and counts the items since. A caller who resumes there has the later events run again, without those.
 */
export class Cursor {
  /**
   * How the command's items follow from the events. They are the events themselves, or a loop takes one event at a time,
   * or a stream reads ahead. A stream's place moves only once it has long made exactly one item of each event.
   */
  reading: 'direct' | 'in a loop' | 'ahead' = 'in a loop'
  #origin: string | undefined
  #place: string | undefined
  #isInEvent = false
  #itemsHad: number
  /** Counted from the place in a loop, and from the origin in a stream. */
  #items = 0
  #itemsAtPlace = 0
  #events = 0
  #latestEvent: string | undefined
  #isOneForOne = true
  #isCountable = true

  constructor(itemsHad: number) {
    this.#itemsHad = itemsHad
  }

  /** Undefined until the subscription is established. */
  get text(): string | undefined {
    const count = this.#isCountable ? Math.max(this.#items, this.#itemsHad) - this.#itemsAtPlace : 0
    return count === 0 || this.#place === undefined ? this.#place : `${this.#place}~${count}`
  }

  /** `isInSnapshot` says that other items may come before the first event. */
  begin(place: string, isInSnapshot: boolean): void {
    this.#place = this.#origin = isInSnapshot ? place + IN_SNAPSHOT : place
  }

  /** The items before the first event have all been given. It tells whether the cursor has moved. */
  endSnapshot(mayDiffer: boolean): boolean {
    if (!this.#place?.endsWith(IN_SNAPSHOT)) return false
    // A stream asks for events before its earlier items are sent, and a second snapshot is better than a gap.
    if (this.reading === 'ahead' && mayDiffer) {
      this.#isCountable = false
      return false
    }
    this.begin(this.#place.slice(0, -IN_SNAPSHOT.length), false)
    return true
  }

  /** The command is given the event at this place. */
  enter(place: string): void {
    this.#events++
    this.#latestEvent = place
    if (this.reading === 'direct') this.pass(place)
    else this.#isInEvent = true
  }

  /** The command has asked for the event after this place. */
  pass(place: string): void {
    if (this.reading === 'ahead') return
    this.#place = place
    this.#isInEvent = false
    this.#items = this.#itemsHad = 0
  }

  /** Counts an item, and tells whether it is new to the caller. `mayDiffer` says that a resumed run may yield others. */
  countItem(mayDiffer: boolean): boolean {
    if (this.reading !== 'ahead') return !this.#isInEvent || ++this.#items > this.#itemsHad
    // Items that come from no event would put the count off, and a repeat is better than a gap.
    if (mayDiffer || this.#events === 0) this.#isCountable = false
    if (!this.#isCountable) return true
    this.#items++
    this.#isOneForOne &&= this.#items <= this.#events
    const isDrained = this.#items === this.#events && this.#items >= Math.max(FEWEST_FOR_EVIDENCE, this.#itemsHad)
    if (!this.#isOneForOne || isDrained) {
      this.#place = this.#isOneForOne ? this.#latestEvent : this.#origin
      this.#itemsAtPlace = this.#isOneForOne ? this.#items : 0
    }
    return this.#items > this.#itemsHad
  }
}
