import type { JsonSchema } from '../arguments/declaration.js'
import { isFileSchema } from '../arguments/marks.js'
import { BYTES_SCHEMA } from '../arguments/published.js'
import { BIGINT_PATTERN } from '../arguments/readers/numbers.js'
import { isRecord } from '../base/json-text.js'
import { notesOn } from './text.js'

export interface Field {
  readonly name: string
  readonly shape: Shape
  readonly required: boolean
  /** zod lists a key with `catch` as required, though it fills it in. This tells it apart. */
  readonly hasDefault?: boolean
  readonly notes: readonly string[]
}

export type Scalar = 'unknown' | 'string' | 'integer' | 'number' | 'boolean' | 'null' | 'bytes'
/** Text or an integer for which a language may have a type of its own. A date may have a `layout`. */
type Form = 'date' | 'date-time' | 'uuid' | 'bigint' | 'int32'
export type Literal = string | number | boolean

/** As much of a JSON Schema as a type system can say. */
export type Shape =
  | { readonly kind: Scalar; readonly form?: Form; readonly layout?: string }
  | { readonly kind: 'literals'; readonly values: readonly Literal[] }
  | { readonly kind: 'union' | 'tuple'; readonly members: readonly Shape[] }
  | { readonly kind: 'list' | 'map' | 'stream'; readonly item: Shape }
  | { readonly kind: 'object'; readonly fields: readonly Field[]; readonly open: boolean; readonly isFile?: boolean }
  | { readonly kind: 'named'; readonly name: string }

export const UNKNOWN: Shape = { kind: 'unknown' }

/** Python's parser gives up on brackets not much deeper than this. */
const DEEPEST = 32
const SCALARS: readonly unknown[] = ['number', 'boolean', 'null']
/** Keywords that can bring in keys beyond an object's own `properties`. */
const ADDS_KEYS = ['patternProperties', '$ref', 'allOf', 'anyOf', 'oneOf', 'if', 'dependentSchemas']

const listIn = (value: unknown): readonly unknown[] => (Array.isArray(value) ? value : [])
const isLiteral = (value: unknown): value is Literal =>
  typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)

function unionOf(shapes: readonly Shape[]): Shape {
  const members = shapes.flatMap((shape) => (shape.kind === 'union' ? shape.members : [shape]))
  if (members.length === 0 || members.includes(UNKNOWN)) return UNKNOWN
  return members.length === 1 ? members[0]! : { kind: 'union', members }
}

function oneOfValues(listed: readonly unknown[]): Shape {
  if (!listed.every((value) => value === null || isLiteral(value))) return UNKNOWN
  const values = [...new Set(listed.filter(isLiteral))]
  const literals: Shape[] = values.length > 0 ? [{ kind: 'literals', values }] : []
  return unionOf(listed.includes(null) ? [...literals, { kind: 'null' }] : literals)
}

/** The other branch of a nullable value, which holds its format. */
function besideNull({ anyOf }: JsonSchema): JsonSchema | undefined {
  const [own, ...others] = listIn(anyOf).filter((branch) => Object(branch).type !== 'null')
  return isRecord(own) && others.length === 0 ? own : undefined
}

/** The keys that an object's schema names. */
export function fieldsOf({ properties, required }: JsonSchema, depth = 0): Field[] {
  const schemas = new Map(Object.entries(isRecord(properties) ? properties : {}))
  const needed = new Set(listIn(required).filter((name) => typeof name === 'string'))
  return [...new Set([...schemas.keys(), ...needed])].map((name) => {
    const schema = schemas.get(name)
    const notes = isRecord(schema) ? notesOn({ ...besideNull(schema), ...schema }) : []
    const hasDefault = isRecord(schema) && 'default' in schema
    return { name, shape: shapeOf(schema, depth + 1), required: needed.has(name), hasDefault, notes }
  })
}

function objectShape(schema: JsonSchema, depth: number): Shape {
  const { properties, additionalProperties: others, patternProperties } = schema
  const fields = fieldsOf(schema, depth)
  if (fields.length === 0 && (others !== false || patternProperties)) {
    return { kind: 'map', item: patternProperties ? UNKNOWN : shapeOf(others, depth + 1) }
  }
  // Keys that a schema merely does not forbid stay out of the type, so that a misspelt one is noticed.
  const addsKeys = !properties || Boolean(others) || ADDS_KEYS.some((keyword) => keyword in schema)
  const open = others === false ? Boolean(patternProperties) : addsKeys
  return { kind: 'object', fields, open, ...(isFileSchema(schema) && { isFile: true }) }
}

function arrayShape({ items, prefixItems, minItems, maxItems }: JsonSchema, depth: number): Shape {
  const members = listIn(prefixItems).map((member) => shapeOf(member, depth + 1))
  if (members.length === 0) return { kind: 'list', item: shapeOf(items, depth + 1) }
  const ends = items === false || maxItems === members.length
  if (ends && minItems === members.length) return { kind: 'tuple', members }
  return { kind: 'list', item: unionOf(ends ? members : [...members, shapeOf(items, depth + 1)]) }
}

function textShape({ format, pattern }: JsonSchema): Shape {
  if (pattern === BIGINT_PATTERN) return { kind: 'string', form: 'bigint' }
  return { kind: 'string', form: (['date', 'date-time', 'uuid'] as const).find((form) => form === format) }
}

function integerShape({ minimum, exclusiveMinimum, maximum, exclusiveMaximum }: JsonSchema): Shape {
  const fits = Number(minimum ?? exclusiveMinimum) >= -(2 ** 31) && Number(maximum ?? exclusiveMaximum) < 2 ** 31
  return { kind: 'integer', form: fits ? 'int32' : undefined }
}

function byType(schema: JsonSchema, depth: number): Shape {
  return unionOf(
    [...new Set([schema.type].flat())].map((type) => {
      if (type === 'object') return objectShape(schema, depth)
      if (type === 'array') return arrayShape(schema, depth)
      if (type === 'string') return textShape(schema)
      if (type === 'integer') return integerShape(schema)
      return SCALARS.includes(type) ? { kind: type as Scalar } : UNKNOWN
    }),
  )
}

function byParts({ type, $ref, anyOf, oneOf, allOf }: JsonSchema, depth: number): Shape {
  if (typeof $ref === 'string') return { kind: 'named', name: $ref }
  const choices = listIn(anyOf ?? oneOf ?? (listIn(allOf).length === 1 ? allOf : undefined))
  return unionOf(choices.map((choice) => shapeOf(isRecord(choice) ? { type, ...choice } : choice, depth + 1)))
}

/** The shape of a schema that `separate` has rewritten, so that each `$ref` in it is a type's name. */
export function shapeOf(schema: unknown, depth = 0): Shape {
  if (!isRecord(schema) || depth > DEEPEST) return UNKNOWN
  if (schema.$comment === BYTES_SCHEMA.$comment && schema.type === BYTES_SCHEMA.type) return { kind: 'bytes' }
  let shape = oneOfValues('const' in schema ? [schema.const] : listIn(schema.enum))
  const hasOwnParts = 'properties' in schema || 'items' in schema
  if (shape === UNKNOWN && !hasOwnParts) shape = byParts(schema, depth)
  return shape === UNKNOWN ? byType(schema, depth) : shape
}
