import type { CommandOutput } from '../../src/commands/envelope.js'
import { ConnectionError } from './errors.js'
import { endedHere, type Link } from './link.js'
import type { CallOptions } from './types.js'

const FIRST_BACKOFF_MS = 100
const LONGEST_BACKOFF_MS = 2000
/** How long past its time-out a call waits for the server's own envelope. */
const GRACE_MS = 2000
const LONGEST_TIMER_MS = 2 ** 31 - 1
/** What an HTTP header carries unchanged. */
const KEY = /^(?![ "])[ -~]{1,256}(?<![ "])$/

/** One call, from its first try to its end. */
export class Calling {
  readonly ended: Promise<CommandOutput>
  readonly #link: Link
  readonly #options: CallOptions
  readonly #stopped = new AbortController()
  #timer: ReturnType<typeof setTimeout> | undefined
  #resolve!: (envelope: CommandOutput) => void
  #reject!: (error: unknown) => void

  constructor(link: Link, command: string, args: string, options: CallOptions, retries: number) {
    const { signal, idempotencyKey, timeoutMs } = options
    if (idempotencyKey !== undefined && !KEY.test(idempotencyKey)) {
      throw new TypeError(
        'An idempotency key is 1 to 256 printable ASCII characters, with no space or quote at its ends.',
      )
    }
    this.#link = link
    this.#options = options
    const cancel = (): void => this.#end(endedHere('cancelled', 'The call was cancelled.'))
    this.ended = new Promise<CommandOutput>((resolve, reject) => {
      this.#resolve = resolve
      this.#reject = reject
    }).finally(() => signal?.removeEventListener('abort', cancel))
    signal?.addEventListener('abort', cancel)
    if (signal?.aborted) cancel()
    else if (Number.isNaN(timeoutMs) || timeoutMs === Number.NEGATIVE_INFINITY) {
      // JSON would carry these as null, which means no time-out.
      this.#end(endedHere('malformed-request', '"timeoutMs" must be a positive number of milliseconds.'))
    } else this.#try(command, args, 0, idempotencyKey !== undefined && link.canRetry ? retries : 0)
  }

  /** Ends the call with an error, and cancels it on the server. */
  fail(error: unknown): void {
    this.#reject(error)
    this.#stop()
  }

  #end(envelope: CommandOutput): void {
    this.#resolve(envelope)
    this.#stop()
  }

  #stop(): void {
    clearTimeout(this.#timer)
    this.#stopped.abort()
  }

  readonly #onInterim = (envelope: CommandOutput): void => {
    try {
      if (!this.#stopped.signal.aborted) this.#options.onInterim?.(envelope)
    } catch (error) {
      this.fail(error)
    }
  }

  async #try(command: string, args: string, tries: number, retries: number): Promise<void> {
    const { idempotencyKey, onInterim } = this.#options
    const asked = this.#options.timeoutMs ?? Number.POSITIVE_INFINITY
    const timeoutMs = asked > Number.MAX_SAFE_INTEGER ? undefined : asked
    const { signal } = this.#stopped
    if (timeoutMs !== undefined && timeoutMs + GRACE_MS <= LONGEST_TIMER_MS) {
      const giveUp = (): void => this.#end(endedHere('timeout', `The server did not answer within ${timeoutMs} ms.`))
      this.#timer = setTimeout(giveUp, timeoutMs + GRACE_MS)
    }
    const attempt = { command, args, timeoutMs, idempotencyKey, signal, onInterim: onInterim && this.#onInterim }
    const outcome = await this.#link.send(attempt).catch((error: Error) => error)
    clearTimeout(this.#timer)
    const mayPass = outcome instanceof Error ? outcome instanceof ConnectionError : outcome.reason === 'unavailable'
    if (mayPass && tries < retries && !signal.aborted) {
      const backoff = Math.min(FIRST_BACKOFF_MS * 2 ** tries, LONGEST_BACKOFF_MS) * (0.5 + Math.random() / 2)
      this.#timer = setTimeout(() => this.#try(command, args, tries + 1, retries), backoff)
    } else if (outcome instanceof Error) this.#reject(outcome)
    else this.#resolve(outcome)
  }
}
