import type { CommandOutput } from '../../src/commands/outcome/envelope.js'
import type { Receiver } from './client-call.js'
import { CallError } from './errors.js'
import { endedHere } from './link.js'

/** The server bounds a list that it collects itself. This bounds one that arrives in parts. */
const LONGEST_LIST_BYTES = 64 * 1024 * 1024

/** Receives a call as one reply. Items come apart from it where interim messages were asked for, and are put back. */
export class WholeReply implements Receiver {
  readonly #command: string
  readonly #resolve: (value: unknown) => void
  readonly reject: (error: unknown) => void
  readonly #wanted: 'envelope' | 'message'
  #list: unknown[] | undefined
  #listBytes = 0

  constructor(
    command: string,
    wanted: 'envelope' | 'message',
    resolve: (value: unknown) => void,
    reject: (error: unknown) => void,
  ) {
    this.#command = command
    this.#wanted = wanted
    this.#resolve = resolve
    this.reject = reject
  }

  take(items: readonly unknown[], cursor: string | undefined, size: number): CommandOutput | undefined {
    if (cursor !== undefined) return endedHere('malformed-request', 'A subscription has no end. Read it with stream().')
    this.#list ??= []
    for (const item of items) this.#list.push(item)
    this.#listBytes += size
    if (this.#listBytes <= LONGEST_LIST_BYTES) return undefined
    return endedHere('too-large', `The items are larger than ${LONGEST_LIST_BYTES} bytes. Read them with stream().`)
  }

  resolve(envelope: CommandOutput): void {
    if (envelope.itemCount !== undefined) envelope.message = this.#list ?? []
    if (this.#wanted === 'envelope') this.#resolve(envelope)
    else if (envelope.status === 'error') this.reject(new CallError(envelope, this.#command))
    else this.#resolve(envelope.message)
  }
}
