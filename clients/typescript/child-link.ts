import { resolve } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { Child } from './child.js'
import type { Exchange } from './exchange.js'
import { type Attempt, type AttemptListener, backoffMs, type Link, type Request } from './link.js'
import { LinkState } from './liveness.js'
import type { ConnectOptions } from './types.js'

/** A child that has lived this long is no part of a crash loop. */
const STEADY_MS = 10_000

/** How long a child that may be exiting gets to show whether it is. */
const DOUBT_MS = 2000

const PROBE = { command: '$describe', args: { json: '{}', runs: [] } }

/** Resolves once the child has answered something or has ended, unless it is too busy for either. */
function answerOrEnd(exchange: Exchange): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, DOUBT_MS)
    const settle = (): void => resolve(clearTimeout(timer))
    exchange.send(PROBE, { onInterim() {}, onEnd: settle, onFailure: settle })
  })
}

/** Calls on the stdin and stdout of a child process, and with `restart` of those that take its place. */
export class ChildLink implements Link {
  /** A new child knows neither the keys nor the events of the last. */
  readonly canRetry = false
  readonly #words: readonly string[]
  readonly #options: ConnectOptions
  readonly #closing = new AbortController()
  readonly #state = new LinkState()
  #child = new Child(this.#state, () => '')
  #startedAt = performance.now()
  /** How many children in a row, before this one, have had a short life. */
  #shortLives = 0

  static async start(words: readonly string[], options: ConnectOptions): Promise<ChildLink> {
    if (!words[0]) throw new TypeError('The command line to spawn is empty.')
    const link = new ChildLink(words, options)
    await link.#child.start(words, options)
    if (link.#child.exchange.failure) throw link.#child.exchange.failure
    link.#state.listen(options)
    return link
  }

  private constructor(words: readonly string[], options: ConnectOptions) {
    const { restart, cwd = '', env = process.env } = options
    this.#words = [...words]
    // Each child starts as the first did, whatever this process has changed since.
    this.#options = restart ? { ...options, cwd: resolve(cwd), env: { ...env } } : options
  }

  get pid(): number | undefined {
    return this.#child.pid
  }

  send(request: Request, listener: AttemptListener): Attempt {
    if (!this.#options.restart) return this.#child.exchange.send(request, listener)
    if (this.#child.isGone) void this.#replace(this.#child)
    const { exchange } = this.#child
    return exchange.send(request, {
      onInterim: (envelope, size) => listener.onInterim(envelope, size),
      onFailure: (error) => listener.onFailure(error),
      onEnd(envelope) {
        // A child that exits says `internal` with its last breath. The caller's next call must not go to it.
        if (envelope.reason === 'internal') void answerOrEnd(exchange).then(() => listener.onEnd(envelope))
        else listener.onEnd(envelope)
      },
    })
  }

  async #replace(last: Child): Promise<void> {
    const child = new Child(this.#state, () => this.#history())
    this.#child = child
    // Two never run at once, since the last may still hold a file or a port.
    const endedAt = await last.ended
    this.#shortLives = endedAt - this.#startedAt < STEADY_MS ? this.#shortLives + 1 : 0
    const due = endedAt + (this.#shortLives > 0 ? backoffMs(this.#shortLives - 1) : 0)
    await pause(Math.max(0, due - performance.now()), undefined, { signal: this.#closing.signal }).catch(() => {})
    this.#startedAt = performance.now()
    await child.start(this.#words, this.#options)
  }

  #history(): string {
    const isLoop = this.#shortLives > 0 && performance.now() - this.#startedAt < STEADY_MS
    return isLoop ? ` (${this.#shortLives + 1} starts in a row have failed within ${STEADY_MS / 1000} s)` : ''
  }

  close(): Promise<void> {
    this.#state.close()
    this.#closing.abort()
    return this.#child.close()
  }
}
