import type { CommandOutput } from '../../src/commands/envelope.js'
import { ConnectionError, closedError } from './errors.js'
import { type Attempt, endedHere, envelopeIn, type Link, lineSplitter } from './link.js'

/** An HTTP response, from `fetch` or from Node's own client. */
export interface Answer {
  readonly status: number
  readonly text: AsyncIterable<string>
}

/** Sends one POST, and never sends it again. */
export interface Poster {
  post(url: string, headers: Record<string, string>, body: string, signal: AbortSignal): Promise<Answer>
  close(): void
}

function causeOf(error: unknown): string {
  const { message, code, cause } = Object(error)
  return cause ? causeOf(cause) : message || code || String(error)
}

/** Calls as POST requests. */
export class HttpLink implements Link {
  readonly canRetry = true
  readonly #base: string
  readonly #token: string | undefined
  readonly #poster: Poster
  readonly #underWay = new Set<AbortController>()
  #closed = false

  constructor(url: URL, token: string | undefined, poster: Poster) {
    this.#base = url.origin + url.pathname.replace(/\/+$/, '')
    this.#token = token
    this.#poster = poster
  }

  async send(attempt: Attempt): Promise<CommandOutput> {
    const words = attempt.command.trim().split(/\s+/)
    // In a path, these would name another command or another route.
    if (words.some((word) => word.includes('/') || word.startsWith('.'))) {
      return endedHere('unknown-command', `Unknown command ${JSON.stringify(attempt.command)}.`)
    }
    const hangUp = new AbortController()
    attempt.signal.addEventListener('abort', () => hangUp.abort())
    this.#underWay.add(hangUp)
    try {
      return await this.#post(
        `${this.#base}/commands/${words.map(encodeURIComponent).join('/')}`,
        attempt,
        hangUp.signal,
      )
    } catch (error) {
      if (this.#closed) throw closedError()
      throw new ConnectionError(`The call to ${this.#base} failed: ${causeOf(error)}`, { cause: error })
    } finally {
      this.#underWay.delete(hangUp)
    }
  }

  async #post(
    url: string,
    { args, timeoutMs, idempotencyKey, onInterim }: Attempt,
    signal: AbortSignal,
  ): Promise<CommandOutput> {
    const headers: Record<string, string> = { 'content-type': 'application/json' }
    if (this.#token) headers.authorization = `Bearer ${this.#token}`
    if (onInterim) headers.accept = 'application/x-ndjson'
    if (timeoutMs !== undefined) headers['cmdwire-timeout-ms'] = String(timeoutMs)
    if (idempotencyKey !== undefined) headers['idempotency-key'] = idempotencyKey
    const { status, text } = await this.#poster.post(url, headers, args, signal)
    let final: CommandOutput | undefined
    const take = lineSplitter((line) => {
      const envelope = envelopeIn(line)
      if (envelope?.interim) onInterim?.(envelope)
      else final ??= envelope
    })
    for await (const chunk of text) take(chunk)
    take('\n')
    if (!final) throw new Error(`the answer (HTTP ${status}) holds no final envelope`)
    return final
  }

  async close(): Promise<void> {
    this.#closed = true
    for (const call of this.#underWay) call.abort()
    this.#poster.close()
  }
}
