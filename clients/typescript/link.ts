import type { CommandOutput } from '../../src/commands/envelope.js'
import type { Reason } from '../../src/commands/reasons.js'

/** How long opening a connection may take, with its handshakes. */
export const CONNECT_MS = 10_000

/** One try of a call. */
export interface Attempt {
  readonly command: string
  /** The argument map as JSON. */
  readonly args: string
  readonly timeoutMs: number | undefined
  readonly idempotencyKey: string | undefined
  /** Aborted once the caller has stopped waiting. */
  readonly signal: AbortSignal
  readonly onInterim: ((envelope: CommandOutput) => void) | undefined
}

/** A way to reach a server. */
export interface Link {
  /** Whether a later try can reach a server that remembers keys. */
  readonly canRetry: boolean
  /** Sends the call once. It rejects with a ConnectionError where no envelope comes. */
  send(attempt: Attempt): Promise<CommandOutput>
  close(): Promise<void>
}

/** The envelope of a call that the client itself has ended. */
export const endedHere = (reason: Reason, message: string): CommandOutput => ({
  status: 'error',
  code: 3,
  message,
  timestamp: new Date().toISOString(),
  reason,
})

/** The envelope in a text; undefined for anything else. */
export function envelopeIn(text: string): (CommandOutput & { id?: unknown }) | undefined {
  try {
    const value = JSON.parse(text)
    return typeof value?.status === 'string' && typeof value.code === 'number' && 'message' in value ? value : undefined
  } catch {
    return undefined
  }
}

/** Cuts text into lines, in time that grows only with its length. */
export function lineSplitter(onLine: (line: string) => void): (chunk: string) => void {
  let rest = ''
  return (chunk) => {
    const lines = chunk.split('\n')
    lines[0] = rest + lines[0]
    rest = lines.pop()!
    for (const line of lines) if (line.trim() !== '') onLine(line)
  }
}

/** Keeps the standard form of values that JSON.stringify would refuse or silently change. */
export function argumentsAsJson(args: unknown): string {
  return JSON.stringify(args ?? {}, function (this: Record<string, unknown>, key, value) {
    const held = this[key]
    const number = held instanceof Date ? held.getTime() : value
    if (typeof number === 'number' && !Number.isFinite(number)) {
      throw new TypeError(`The argument "${key}" is ${held}, which JSON cannot carry.`)
    }
    if (value instanceof Map) return Object.fromEntries(value)
    return typeof value === 'bigint' ? String(value) : value instanceof Set ? [...value] : value
  })
}
