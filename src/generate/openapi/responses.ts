import type { JsonSchema } from '../../arguments/declaration.js'
import type { CatalogError } from '../../commands/definition/catalog.js'
import { HTTP_STATUS_OF } from '../../commands/outcome/reasons.js'

export const SCHEMAS = '#/components/schemas/'
export const schemaNamed = (name: string): JsonSchema => ({ $ref: SCHEMAS + name })

/** An envelope of which more is known. */
export const envelopeWith = (properties: JsonSchema, required?: readonly string[]): JsonSchema => ({
  allOf: [schemaNamed('Envelope'), { type: 'object', properties, required }],
})

export const asJson = (schema: JsonSchema): object => ({ 'application/json': { schema } })

const PLACES = {
  'application/x-ndjson': 'on each line that is not blank',
  'text/event-stream': 'as the data of each event',
}

/**
 * OpenAPI 3.1 has no schema for the items of a stream. So a stream has that of its final envelope, since tools give a
 * response the union of all its types, and text among them would hide `message`.
 */
const streamOf = (type: keyof typeof PLACES, final: JsonSchema): object => ({
  schema: { ...final, description: `An Envelope ${PLACES[type]}: the interim ones, then this final one.` },
})

export const asJsonOrStream = (schema: JsonSchema): object => ({
  ...asJson(schema),
  'application/x-ndjson': streamOf('application/x-ndjson', schema),
  'text/event-stream': streamOf('text/event-stream', schema),
})

/** The streams of a command that yields. `x-itemSchema` is what OpenAPI 3.2 calls `itemSchema`. */
export function itemStreams(envelope: JsonSchema, final: JsonSchema): object {
  const data = { type: 'string', contentMediaType: 'application/json', contentSchema: envelope }
  const id = { type: 'string', description: "A subscription's cursor." }
  const event = { type: 'object', properties: { data, id } }
  return {
    'application/x-ndjson': { ...streamOf('application/x-ndjson', final), 'x-itemSchema': envelope },
    'text/event-stream': { ...streamOf('text/event-stream', final), 'x-itemSchema': event },
  }
}

const HEADERS: Readonly<Record<number, object | undefined>> = {
  401: { 'WWW-Authenticate': { schema: { type: 'string' } } },
  503: { 'Retry-After': { description: 'Seconds to wait.', schema: { type: 'integer' } } },
}

interface Failure {
  readonly status: number | 'default'
  /** Its name under `components`. */
  readonly name: string
  readonly description: string
  readonly schema: JsonSchema
}

const ERROR = { status: { const: 'error' } }

function refusalWith(status: number): Failure {
  const reasons = Object.entries(HTTP_STATUS_OF).flatMap(([reason, its]) => (its === status ? [reason] : []))
  return {
    status,
    name: `Error${status}`,
    description: `Refused or ended, with the reason ${reasons.map((reason) => `\`${reason}\``).join(' or ')}.`,
    schema: envelopeWith({ ...ERROR, reason: { enum: reasons } }, ['reason']),
  }
}

const FAILURES: readonly Failure[] = [
  ...[...new Set(Object.values(HTTP_STATUS_OF))].map(refusalWith),
  { status: 422, name: 'Error422', description: "The command's own error.", schema: envelopeWith(ERROR) },
  { status: 'default', name: 'OtherError', description: 'Any other refusal.', schema: envelopeWith(ERROR) },
]

const responseTo = ({ status, name, description }: Failure, content: typeof asJson): object => ({
  description,
  headers: HEADERS[Number(status)],
  content: content(schemaNamed(name)),
})

const byName = <Value>(make: (failure: Failure) => Value): Record<string, Value> =>
  Object.fromEntries(FAILURES.map((failure) => [failure.name, make(failure)]))

export const FAILURE_SCHEMAS = byName(({ schema }) => schema)
export const FAILURE_RESPONSES = byName((failure) => responseTo(failure, asJsonOrStream))

/** Every way in which a call fails, by status. */
export const CALL_FAILURES = Object.fromEntries(
  FAILURES.map(({ status, name }) => [status, { $ref: `#/components/responses/${name}` }]),
)

/** A declared error, with the schema of its envelope. */
export interface DeclaredFailure {
  readonly error: CatalogError
  readonly schema: JsonSchema
}

export const declaredEnvelope = ({ name, code }: CatalogError, data: JsonSchema | undefined): JsonSchema =>
  envelopeWith({ ...ERROR, code: { const: code }, error: { const: name }, data }, ['error'])

/** The responses that a command's declared errors add, or share with the failures of every call. */
export function declaredFailures(all: readonly DeclaredFailure[]): object {
  const responses = [...new Set(all.map(({ error }) => error.http))].map((status) => {
    const declared = all.filter(({ error }) => error.http === status)
    const usual = FAILURES.filter((failure) => failure.status === status)
    const paragraphs = [
      ...declared.map(({ error }) => `The error \`${error.name}\`. ${error.description ?? ''}`.trim()),
      ...usual.map(({ description }) => description),
    ]
    const anyOf = [...declared.map(({ schema }) => schema), ...usual.map(({ name }) => schemaNamed(name))]
    const content = asJsonOrStream(anyOf.length > 1 ? { anyOf } : anyOf[0]!)
    return [status, { description: paragraphs.join('\n\n'), headers: HEADERS[status], content }]
  })
  return Object.fromEntries(responses)
}

/** The failures of a route that never streams. */
export function plainFailures(statuses: readonly number[]): object {
  const failures = FAILURES.filter(({ status }) => status === 'default' || statuses.includes(status))
  return Object.fromEntries(failures.map((failure) => [failure.status, responseTo(failure, asJson)]))
}
