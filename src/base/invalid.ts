import type { Path } from './bytes.js'

const MOST_DETAILS = 50
const MOST_COUNTED = 100_000

export interface Detail {
  /** Where inside the argument; empty for the argument itself. */
  readonly path: Path
  readonly reason: string
  /** The environment variable that gave the value. */
  readonly variable?: string
}

/** A path as code would write it after a name, such as `.lines[2]`. */
export const pathText = (path: Path): string =>
  path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${step}`)).join('')

/** Why a value was refused. Readers return it, since throwing would cost a stack trace for each bad value. */
export class Invalid {
  readonly details: Detail[] = []
  /** How many more places are invalid than `details` holds. */
  more = 0

  constructor(reason?: string, path: Path = []) {
    if (reason !== undefined) this.details.push({ path, reason })
  }

  get full(): boolean {
    return this.details.length >= MOST_DETAILS
  }

  /** Whether to stop looking. A bad item costs far more than a good one, and a list may hold millions. */
  get enough(): boolean {
    return this.more >= MOST_COUNTED
  }

  /** A copy with each detail changed. */
  map(change: (detail: Detail) => Detail): Invalid {
    const copy = new Invalid()
    copy.details.push(...this.details.map(change))
    copy.more = this.more
    return copy
  }

  /** A copy with each key and reason changed. */
  reworded(change: (text: string) => string): Invalid {
    return this.map((detail) => ({
      ...detail,
      path: detail.path.map((step) => (typeof step === 'string' ? change(step) : step)),
      reason: change(detail.reason),
    }))
  }

  /** Adds what is wrong with the value itself, or with its part under this key or index. */
  include(part: Invalid, ...steps: Path): this {
    for (const detail of part.details) {
      if (this.full) this.more++
      else this.details.push({ ...detail, path: [...steps, ...detail.path] })
    }
    this.more += part.more
    return this
  }
}
