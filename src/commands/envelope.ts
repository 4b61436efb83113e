import type { Issue } from '../arguments/issue.js'
import type { Output, Status } from './output.js'
import type { Reason } from './reasons.js'

/** How far a long call has come. */
export interface Progress {
  readonly done: number
  readonly total?: number
}

/** The envelope that answers every call, on every transport. */
export interface CommandOutput<Message = unknown> {
  status: Status
  code: number
  /** Any JSON value; `null` for none. */
  message: Message
  /** When it was made, in UTC. */
  timestamp: string
  /** Why cmdwire refused or ended the call. A command's own error has none. */
  reason?: Reason
  /** The arguments at fault, where the reason is `invalid-arguments`. */
  issues?: readonly Issue[]
  /** The unknown names that `unknownArguments: 'ignore'` let pass. */
  ignored?: readonly string[]
  /** Set on every message before the final one. */
  interim?: true
  progress?: Progress
}

let stampedAt = 0
let stamp = ''

const digits = (part: number, count = 2): string => String(part).padStart(count, '0')

/** As toISOString, whose first call spends a millisecond of start-up on loading time zones. */
export function isoText(time: Date): string {
  const day = `${time.getUTCFullYear()}-${digits(time.getUTCMonth() + 1)}-${digits(time.getUTCDate())}`
  const clock = `${digits(time.getUTCHours())}:${digits(time.getUTCMinutes())}:${digits(time.getUTCSeconds())}`
  return `${day}T${clock}.${digits(time.getUTCMilliseconds(), 3)}Z`
}

/** Formatting a date costs more than a whole small call, so the text is kept for its millisecond. */
function timestamp(): string {
  const now = Date.now()
  if (now !== stampedAt) {
    stampedAt = now
    stamp = isoText(new Date(now))
  }
  return stamp
}

export const success = (message: unknown): CommandOutput => ({
  status: 'success',
  code: 0,
  message: message ?? null,
  timestamp: timestamp(),
})

export function seal({ status, code, message, reason, issues }: Output): CommandOutput {
  const envelope: CommandOutput = { status, code, message: message ?? null, timestamp: timestamp() }
  if (reason !== undefined) envelope.reason = reason
  if (issues !== undefined) envelope.issues = issues
  return envelope
}
