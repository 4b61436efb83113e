import type { Adapter, Callback, OrderListener, Outcome } from './adapter.js'

/** What a case says about the callbacks of one order. */
export interface Behaviour {
  /** What the token function gives, in turn. The last is repeated. */
  readonly tokens?: readonly string[]
  readonly asks?: Readonly<Record<string, unknown>>
  /** Its `items`, and then `forever` again and again, or the end. */
  readonly source?: { readonly argument: string; readonly items?: readonly unknown[]; readonly forever?: unknown }
  /** What happens when that callback is called for that time. */
  readonly at?: {
    readonly callback: Callback['callback']
    readonly time: number
    readonly do: 'hold' | 'throw' | 'end'
  }
}

type Reply = { readonly value?: unknown } | { readonly end: true } | { readonly throw: true }

/** One order to the adapter. It answers the client's callbacks, and records what a case can check. */
export class Order implements OrderListener {
  readonly id: number
  readonly facts: Record<string, unknown> & { outcome?: string } = {}
  /** By callback: how often it was called, and the values that it was given. */
  readonly #calls: Record<string, number> = {}
  readonly #values: Record<string, unknown[]> = {}
  readonly #adapter: Adapter
  readonly #behaviour: Behaviour
  #held: (() => void) | undefined
  #isReleased = false
  #isAbandoned = false

  constructor(adapter: Adapter, order: object, behaviour: Behaviour) {
    this.#adapter = adapter
    this.#behaviour = behaviour
    this.id = adapter.order(order, this)
    this.facts.calls = this.#calls
    for (const name of ['item', 'interim', 'ask', 'state']) {
      this.#calls[name] = 0
      this.facts[`${name}s`] = this.#values[name] = []
    }
  }

  /** Changes whenever anything happens to it. */
  get progress(): string {
    return JSON.stringify([this.#calls, this.facts.outcome])
  }

  onCallback(given: Callback): void {
    const { callback, number, value, cursor } = given
    const time = (this.#calls[callback] ?? 0) + 1
    this.#calls[callback] = time
    this.#values[callback]?.push(value)
    if (cursor) this.facts.cursor = cursor
    if (number === undefined) return
    const { at } = this.#behaviour
    const action = at?.callback === callback && at.time === time ? at.do : undefined
    const reply = (): void => {
      const answer = action === 'throw' || this.#isAbandoned ? { throw: true } : this.#replyTo(given, time)
      this.#adapter.send({ reply: number, ...(action === 'end' ? { end: true } : answer) })
    }
    if (action === 'hold' && !this.#isReleased) this.#held = reply
    else reply()
  }

  #replyTo({ callback, name = '' }: Callback, time: number): Reply {
    const { tokens = [], asks = {}, source } = this.#behaviour
    if (callback === 'token') return { value: tokens[Math.min(time, tokens.length) - 1] }
    if (callback === 'ask') return Object(asks[name]).$none ? {} : { value: asks[name] }
    if (callback !== 'source') return {}
    const { items = [], forever } = source!
    if (time <= items.length) return { value: items[time - 1] }
    return forever === undefined ? { end: true } : { value: forever }
  }

  onOutcome({ outcome, value, envelope, message }: Outcome): void {
    // Some languages throw for a cancel, and others give an envelope.
    const reason = outcome === 'cancelled' ? outcome : (envelope?.reason ?? undefined)
    const pieces = this.#values.item!.map((item) => Buffer.from(Object(item).$base64 ?? '', 'base64'))
    const bytes = { $base64: Buffer.concat(pieces).toString('base64') }
    Object.assign(this.facts, { outcome, value, envelope, message, reason, bytes })
  }

  /** Lets the callback that is held go on. */
  release(): void {
    this.#isReleased = true
    this.#held?.()
    this.#held = undefined
  }

  /** From now on every callback throws, so that nothing of this order outlives its case. */
  abandon(): void {
    this.#isAbandoned = true
    this.release()
  }
}
