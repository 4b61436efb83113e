import type { Values } from '../arguments/declaration.js'
import { Invalid } from '../base/invalid.js'
import { isRecord, parseJson, TooDeep } from '../base/json-text.js'
import { fold } from '../base/names.js'
import { advise, quote } from '../base/wording.js'
import { type Output, refusal } from '../commands/output.js'
import { requestMistake } from '../commands/request.js'
import type { CallRequest } from '../commands/service.js'
import { type Id, isId, LONGEST_ID, salvageId } from './id.js'

export interface Request extends CallRequest {
  readonly kind: 'call'
  readonly id: Id | undefined
  readonly stream: boolean
}

/** A message that is answered without running anything. */
export interface Refused {
  readonly kind: 'refused'
  readonly id: Id | undefined
  readonly why: Output
}

export type Message = Request | Refused | { readonly kind: 'cancel'; readonly id: Id }

const KEYS = ['command', 'args', 'id', 'stream', 'timeoutMs', 'idempotencyKey', 'cancel']
const KEY_BY_FOLDED = new Map(KEYS.map((key) => [fold(key), key]))
const AN_ID = `a string of at most ${LONGEST_ID} characters or a safe integer`

export const refused = (why: Output, id?: Id): Refused => ({ kind: 'refused', id, why })
const malformed = (message: string, id?: Id): Refused => refused(refusal('malformed-request', message), id)

/** The refusal for JSON that could not be parsed. `subject` is what held it, such as "The body". */
export function unreadable(subject: string, fault: Invalid, hint = ''): Output {
  const { reason } = fault.details[0]!
  return fault instanceof TooDeep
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
  let mistake: string | undefined
  for (const sent of Object.keys(value)) {
    const key = KEY_BY_FOLDED.get(fold(sent))
    if (key === undefined) mistake ??= `A request has no key ${quote(sent)}. ${advise(sent, KEYS, 'keys')}`
    else if (value[sent] === null) continue
    else if (key in exact) mistake ??= `The request gives ${quote(key)} twice.`
    else exact[key] = value[sent]
  }
  return mistake ? malformed(mistake, isId(exact.id) ? exact.id : undefined) : fromExactKeys(exact)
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
  const { command } = value
  const args = value.args ?? undefined
  const stream = value.stream ?? false
  const timeoutMs = value.timeoutMs ?? undefined
  const idempotencyKey = value.idempotencyKey ?? undefined
  const mistake = requestMistake(command, args, timeoutMs, idempotencyKey)
  if (mistake) return malformed(mistake, id)
  if (typeof stream !== 'boolean') return malformed('"stream" must be true or false.', id)
  return { kind: 'call', id, command, args, stream, timeoutMs, idempotencyKey } as Request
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
