import type { Values } from '../arguments/declaration.js'
import { Invalid } from '../base/invalid.js'
import { isRecord, parseJson, TooDeep } from '../base/json-text.js'
import { fold } from '../base/names.js'
import { advise, quote } from '../base/wording.js'
import { type Output, refusal } from '../commands/output.js'
import { type CallRequest, checkRequest, type Id } from '../commands/request.js'
import { isId, LONGEST_ID, salvageId } from './id.js'

export interface Request extends CallRequest {
  readonly kind: 'call'
  readonly id: Id | undefined
  readonly stream: boolean
}

/** A message that is answered without running anything. */
export interface Refusal {
  readonly kind: 'refusal'
  readonly id: Id | undefined
  readonly why: Output
}

export type Message = Request | Refusal | { readonly kind: 'cancel'; readonly id: Id }

const KEYS = ['command', 'args', 'id', 'stream', 'timeoutMs', 'idempotencyKey', 'cancel']
const KEY_BY_FOLDED = new Map(KEYS.map((key) => [fold(key), key]))
const AN_ID = `a string of at most ${LONGEST_ID} characters or a safe integer`

export const refused = (why: Output, id?: Id): Refusal => ({ kind: 'refusal', id, why })
const malformed = (message: string, id?: Id): Refusal => refused(refusal('malformed-request', message), id)

/** The refusal for JSON that could not be parsed. `subject` is what held it, such as "The body". */
export function unreadable(subject: string, invalid: Invalid, hint = ''): Output {
  const { reason } = invalid.details[0]!
  return invalid instanceof TooDeep
    ? refusal('too-large', `${subject} is refused: ${reason}.`)
    : refusal('malformed-request', `${subject} is not valid JSON: ${reason}.${hint}`)
}

export const tooLarge = (subject: string, limit: number): Output =>
  refusal('too-large', `${subject} is larger than ${limit} bytes (the maxMessageBytes limit).`)

function hasExactKeys(value: Values): boolean {
  for (const key in value) if (key !== 'command' && key !== 'args' && key !== 'id' && !KEYS.includes(key)) return false
  return true
}

/** Reads a request whose keys are in another letter case, or unknown. */
function fromLooseKeys(value: Values): Message {
  const exact: Values = {}
  let wrong: string | undefined
  for (const sent of Object.keys(value)) {
    const key = KEY_BY_FOLDED.get(fold(sent))
    if (key === undefined) wrong ??= `A request has no key ${quote(sent)}. ${advise(sent, KEYS, 'keys')}`
    else if (value[sent] === null) continue
    else if (key in exact) wrong ??= `The request gives ${quote(key)} twice.`
    else exact[key] = value[sent]
  }
  return wrong ? malformed(wrong, isId(exact.id) ? exact.id : undefined) : fromExactKeys(exact)
}

function fromExactKeys(value: Values): Message {
  const id = value.id ?? undefined
  if (id !== undefined && !isId(id)) return malformed(`"id" must be ${AN_ID}.`)
  const cancel = value.cancel ?? undefined
  if (cancel !== undefined) {
    if (!isId(cancel)) return malformed(`"cancel" must be the id of a call: ${AN_ID}.`, id)
    const isAlone = KEYS.every((key) => key === 'cancel' || (value[key] ?? false) === false)
    return isAlone ? { kind: 'cancel', id: cancel } : malformed('"cancel" stands alone, as in {"cancel":1}.', id)
  }
  const request = {
    kind: 'call',
    id,
    command: value.command,
    args: value.args ?? undefined,
    stream: value.stream ?? false,
    timeoutMs: value.timeoutMs ?? undefined,
    idempotencyKey: value.idempotencyKey ?? undefined,
  }
  const why = checkRequest(request)
  if (why) return refused(why, id)
  return typeof request.stream === 'boolean' ? (request as Request) : malformed('"stream" must be true or false.', id)
}

/** Reads one parsed message. */
export function fromValue(value: unknown): Message {
  if (isRecord(value)) return hasExactKeys(value) ? fromExactKeys(value) : fromLooseKeys(value)
  if (Array.isArray(value)) {
    return malformed('A request is one JSON object, not an array. Send each by itself, or POST the array to /batch.')
  }
  const hint = typeof value === 'string' ? ' This is a string, as if it was encoded twice.' : ''
  return malformed(`A request is a JSON object, such as {"command":"$describe"}.${hint}`)
}

const PIECE_OF_OBJECT = /^\s*(?:[{[]\s*$|[}\]]|"[^"]{0,200}"\s*:)|[{[,]\s*$/
const ONE_LINE = ' A request must be one whole message on one line; this looks like a piece of pretty-printed JSON.'

/** Reads the text of one line or frame. */
export function decode(text: string, maxDepth: number): Message {
  const value = parseJson(text, maxDepth)
  if (!(value instanceof Invalid)) return fromValue(value)
  const hint = text.length < 1000 && PIECE_OF_OBJECT.test(text) ? ONE_LINE : ''
  return refused(unreadable('The request', value, hint), salvageId(text))
}
