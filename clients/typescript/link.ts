import type { CommandOutput } from '../../src/commands/outcome/envelope.js'
import type { Reason } from '../../src/commands/outcome/reasons.js'
import type { Clock } from '../../src/flow/clock.js'
import type { Feeder } from './feeder.js'
import type { Written } from './outgoing.js'

/** How long opening a connection may take, with its handshakes. */
export const CONNECT_MS = 10_000

const FIRST_BACKOFF_MS = 100
const LONGEST_BACKOFF_MS = 2000

/** The pause after a failure that follows so many others. */
export const backoffMs = (earlier: number): number =>
  Math.min(FIRST_BACKOFF_MS * 2 ** earlier, LONGEST_BACKOFF_MS) * (0.5 + Math.random() / 2)

/** What one try of a call asks for. */
export interface Request {
  readonly command: string
  readonly args: Written
  readonly answers?: Written | undefined
  readonly timeoutMs?: number | undefined
  readonly idempotencyKey?: string | undefined
  readonly traceparent?: string | undefined
  readonly stream?: true | undefined
  readonly credit?: number | undefined
  readonly interimCredit?: number | undefined
  readonly after?: string | undefined
  readonly interactive?: true | undefined
  /** The stream argument, which follows the request. */
  readonly feeder?: Feeder | undefined
}

/** Hears how one try goes. It hears nothing after the end, a failure or `cancel`. */
export interface AttemptListener {
  /** `size` is about how many bytes the envelope took. */
  onInterim(envelope: CommandOutput, size: number): void
  onEnd(envelope: CommandOutput): void
  /** No final envelope will come. */
  onFailure(error: Error): void
}

/** A try that is under way. Once it has ended, these do nothing. */
export interface Attempt {
  cancel(): void
  /** Lets so many more envelopes with items come. */
  grant(credit: number): void
  /** Lets so many more interim messages come. */
  grantInterims(credit: number): void
  answer(question: number, value: Written | undefined): void
}

/** A way to reach a server. */
export interface Link {
  /** Whether a later try can reach a server that remembers keys and events. */
  readonly canRetry: boolean
  /** Default: the system's. */
  readonly clock?: Clock
  /** Of the child that is running, if there is one. */
  readonly pid?: number | undefined
  /** Sends the call once. */
  send(request: Request, listener: AttemptListener): Attempt
  close(): Promise<void>
}

/** A server of release 0.1.0 would ignore them. As a gateway it would then let a worker's question take its default. */
export const answersRefused = (): CommandOutput =>
  endedHere(
    'malformed-request',
    'The server is of a release that cannot take "answers". Upgrade it. The call has not run.',
  )

/** The envelope of a call that the client itself has ended. */
export const endedHere = (reason: Reason, message: string): CommandOutput => ({
  status: 'error',
  code: 3,
  message,
  timestamp: new Date().toISOString(),
  reason,
})
