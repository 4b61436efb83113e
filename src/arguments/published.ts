import { isRecord } from '../base/json-text.js'
import { isA } from '../base/realms.js'
import type { Json } from '../base/wire-value.js'
import { toWire } from '../base/wire-value.js'
import { ISO_LAYOUT, layoutPattern, writeDay } from './date-layout.js'
import type { JsonSchema, Values } from './declaration.js'
import { type Descriptor, holdsSecret, kindOf, offered } from './descriptor.js'
import { placedAt, pointerStep } from './dialects.js'
import { DATE_TIME_PATTERN } from './readers/dates.js'
import { BIGINT_PATTERN } from './readers/numbers.js'
import { UUID_PATTERN } from './readers/text.js'
import { jsonTakesNull } from './schema-types.js'
import { mapSubschemas } from './subschemas.js'

/** A copy without the keys that hold undefined, so that it equals its own JSON. */
export const defined = <Shape extends object>(object: Shape): Shape =>
  Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined)) as Shape

/** A value of `run`'s kind as a caller would send it; undefined where it has no such form. */
function asInput(descriptor: Descriptor, value: unknown): Json | undefined {
  if (value === undefined || typeof value === 'function') return undefined
  const kind = kindOf(descriptor)
  if (kind === 'custom') return typeof value === 'string' ? value : undefined
  if (kind === 'file') return undefined
  if (kind === 'date' && isA(value, Date)) return writeDay(value, descriptor.format ?? ISO_LAYOUT)
  if (descriptor.members?.some(({ name, exclude }) => exclude && name === value)) return undefined
  if (kind === 'list' && Array.isArray(value)) {
    const items = value.map((item) => asInput(descriptor.item!, item))
    return items.includes(undefined) ? undefined : (items as Json[])
  }
  if (kind === 'object' && isRecord(value)) {
    const heldBy = ({ key, name }: Descriptor): unknown => (value as Values)[key] ?? (value as Values)[name]
    const entries = offered(descriptor.fields).map((field) => [field.name, asInput(field, heldBy(field))])
    return defined(Object.fromEntries(entries))
  }
  return typeof value === 'number' && !Number.isFinite(value) ? undefined : toWire(value)
}

export function publishedDefault(descriptor: Descriptor): Json | undefined {
  if (holdsSecret(descriptor)) return undefined
  return descriptor.default === undefined
    ? (descriptor.described?.default as Json | undefined)
    : asInput(descriptor, descriptor.default)
}

export const publishedExample = (descriptor: Descriptor): Json | undefined =>
  holdsSecret(descriptor) ? undefined : asInput(descriptor, descriptor.example)

const withoutValues = ({ default: _, examples, ...schema }: JsonSchema): JsonSchema => ({
  ...schema,
  ...mapSubschemas(schema, withoutValues),
})

/** The defaults and examples inside a secret are parts of it. */
export function withPublicParts(descriptor: Descriptor, withinSecret = false): Descriptor {
  if (!withinSecret && !descriptor.secret) return descriptor
  const { item, fields, described } = descriptor
  return {
    ...descriptor,
    described: described && withoutValues(described),
    default: undefined,
    example: undefined,
    item: item && withPublicParts(item, true),
    fields: fields?.map((field) => withPublicParts(field, true)),
  }
}

/** A bound as a JSON number; an infinite one bounds nothing. */
const bound = (value: number | bigint | undefined): number | undefined =>
  Number.isFinite(Number(value)) ? Number(value) : undefined

const safeRange = ({ min, max }: Descriptor): JsonSchema => ({
  minimum: Math.max(bound(min) ?? Number.MIN_SAFE_INTEGER, Number.MIN_SAFE_INTEGER),
  maximum: Math.min(bound(max) ?? Number.MAX_SAFE_INTEGER, Number.MAX_SAFE_INTEGER),
})

/** The comment tells declared bytes, which clients give as bytes, from text that happens to be base64. */
export const BYTES_SCHEMA = { type: 'string', contentEncoding: 'base64', $comment: 'cmdwire:bytes' }

const fileSchema = (required: string[]): JsonSchema => ({
  type: 'object',
  properties: { name: { type: 'string' }, type: { type: 'string' }, data: BYTES_SCHEMA },
  required,
  additionalProperties: false,
  $comment: 'cmdwire:file',
})

type Direction = 'input' | 'result'

function typeSchema(descriptor: Descriptor, direction: Direction, place: string): JsonSchema {
  const { min, max, minLength, maxLength, pattern, format } = descriptor
  const isResult = direction === 'result'
  if (descriptor.described) {
    const added = defined({ minimum: bound(min), maximum: bound(max), minLength, maxLength, pattern })
    return { ...placedAt(place, descriptor.described), ...added }
  }
  switch (kindOf(descriptor)) {
    case 'string':
      return { type: 'string', minLength, maxLength, pattern, format }
    case 'integer':
      return { type: 'integer', ...safeRange(descriptor) }
    case 'number':
      return { type: 'number', minimum: bound(min), maximum: bound(max) }
    case 'bigint': {
      const digits = { type: 'string', pattern: BIGINT_PATTERN }
      return isResult ? digits : { anyOf: [digits, { type: 'integer', ...safeRange(descriptor) }] }
    }
    case 'boolean':
    case 'flag':
      return { type: 'boolean' }
    case 'char':
      return { type: 'string', minLength: 1 }
    case 'enum':
      return { type: 'string', enum: (isResult ? descriptor.members! : offered(descriptor.members)).map((m) => m.name) }
    case 'date':
      // A Date in a message is written in full, while a day that is already text stays as it is.
      if (isResult) return { type: 'string' }
      return (format ?? ISO_LAYOUT) === ISO_LAYOUT
        ? { type: 'string', format: 'date' }
        : { type: 'string', pattern: layoutPattern(format!) }
    case 'dateTime':
      return { type: 'string', format: 'date-time', pattern: DATE_TIME_PATTERN }
    case 'uuid':
      return { type: 'string', format: 'uuid', pattern: UUID_PATTERN }
    case 'bytes':
      return BYTES_SCHEMA
    case 'file':
      return fileSchema(isResult ? ['name', 'type', 'data'] : ['name', 'data'])
    case 'stream':
    case 'list':
      return { type: 'array', items: schemaOf(descriptor.item!, direction, `${place}/items`) }
    case 'object':
      return objectSchema(descriptor.fields!, direction, place)
    case 'json':
      return placedAt(place, descriptor.schema ?? {})
    default:
      return isResult ? {} : { type: 'string' }
  }
}

/**
 * The JSON Schema of a value's canonical form. Readers also take looser forms, such as a number given as text.
 * `place` is the pointer at which it will stand, such as `#/properties/size`.
 */
export function schemaOf(descriptor: Descriptor, direction: Direction, place: string): JsonSchema {
  const example = publishedExample(descriptor)
  const notes = defined({
    description: descriptor.description,
    default: publishedDefault(descriptor),
    // An example may be written in a looser form, which a schema's own examples must not be.
    examples: example !== undefined && descriptor.type === 'string' ? [String(example)] : undefined,
    writeOnly: descriptor.secret || undefined,
  })
  const own = descriptor.described ?? descriptor.schema
  const addsNull = descriptor.nullable && !(own && jsonTakesNull(own, true))
  const schema = defined(typeSchema(withPublicParts(descriptor), direction, addsNull ? `${place}/anyOf/0` : place))
  return { ...(addsNull ? { anyOf: [schema, { type: 'null' }] } : schema), ...notes }
}

export function objectSchema(descriptors: readonly Descriptor[], direction: Direction, place: string): JsonSchema {
  const isResult = direction === 'result'
  const nameOf = ({ key, name }: Descriptor): string => (isResult ? key : name)
  const fields = offered(descriptors)
  const schemaFor = (field: Descriptor): JsonSchema =>
    schemaOf(field, direction, `${place}/properties${pointerStep(nameOf(field))}`)
  return defined({
    type: 'object',
    properties: Object.fromEntries(fields.map((field) => [nameOf(field), schemaFor(field)])),
    // A caller may leave out what an environment variable can supply.
    required: fields.filter(({ required, env }) => required && (isResult || env === undefined)).map(nameOf),
    additionalProperties: isResult ? undefined : false,
  })
}
