import type { Values } from '../../arguments/declaration.js'
import type { Issue } from '../../arguments/issue.js'
import { type FileInfo, fileInfoIn } from '../../base/files.js'
import { isRecord } from '../../base/json-text.js'
import type { Transport } from '../definition/command.js'
import { type Output, refusal } from '../outcome/output.js'

/** What ties a reply to its request. */
export type Id = string | number

/** What a caller asks for, whatever it arrived on. */
export interface CallRequest {
  readonly command: string
  readonly args?: Values | undefined
  readonly id?: Id | undefined
  readonly timeoutMs?: number | undefined
  /** How much of `timeoutMs` had gone before the request came to this process. */
  readonly waitedMs?: number | undefined
  readonly idempotencyKey?: string | undefined
  /** The caller's W3C trace context, as it was sent. */
  readonly traceparent?: unknown
  /** Whether items go out in interim envelopes. Otherwise they are collected in a list. */
  readonly stream?: boolean | undefined
  /** Says that the stream argument, named or not, comes from the call's `input`. */
  readonly open?: true | string | undefined
  /** The file that the `input` comes from. */
  readonly file?: FileInfo | undefined
  /** The cursor from which a subscription goes on. */
  readonly after?: string | undefined
  readonly answers?: Values | undefined
  /** The names in `args` whose values came from a source that has only text. */
  readonly textual?: readonly string[] | undefined
  /** Issues that were found while making `args`, to be reported with the rest. */
  readonly issues?: readonly Issue[] | undefined
}

/** What the calls of one request or WebSocket share, where that is authenticated again and again. */
export interface Login {
  /** Set once the credentials are no longer accepted. */
  refusal?: Output
}

/** Who is calling, and how. */
export interface Peer {
  readonly transport: Transport
  /** It changes where the caller is authenticated again. */
  caller?: unknown
  /** Set where it has no credentials, though the server wants them. */
  readonly isGuest?: boolean | undefined
  readonly login?: Login | undefined
  /** The network address, for the rate limit. */
  readonly address?: string | undefined
}

const LONGEST_COMMAND = 1024
const LONGEST_CURSOR = 1024
const LONGEST_KEY = 256

export const malformed = (message: string): Output => refusal('malformed-request', message)

/** The refusal of a request whose parts are not of the right kind. Every way in holds requests to these terms. */
export function checkRequest(request: { readonly [Key in keyof CallRequest]?: unknown }): Output | undefined {
  const { command, args, timeoutMs, idempotencyKey: key, after, answers, file } = request
  if (typeof command !== 'string' || command.length > LONGEST_COMMAND) {
    return malformed('A request needs "command": the name of a command, as text.')
  }
  if (args !== undefined && !isRecord(args)) {
    return malformed('"args" must be an object of names and values, such as {"score":60}.')
  }
  if (timeoutMs !== undefined && !(typeof timeoutMs === 'number' && timeoutMs > 0)) {
    return malformed('A time-out ("timeoutMs") must be a positive number of milliseconds.')
  }
  if (key !== undefined && (typeof key !== 'string' || key === '' || key.length > LONGEST_KEY)) {
    return malformed(`An idempotency key ("idempotencyKey") must be text of 1 to ${LONGEST_KEY} characters.`)
  }
  if (after !== undefined && (typeof after !== 'string' || after.length > LONGEST_CURSOR)) {
    return malformed('"after" must be a cursor, as the text that an envelope held.')
  }
  if (answers !== undefined && !isRecord(answers)) {
    return malformed('"answers" must be an object of names and values, such as {"overwrite":true}.')
  }
  if (file !== undefined && !fileInfoIn(file)) {
    return malformed('"file" must hold a name and a type as text, such as {"name":"a.csv","type":"text/csv"}.')
  }
  return undefined
}
