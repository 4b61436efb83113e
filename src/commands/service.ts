import type { Values } from '../arguments/declaration.js'
import type { Issue } from '../arguments/issue.js'
import type { Limits } from '../base/limits.js'
import type { Catalog } from './catalog.js'
import type { Transport } from './command.js'
import type { CommandOutput } from './envelope.js'
import { type Output, refusal } from './output.js'

/** A call, whatever it arrived on. */
export interface CallRequest {
  readonly command: string
  readonly args?: Values | undefined
  readonly timeoutMs?: number | undefined
  /** How much of `timeoutMs` has gone already. */
  readonly waitedMs?: number | undefined
  readonly idempotencyKey?: string | undefined
  /** The names in `args` whose values came from a source that has only text. */
  readonly textual?: readonly string[] | undefined
  /** Problems that were found while making `args`, to be reported with the rest. */
  readonly issues?: readonly Issue[] | undefined
}

/** Who is calling, and how. */
export interface Peer {
  readonly transport: Transport
  readonly caller?: unknown
  /** The network address, for the rate limit. */
  readonly address?: string | undefined
}

/** Takes an interim message. It returns a promise while its reader is slow. */
export type InterimSink = (envelope: CommandOutput) => Promise<void> | undefined

export const CANCELLED = refusal('cancelled', 'The call was cancelled.')
const CALLER_GONE = refusal('cancelled', 'The call was cancelled, because its caller went away.')

export const timedOut = (timeoutMs: number): Output =>
  refusal('timeout', `The call did not finish within ${timeoutMs} ms.`)

/** A call that did not finish at once. It ends exactly once, always after `dispatch` has returned it. */
export class PendingCall {
  #listeners: ((envelope: CommandOutput) => void)[] | undefined = []
  readonly #stop: (why: Output) => void
  readonly #leave: (why: Output) => void

  /** `stop` must end the call at once. `leave` differs from it for a call that outlives its connection. */
  constructor(stop: (why: Output) => void, leave = stop) {
    this.#stop = stop
    this.#leave = leave
  }

  whenEnded(listener: (envelope: CommandOutput) => void): void {
    this.#listeners?.push(listener)
  }

  end(envelope: CommandOutput): void {
    const listeners = this.#listeners
    this.#listeners = undefined
    if (listeners) for (const listener of listeners) listener(envelope)
  }

  /** Ends the call now, with this refusal. */
  stop(why: Output): void {
    if (this.#listeners) this.#stop(why)
  }

  /** Says that nobody waits for the answer any more. */
  abandon(): void {
    if (this.#listeners) this.#leave(CALLER_GONE)
  }
}

/** An envelope at once, where nothing had to wait; otherwise the call that will give one. */
export type Dispatched = CommandOutput | PendingCall

export const isPending = (dispatched: Dispatched): dispatched is PendingCall =>
  (dispatched as CommandOutput).status === undefined

export function whenAnswered(dispatched: Dispatched, listener: (envelope: CommandOutput) => void): void {
  if (isPending(dispatched)) dispatched.whenEnded(listener)
  else listener(dispatched)
}

/** The final envelope as a promise. The signal cancels the call. */
export function answerOf(dispatched: Dispatched, signal?: AbortSignal): Promise<CommandOutput> {
  if (!isPending(dispatched)) return Promise.resolve(dispatched)
  return new Promise((resolve) => {
    const cancel = (): void => dispatched.stop(CANCELLED)
    dispatched.whenEnded((envelope) => {
      signal?.removeEventListener('abort', cancel)
      resolve(envelope)
    })
    if (signal?.aborted) cancel()
    else signal?.addEventListener('abort', cancel)
  })
}

/** What transports talk to: a registry, or something that stands in front of one. */
export interface Service {
  readonly limits: Limits
  /** Why no call can be served just now, for the health check. */
  readonly outage?: Output | undefined
  /** Runs a call, and never throws. Except in process, the envelope's message is plain JSON data. */
  dispatch(request: CallRequest, peer: Peer, onInterim?: InterimSink): Dispatched
  /** The envelope for a request that is refused before it becomes a call. */
  refuse(why: Output, peer: Peer): CommandOutput
  /** The declared name of the command that this name matches, if any. */
  declaredName(name: string): string | undefined
  /** The catalog, where it is known without waiting. */
  describe(): Catalog | undefined
  /** Returns a promise where there is something to wait for. */
  close(): Promise<void> | undefined
}

/** A service that a server is started on. */
export interface Servable extends Service {
  limitsWith(changes: Partial<Limits> | undefined): Limits
}

export const DESCRIBE = '$describe'
