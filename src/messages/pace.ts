/** Calls start in steps, one a turn, so that a slow reader shows before a thousand replies are made. */
const LARGEST_STEP = 128
/** Nothing is known of the replies at first, so the steps start small and double. */
const FIRST_STEP = 16
/** Where replies are large, the steps are smaller: a start counts once more for each such part of the usual reply. */
const BYTES_A_START = 8 * 1024
/** The running calls may be waiting for one that is held back, so the size of replies is forgotten without new ones. */
const FORGET_AFTER_MS = 1000

/** How fast a connection starts calls, judged by the size of its recent replies, since that of the next is unknown. */
export class Pace {
  readonly #maxReplyBytes: number
  readonly #onRoom: () => void
  #step = FIRST_STEP
  #startsThisTurn = 0
  #usualLength = 0
  #repliedLately = false
  #forgetting: NodeJS.Timeout | undefined

  constructor(maxReplyBytes: number, onRoom: () => void) {
    this.#maxReplyBytes = maxReplyBytes
    this.#onRoom = onRoom
  }

  get hasRoomThisTurn(): boolean {
    return this.#startsThisTurn < this.#step
  }

  /** Whether the replies to so many running calls are likely to leave room for another. */
  hasRoomBeside(running: number): boolean {
    if (running * this.#usualLength < this.#maxReplyBytes) return true
    if (!this.#forgetting) {
      this.#repliedLately = false
      this.#forgetting = setTimeout(() => this.#reconsider(), FORGET_AFTER_MS)
    }
    return false
  }

  /** A call has started, and did not finish at once. */
  started(): void {
    this.#startsThisTurn += 1 + Math.floor(this.#usualLength / BYTES_A_START)
    if (this.hasRoomThisTurn) return
    setImmediate(() => {
      this.#startsThisTurn = 0
      this.#step = Math.min(this.#step * 2, LARGEST_STEP)
      this.#onRoom()
    })
  }

  replied(length: number): void {
    // A moving average, so that one large reply among small ones holds up little.
    this.#usualLength += (length - this.#usualLength) >> 3
    this.#repliedLately = true
  }

  #reconsider(): void {
    this.#forgetting = undefined
    if (!this.#repliedLately) this.#usualLength = 0
    this.#onRoom()
  }
}
