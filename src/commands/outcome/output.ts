import type { Issue } from '../../arguments/issue.js'
import { log } from '../../base/log.js'
import type { Question } from './envelope.js'
import type { Reason } from './reasons.js'

/** Logs an unexpected exception, and gives the caller only a reference to that line. */
export function internalError(stack: string, fields?: Record<string, unknown>): Output<string, 'error'> {
  const reference = Math.random().toString(16).slice(2, 12).padEnd(10, '0')
  log('error', 'internal error', { reference, ...fields, stack })
  return refusal('internal', `An internal error occurred. The server's log has it under reference ${reference}.`)
}

/** How a call, or one step of it, went. */
export type Status = 'success' | 'warning' | 'info' | 'error'

export const DEFAULT_CODES = { success: 0, warning: 1, info: 2, error: 3 } as const

// Registered symbols, so that an app and a launcher with their own copies of cmdwire still understand each other.
const IS_OUTPUT: unique symbol = Symbol.for('cmdwire.output')
const IS_COMMAND_ERROR: unique symbol = Symbol.for('cmdwire.commandError')

/** What a command says: a status, a code and a message. Make one with `output`. */
export class Output<Message = unknown, Kind extends Status = Status> {
  declare readonly status: Kind
  declare readonly code: number
  declare readonly message: Message
  /** Set where cmdwire or middleware refused the call. */
  declare readonly reason?: Reason
  declare readonly issues?: readonly Issue[]
  declare readonly question?: Question
  /** The name of a declared error, and its data. */
  declare readonly error?: string
  declare readonly data?: unknown

  constructor(status: Kind, message: Message, code: number = DEFAULT_CODES[status]) {
    if (!Number.isSafeInteger(code)) throw new TypeError(`A code must be an integer, not ${String(code)}.`)
    this.status = status
    this.code = code
    this.message = message
  }

  get [IS_OUTPUT](): true {
    return true
  }
}

export const isOutput = (value: unknown): value is Output =>
  typeof value === 'object' && value !== null && (value as Output)[IS_OUTPUT] === true

/** What `run` or middleware returned, as an output. */
export const asOutput = (value: unknown): Output => (isOutput(value) ? value : new Output('success', value ?? null))

export function refusal(reason: Reason, message: string, issues?: readonly Issue[]): Output<string, 'error'> {
  return Object.assign(new Output('error', message), issues ? { reason, issues } : { reason })
}

type OutputBuilder<Kind extends Status> = <Message = null>(message?: Message, code?: number) => Output<Message, Kind>

const builderOf = <Kind extends Status>(status: Kind): OutputBuilder<Kind> =>
  ((message: unknown = null, code?: number) => new Output(status, message, code)) as OutputBuilder<Kind>

/** Builds what `run` returns or emits. Any other value that `run` returns counts as `output.ok(value)`. */
export const output = {
  /** Success, with code 0 unless another is given. */
  ok: builderOf('success'),
  /** A result that needs attention, with code 1 unless another is given. */
  warning: builderOf('warning'),
  /** A notice, with code 2 unless another is given. */
  info: builderOf('info'),
  /** The command's own error, with code 3 unless another is given. */
  error: builderOf('error'),
  /** Refuses a caller who has not proved who they are, with the reason `unauthorized` (HTTP 401). */
  unauthorized: (message = 'The credentials are missing or wrong.'): Output<string, 'error'> =>
    refusal('unauthorized', message),
  /** Refuses the caller, with the reason `forbidden` (HTTP 403). It is meant for middleware. */
  forbidden: (message = 'This caller may not run this command.'): Output<string, 'error'> =>
    refusal('forbidden', message),
} as const

/** Throwing it from a command equals returning `output.error(message, code)`. */
export class CommandError extends Error {
  override readonly name: string = 'CommandError'
  readonly code: number

  constructor(message: string, code: number = DEFAULT_CODES.error) {
    super(message)
    this.code = output.error(message, code).code
  }

  get [IS_COMMAND_ERROR](): true {
    return true
  }
}

/** What `context.error` makes. It is an output too, so that it can be returned as well as thrown. */
export class DeclaredError extends CommandError implements Output<string, 'error'> {
  readonly status = 'error'
  readonly error: string
  readonly data: unknown

  constructor(error: string, message: string, code: number, data: unknown) {
    super(message, code)
    this.error = error
    this.data = data
  }

  get [IS_OUTPUT](): true {
    return true
  }
}

/** The output that a thrown CommandError, or a thrown error output, stands for; undefined for anything else. */
export function outputOfThrown(thrown: unknown): Output | undefined {
  try {
    if (isOutput(thrown) && thrown.status === 'error') return thrown
    const error = thrown as CommandError | undefined
    return error?.[IS_COMMAND_ERROR] === true ? output.error(error.message, error.code) : undefined
  } catch {
    // Even looking at a thrown value can throw, as a revoked proxy does.
    return undefined
  }
}
