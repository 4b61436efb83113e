import { DefinitionError } from './definition-error.js'
import { advise, quote } from './wording.js'

/** What bounds memory and time. Each is a positive integer; those that say so may be 0. */
export interface Limits {
  /** The size of one line, frame or body. Default 16 MiB. */
  readonly maxMessageBytes: number
  /** The raw bytes of one message or upload that is not a stream. Default 64 MiB. */
  readonly maxRawBytes: number
  /** How many runs of raw bytes one message may have. Default 100,000. */
  readonly maxRawRuns: number
  /** How deep a message may nest. Default 128, at most 1,000. */
  readonly maxDepth: number
  /** Requests in one `POST /batch` or JSON-RPC batch. Default 1,000. */
  readonly maxBatchRequests: number
  /** Calls that one connection runs at once, not counting those that wait for their caller or for events. Default 1,024. */
  readonly maxCallsPerConnection: number
  /** Calls of one connection that have started and that stream, are fed or may ask. Default 8,192. */
  readonly maxStreamsPerConnection: number
  /** Requests of each kind that wait on one connection for their start. Default 4,096. */
  readonly maxQueuedCalls: number
  /** Each share of one connection's budget: started requests, waiting ones, fed items, unsent messages. Default 32 MiB. */
  readonly maxPendingBytes: number
  /** Open connections of a server. Default 1,024. */
  readonly maxConnections: number
  /** Calls that run at once in a whole server. Default 10,000. */
  readonly maxRunningCalls: number
  /** One body or message of a caller without credentials. Default 64 KiB. */
  readonly maxPublicBytes: number
  /** Calls, and WebSockets, that all such callers have at once. Default 100. */
  readonly maxPublicCalls: number
  /** Threads for commands with `thread`. Default 0, which is one for each core. */
  readonly maxThreads: number
  /** Calls that wait for a thread. Default 1,024. */
  readonly maxQueuedThreadCalls: number
  /** Calls a second from one address. Default 0, which is no limit. */
  readonly rateLimit: number
  /** The time for an HTTP request to arrive in full. Default 30,000; 0 is no limit. */
  readonly requestTimeoutMs: number
  /** How long a network reader may read nothing while replies wait. Default 30,000; 0 is no limit. */
  readonly stallTimeoutMs: number
  /** How long a call waits behind calls that all wait for their callers or for events. Default 5,000; 0 is no limit. */
  readonly deadlockMs: number
  /** The time between WebSocket pings, and for each to be answered. Default 30,000; 0 sends none. */
  readonly pingIntervalMs: number
  /** How long running calls may take to finish at shutdown. Default 8,000; 0 does not wait. */
  readonly shutdownTimeoutMs: number
  /** Idempotency keys that one process remembers. Default 100,000. */
  readonly maxIdempotencyKeys: number
  /** The size of the answers that are remembered for them. Default 64 MiB. */
  readonly maxIdempotencyBytes: number
  /** How long a keyed call's answer is remembered. Default 600,000; at least 100. */
  readonly idempotencyTtlMs: number
}

const MIB = 2 ** 20

export const DEFAULT_LIMITS: Limits = {
  maxMessageBytes: 16 * MIB,
  maxRawBytes: 64 * MIB,
  maxRawRuns: 100_000,
  maxDepth: 128,
  maxBatchRequests: 1000,
  maxCallsPerConnection: 1024,
  maxStreamsPerConnection: 8192,
  maxQueuedCalls: 4096,
  maxPendingBytes: 32 * MIB,
  maxConnections: 1024,
  maxRunningCalls: 10_000,
  maxPublicBytes: 64 * 1024,
  maxPublicCalls: 100,
  maxThreads: 0,
  maxQueuedThreadCalls: 1024,
  rateLimit: 0,
  requestTimeoutMs: 30_000,
  stallTimeoutMs: 30_000,
  deadlockMs: 5000,
  pingIntervalMs: 30_000,
  shutdownTimeoutMs: 8000,
  maxIdempotencyKeys: 100_000,
  maxIdempotencyBytes: 64 * MIB,
  idempotencyTtlMs: 600_000,
}

/** Beyond this, setTimeout fires at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1

/** JetStream keeps nothing for less. */
const SHORTEST_TTL_MS = 100

/** Deeper values would overflow the stack in JSON.stringify, and longer texts do not fit in a string. */
const CEILINGS: Partial<Limits> = { maxDepth: 1000, maxMessageBytes: 500 * MIB, maxRawBytes: 2047 * MIB }

export function withLimits(base: Limits, changes: Partial<Limits> | undefined): Limits {
  if (changes === undefined) return base
  const limits = { ...base }
  for (const [key, value] of Object.entries(changes)) {
    if (!Object.hasOwn(base, key)) {
      throw new DefinitionError(`Unknown limit ${quote(key)}. ${advise(key, Object.keys(base), 'limits')}`)
    }
    if (value === undefined) continue
    const name = key as keyof Limits
    const least =
      name === 'idempotencyTtlMs' ? SHORTEST_TTL_MS : name.startsWith('max') && name !== 'maxThreads' ? 1 : 0
    const most = CEILINGS[name] ?? (name.endsWith('Ms') ? LONGEST_TIMER_MS : Number.MAX_SAFE_INTEGER)
    if (!Number.isInteger(value) || value < least || value > most) {
      throw new DefinitionError(`The limit ${name} must be an integer from ${least} to ${most}, not ${quote(value)}.`)
    }
    limits[name] = value
  }
  return limits
}
