import type { Values } from '../arguments/declaration.js'
import { type ByteRun, placeBytes } from '../base/bytes.js'
import { Invalid } from '../base/invalid.js'
import { endOfString, isRecord, parseJson, TooDeep } from '../base/json-text.js'
import type { Limits } from '../base/limits.js'
import { fold } from '../base/names.js'
import { advise, quote } from '../base/wording.js'
import { type CallRequest, checkRequest, type Id, malformed } from '../commands/call/request.js'
import { type Output, refusal } from '../commands/outcome/output.js'

export const LONGEST_ID = 1024

export const isId = (value: unknown): value is Id =>
  Number.isSafeInteger(value) || (typeof value === 'string' && value.length <= LONGEST_ID)

const entryOf = (keys: string): RegExp =>
  new RegExp(`"(?:${keys})"\\s*:\\s*(-?\\d{1,16}|"(?:[^"\\\\\\ufffd]|\\\\.){0,${LONGEST_ID}}")\\s*[,}]`, 'iy')

function idAt(text: string, at: number, entry: RegExp): Id | undefined {
  entry.lastIndex = at
  try {
    const id: unknown = JSON.parse(entry.exec(text)?.[1] ?? 'null')
    return isId(id) ? id : undefined
  } catch {
    return undefined
  }
}

function salvage(text: string, entry: RegExp): Id | undefined {
  if (!text.trimStart().startsWith('{')) return undefined
  let depth = 0
  for (let at = 0; at < text.length; at++) {
    const char = text[at]
    if (char === '{' || char === '[') depth++
    else if (char === '}' || char === ']') depth--
    else if (char === '"') {
      const id = depth === 1 ? idAt(text, at, entry) : undefined
      if (id !== undefined) return id
      at = endOfString(text, at)
    }
  }
  return undefined
}

/** Finds the id in a request that cannot be parsed, or in its beginning, so that its sender is not left waiting. */
export const salvageId = (text: string): Id | undefined => salvage(text, entryOf('id'))

/** Finds the call that such a message was meant for. */
export const salvageCallId = (text: string): Id | undefined => salvage(text, entryOf('feed|more|answer'))

export interface Request extends CallRequest {
  readonly kind: 'call'
  readonly id: Id | undefined
  readonly stream: boolean
  readonly credit: number | undefined
  /** How many interim messages may be sent before the command is made to wait. */
  readonly interimCredit?: number | undefined
  readonly interactive: boolean | undefined
  /** Whether the caller takes interim messages, though its items are collected. */
  readonly listens?: boolean
  /** Set where the caller is a `Relay`: whether its own caller takes interim messages, and the limits that it has. */
  readonly relay?: { readonly listens: boolean; readonly limits: Partial<Limits> }
}

/** A message that is answered without running anything. */
export interface Refusal {
  readonly kind: 'refusal'
  readonly id: Id | undefined
  readonly why: Output
  /** The call that it was meant for, where it is a broken `feed`, `more` or `answer`. */
  readonly meantFor?: Id | undefined
  /** Whether it is known to have been meant as a request. */
  readonly isRequest?: boolean
}

/** What a caller says to a call that is under way. */
export type Control =
  | { readonly kind: 'more'; readonly id: Id; readonly credit: number; readonly interimCredit: number }
  | { readonly kind: 'feed'; readonly id: Id; readonly items: readonly unknown[]; readonly end: boolean }
  | { readonly kind: 'answer'; readonly id: Id; readonly question: number; readonly value: unknown }

export type Message = Request | Refusal | Control | { readonly kind: 'cancel'; readonly id: Id }

const REQUEST_KEYS =
  'command args id stream timeoutMs idempotencyKey credit interimCredit open file after answers interactive traceparent'.split(
    ' ',
  )
/** The key that marks each other message, with the keys that go with it and an example. */
const CONTROLS = {
  cancel: { keys: [], example: '{"cancel":1}' },
  more: { keys: ['credit', 'interimCredit'], example: '{"more":1,"credit":8}' },
  feed: { keys: ['items', 'end'], example: '{"feed":1,"items":[1,2],"end":true}' },
  answer: { keys: ['question', 'value'], example: '{"answer":1,"question":1,"value":true}' },
} satisfies Record<string, { keys: string[]; example: string }>
type ControlKind = keyof typeof CONTROLS

const CONTROL_KINDS = Object.keys(CONTROLS) as ControlKind[]
const KEYS = [...new Set([...REQUEST_KEYS, ...CONTROL_KINDS, ...Object.values(CONTROLS).flatMap(({ keys }) => keys)])]
const KEY_BY_FOLDED = new Map(KEYS.map((key) => [fold(key), key]))
const AN_ID = `a string of at most ${LONGEST_ID} characters or a safe integer`

export const refused = (why: Output, id?: Id): Refusal => ({ kind: 'refusal', id, why })

/** Refuses a message that could not be read, with what its text tells of whom it concerns. */
export const refusalOfText = (why: Output, text: string): Refusal => ({
  ...refused(why, salvageId(text)),
  meantFor: salvageCallId(text),
})

function refusalOfValue(why: Output, value: Values): Refusal {
  const meantFor = [value.feed, value.more, value.answer].find(isId)
  return { ...refused(why, isId(value.id) ? value.id : undefined), meantFor, isRequest: value.command !== undefined }
}

/** The refusal for JSON that could not be parsed. `subject` is what held it, such as "The body". */
export function unreadable(subject: string, invalid: Invalid, hint = ''): Output {
  const { reason } = invalid.details[0]!
  return invalid instanceof TooDeep
    ? refusal('too-large', `${subject} is refused: ${reason}.`)
    : malformed(`${subject} is not valid JSON: ${reason}.${hint}`)
}

export const tooLarge = (subject: string, limit: number): Output =>
  refusal('too-large', `${subject} is larger than ${limit} bytes (the maxMessageBytes limit).`)

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0
const BAD_CREDIT = malformed('"credit" must be a whole number from 0: how many envelopes with items may be sent.')
const BAD_INTERIM_CREDIT = malformed(
  '"interimCredit" must be a whole number from 0: how many interim messages may be sent.',
)

/** Checks the keys that make a call two-way. */
function checkDuplex({ id, stream, credit, interimCredit, open, file, interactive }: Values): Output | undefined {
  if (file !== undefined && open === undefined) return malformed('"file" goes with "open".')
  if (credit !== undefined && !isCount(credit)) return BAD_CREDIT
  if (credit !== undefined && !stream) return malformed('"credit" goes with "stream":true.')
  if (interimCredit !== undefined && !isCount(interimCredit)) return BAD_INTERIM_CREDIT
  if (interimCredit !== undefined && !(stream && id !== undefined)) {
    return malformed('"interimCredit" goes with "stream":true and an "id".')
  }
  if (open !== undefined && open !== true && typeof open !== 'string') {
    return malformed('"open" must be true, or the name of the stream argument.')
  }
  if (interactive !== undefined && interactive !== true) return malformed('"interactive" must be true or false.')
  if (id !== undefined || (credit ?? open ?? interactive) === undefined) return undefined
  return malformed('A request with "credit", "open" or "interactive" needs an "id", for later messages to name it by.')
}

const unlessFalse = (value: unknown): unknown => (value === false || value === null ? undefined : value)

function readRequest(value: Values): Request | Output {
  const request = {
    kind: 'call',
    id: value.id ?? undefined,
    command: value.command,
    args: value.args ?? undefined,
    stream: value.stream ?? false,
    timeoutMs: value.timeoutMs ?? undefined,
    idempotencyKey: value.idempotencyKey ?? undefined,
    traceparent: value.traceparent,
    credit: value.credit ?? undefined,
    interimCredit: value.interimCredit ?? undefined,
    open: unlessFalse(value.open),
    file: value.file ?? undefined,
    after: value.after ?? undefined,
    answers: value.answers ?? undefined,
    interactive: unlessFalse(value.interactive),
  }
  if (request.id !== undefined && !isId(request.id)) return malformed(`"id" must be ${AN_ID}.`)
  if (typeof request.stream !== 'boolean') return malformed('"stream" must be true or false.')
  return checkRequest(request) ?? checkDuplex(request) ?? (request as Request)
}

function readControl(kind: ControlKind, given: Values): Message | Output {
  const { keys, example } = CONTROLS[kind] as { keys: string[]; example: string }
  const {
    [kind]: id,
    interimCredit,
    credit = interimCredit === undefined ? undefined : 0,
    items = [],
    end = false,
    question,
    value,
  } = given
  if (!isId(id)) return malformed(`"${kind}" must be the id of a call: ${AN_ID}.`)
  // A typed serialiser writes every key of its one message class, with false for what is not set.
  const stray = Object.keys(given).find((key) => key !== kind && !keys.includes(key) && given[key] !== false)
  if (stray)
    return malformed(`"${kind}" ${keys.length > 0 ? `takes no "${stray}"` : 'stands alone'}, as in ${example}.`)
  if (kind === 'cancel') return { kind, id }
  if (kind === 'more' && interimCredit !== undefined && !isCount(interimCredit)) return BAD_INTERIM_CREDIT
  if (kind === 'more')
    return isCount(credit) ? { kind, id, credit, interimCredit: Number(interimCredit ?? 0) } : BAD_CREDIT
  if (kind === 'feed' && Array.isArray(items) && typeof end === 'boolean') return { kind, id, items, end }
  if (kind === 'answer' && isCount(question)) return { kind, id, question, value }
  return malformed(`The message must look like ${example}.`)
}

/** Reads any message, whatever the letter case of its keys. */
function fromLooseKeys(value: Values): Message {
  const exact: Values = {}
  let wrong: string | undefined
  for (const sent of Object.keys(value)) {
    const key = KEY_BY_FOLDED.get(fold(sent))
    if (key === undefined) wrong ??= `A request has no key ${quote(sent)}. ${advise(sent, KEYS, 'keys')}`
    // An answer may be null, where its question is nullable.
    else if (value[sent] === null && !(key === 'value' && (value.answer ?? value.Answer ?? null) !== null)) continue
    else if (key in exact) wrong ??= `The request gives ${quote(key)} twice.`
    else exact[key] = value[sent]
  }
  const kind = CONTROL_KINDS.find((each) => each in exact)
  const stray = kind ? undefined : Object.keys(exact).find((key) => !REQUEST_KEYS.includes(key) && exact[key] !== false)
  wrong ??= stray && `A request has no key "${stray}". Arguments go in "args".`
  const read = wrong ? malformed(wrong) : kind ? readControl(kind, exact) : readRequest(exact)
  return 'kind' in read ? read : refusalOfValue(read, exact)
}

function hasRequestKeys(value: Values): boolean {
  for (const key in value)
    if (key !== 'command' && key !== 'args' && key !== 'id' && !REQUEST_KEYS.includes(key)) return false
  return true
}

/** Reads one parsed message. */
export function fromValue(value: unknown): Message {
  if (Array.isArray(value)) {
    return refused(
      malformed('A request is one JSON object, not an array. Send each by itself, or POST the array to /batch.'),
    )
  }
  if (!isRecord(value)) {
    const hint = typeof value === 'string' ? ' This is a string, as if it was encoded twice.' : ''
    return refused(malformed(`A request is a JSON object, such as {"command":"$describe"}.${hint}`))
  }
  if (!hasRequestKeys(value)) return fromLooseKeys(value)
  const read = readRequest(value)
  return 'kind' in read ? read : refusalOfValue(read, value)
}

const PIECE_OF_OBJECT = /^\s*(?:[{[]\s*$|[}\]]|"[^"]{0,200}"\s*:)|[{[,]\s*$/
const ONE_LINE =
  ' A request must be one whole message on one line; this looks like a piece of pretty-printed JSON. Use jq -c, or ConvertTo-Json -Compress.'
const BAD_PATH = malformed(
  'The path of raw bytes must lead to a null inside "args", "items" or "answers", or in "value".',
)

/** Reads the text of one line or frame, and the raw bytes that came with it. */
export function decode(text: string, maxDepth: number, runs?: readonly ByteRun[]): Message {
  const value = parseJson(text, maxDepth)
  if (value instanceof Invalid) {
    const hint = text.length < 1000 && PIECE_OF_OBJECT.test(text) ? ONE_LINE : ''
    return refusalOfText(unreadable('The request', value, hint), text)
  }
  const isPlaced =
    !runs || (runs.every(({ path }) => path.length > 1 || path[0] === 'value') && placeBytes(value, runs))
  return isPlaced ? fromValue(value) : refusalOfText(BAD_PATH, text)
}
