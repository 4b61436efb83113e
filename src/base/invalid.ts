const MOST_DETAILS = 5
const MOST_COUNTED = 100_000

interface Detail {
  /** Where inside the argument, such as `.city` or `[2]`; empty for the argument itself. */
  readonly path: string
  readonly reason: string
}

/** Why a value was refused. Readers return it, since throwing would cost a stack trace for each bad value. */
export class Invalid {
  readonly details: Detail[] = []
  /** How many more places are invalid than `details` holds. */
  more = 0

  constructor(reason?: string) {
    if (reason !== undefined) this.details.push({ path: '', reason })
  }

  get full(): boolean {
    return this.details.length >= MOST_DETAILS
  }

  /** Whether to stop looking. A bad item costs far more than a good one, and a list may hold millions. */
  get enough(): boolean {
    return this.more >= MOST_COUNTED
  }

  /** A copy with each path and reason changed. */
  reworded(change: (text: string) => string): Invalid {
    const copy = new Invalid()
    for (const { path, reason } of this.details) copy.details.push({ path: change(path), reason: change(reason) })
    copy.more = this.more
    return copy
  }

  /** Adds what is wrong with a part that lies at `path`. */
  include(path: string, part: Invalid): this {
    for (const detail of part.details) {
      if (this.full) this.more++
      else this.details.push({ path: path + detail.path, reason: detail.reason })
    }
    this.more += part.more
    return this
  }
}
