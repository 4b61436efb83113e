/** Splits a caller's cursor into a place in the topic's log, and how many items after that place it has had. */
export function parseCursor(after: string | undefined): { place: string | undefined; itemsHad: number } {
  const [, place = after, count = 0] = /^(.+)~(\d{1,15})$/.exec(after ?? '') ?? []
  return { place, itemsHad: Number(count) }
}

/**
 * The cursor of one subscription. An event may yield several items, so a cursor names the last event whose items have
 * all been taken, and counts the items since. A caller who resumes there has the later events run again, without those.
 */
export class Cursor {
  /**
   * How the command's items follow from the events. They are the events themselves, or a loop takes one event at a time,
   * or a stream reads ahead. In the last case no event is ever known to be finished, so only the count moves.
   */
  reading: 'direct' | 'in a loop' | 'ahead' = 'in a loop'
  #place: string | undefined
  #isInEvent = false
  #items = 0
  #itemsHad: number

  constructor(itemsHad: number) {
    this.#itemsHad = itemsHad
  }

  /** Undefined until the subscription is established. */
  get text(): string | undefined {
    const count = Math.max(this.#items, this.#itemsHad)
    return count === 0 || this.#place === undefined ? this.#place : `${this.#place}~${count}`
  }

  begin(place: string): void {
    this.#place = place
  }

  /** The command is given the event at this place. */
  enter(place: string): void {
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

  /** Counts an item, and tells whether it is new to the caller. */
  countItem(): boolean {
    return !(this.#isInEvent || this.reading === 'ahead') || ++this.#items > this.#itemsHad
  }
}
