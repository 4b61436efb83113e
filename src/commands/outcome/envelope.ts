import type { Issue } from '../../arguments/issue.js'
import type { FileInfo, FilePath } from '../../base/files.js'
import { DEFAULT_CODES, type Output, type Status } from './output.js'
import type { Reason } from './reasons.js'

/** How far a long call has come. */
export interface Progress {
  readonly done: number
  readonly total?: number
}

/** What a command asks its caller. */
export interface Question {
  /** Counts the questions of one call, from 1. */
  readonly number: number
  readonly name: string
  /** The question's message, where the reason is `unanswered`. */
  readonly message?: unknown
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
  /** The name of one of the command's declared `errors`. */
  error?: string
  /** That error's data. */
  data?: unknown
  /** The name and type that `context.sendAs` gave the bytes. A stream has it on its first items too. */
  file?: FileInfo
  /** Where this envelope holds declared files, for clients. */
  filePaths?: readonly FilePath[]
  /** The unknown names that `unknownArguments: 'ignore'` let pass. */
  ignored?: readonly string[]
  /** Set on every message before the final one. */
  interim?: true
  progress?: Progress
  /** The next items of a streamed call. */
  items?: readonly unknown[]
  /** How many items a streamed call has sent, on its final envelope. */
  itemCount?: number
  /** A subscription's place after these items. */
  cursor?: string
  /** How many more `feed` messages the caller may send. */
  credit?: number
  question?: Question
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

export function seal({ status, code, message, reason, issues, question, error, data }: Output): CommandOutput {
  const envelope: CommandOutput = { status, code, message: message ?? null, timestamp: timestamp() }
  if (reason !== undefined) envelope.reason = reason
  if (issues !== undefined) envelope.issues = issues
  if (question !== undefined) envelope.question = question
  if (error !== undefined) envelope.error = error
  if (data !== undefined) envelope.data = data
  return envelope
}

/** An interim envelope that cmdwire itself sends. */
export const interim = (parts: Pick<CommandOutput, 'items' | 'cursor' | 'credit' | 'question'>): CommandOutput => ({
  status: 'info',
  code: DEFAULT_CODES.info,
  message: null,
  timestamp: timestamp(),
  interim: true,
  ...parts,
})
