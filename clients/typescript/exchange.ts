import type { CommandOutput } from '../../src/commands/envelope.js'
import type { ConnectionError } from './errors.js'
import { type Attempt, envelopeIn } from './link.js'

interface Waiting {
  readonly onInterim: Attempt['onInterim']
  resolve(envelope: CommandOutput): void
  reject(error: Error): void
}

/** The calls under way on one pipe or one WebSocket, matched to their replies by id. */
export class Exchange {
  readonly #write: (text: string) => void
  readonly #waiting = new Map<unknown, Waiting>()
  #lastId = 0
  failure: ConnectionError | undefined

  constructor(write: (text: string) => void) {
    this.#write = write
  }

  send({ command, args, timeoutMs, idempotencyKey, signal, onInterim }: Attempt): Promise<CommandOutput> {
    if (this.failure || signal.aborted) return Promise.reject(this.failure ?? signal.reason)
    const id = ++this.#lastId
    return new Promise((resolve, reject) => {
      this.#waiting.set(id, { resolve, reject, onInterim })
      signal.addEventListener('abort', () => {
        if (this.#waiting.delete(id)) this.#write(`{"cancel":${id}}`)
      })
      // The id goes first, where the server finds it even in a request that is too large to read.
      const head = JSON.stringify({ id, command, stream: onInterim && true, timeoutMs, idempotencyKey })
      this.#write(`${head.slice(0, -1)},"args":${args}}`)
    })
  }

  /** Takes a message, and tells whether it was the reply to a call. */
  receive(text: string): boolean {
    const received = envelopeIn(text)
    if (typeof received?.id !== 'number') return false
    const { id, ...envelope } = received
    const waiting = this.#waiting.get(id)
    if (envelope.interim) waiting?.onInterim?.(envelope)
    else if (this.#waiting.delete(id)) waiting?.resolve(envelope)
    return true
  }

  /** Fails one call, and cancels it in case it still runs. */
  failCall(id: number, error: ConnectionError): void {
    this.#waiting.get(id)?.reject(error)
    if (this.#waiting.delete(id)) this.#write(`{"cancel":${id}}`)
  }

  /** Fails every call that is under way, and each later one. */
  fail(error: ConnectionError): void {
    this.failure ??= error
    for (const { reject } of this.#waiting.values()) reject(this.failure)
    this.#waiting.clear()
  }
}
