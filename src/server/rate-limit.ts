const MOST_ADDRESSES = 50_000

interface Bucket {
  tokens: number
  filledAt: number
}

/** A token bucket for each address, holding one second's worth of calls. */
export class RateLimit {
  readonly #perSecond: number
  // A bucket refills within a second, so one that sits out a whole generation can be forgotten.
  #current = new Map<string, Bucket>()
  #previous = new Map<string, Bucket>()
  #turnedAt = 0

  constructor(perSecond: number) {
    this.#perSecond = perSecond
  }

  allows(address: string, now: number): boolean {
    if (now - this.#turnedAt > 1000 || this.#current.size >= MOST_ADDRESSES) {
      this.#previous = this.#current
      this.#current = new Map()
      this.#turnedAt = now
    }
    const bucket = this.#current.get(address) ??
      this.#previous.get(address) ?? { tokens: this.#perSecond, filledAt: now }
    this.#current.set(address, bucket)
    bucket.tokens = Math.min(this.#perSecond, bucket.tokens + ((now - bucket.filledAt) * this.#perSecond) / 1000)
    bucket.filledAt = now
    if (bucket.tokens < 1) return false
    bucket.tokens--
    return true
  }
}
