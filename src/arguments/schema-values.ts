// The dates and bigints of a Standard Schema, which travel as those of `arg.dateTime` and `arg.bigint` do.
import { Invalid } from '../base/invalid.js'
import { isPlainObject } from '../base/realms.js'
import type { JsonSchema } from './declaration.js'
import type { Descriptor } from './descriptor.js'
import { DATE_TIME_PATTERN, dateTimeReader } from './readers/dates.js'
import { BIGINT_PATTERN, bigintReader } from './readers/numbers.js'
import { SchemaTypes } from './schema-types.js'
import type { Side } from './standard-schema.js'

/** The comments tell them from text that only has their form. */
const DATE = 'cmdwire:dateTime'
const BIGINT = 'cmdwire:bigint'

export const DATE_SCHEMA: JsonSchema = {
  type: 'string',
  format: 'date-time',
  pattern: DATE_TIME_PATTERN,
  $comment: DATE,
}

export function bigintSchema(side: Side): JsonSchema {
  const digits = { type: 'string', pattern: BIGINT_PATTERN, $comment: BIGINT }
  const safe = { type: 'integer', minimum: Number.MIN_SAFE_INTEGER, maximum: Number.MAX_SAFE_INTEGER, $comment: BIGINT }
  return side === 'output' ? digits : { anyOf: [digits, safe] }
}

/** The built-in type that all these alternatives stand for, if it is one of the two. */
export function valueTypeOf(branches: readonly JsonSchema[]): 'dateTime' | 'bigint' | undefined {
  const areAll = (mark: string): boolean => branches.length > 0 && branches.every(({ $comment }) => $comment === mark)
  return areAll(DATE) ? 'dateTime' : areAll(BIGINT) ? 'bigint' : undefined
}

const READERS = new Map<unknown, typeof dateTimeReader>([
  [DATE, dateTimeReader],
  [BIGINT, bigintReader],
])

/** Whether a choice may take the value as it is, which then comes first. */
function mayTakeAsItIs({ $comment, pattern }: JsonSchema, value: unknown): boolean {
  if (READERS.has($comment)) return false
  return typeof pattern !== 'string' || typeof value !== 'string' || new RegExp(pattern).test(value)
}

function revived(types: SchemaTypes, schemas: readonly JsonSchema[], value: unknown): unknown {
  if (schemas.length === 0 || value === null || value === undefined) return value
  const isHolder = typeof value === 'object' && (Array.isArray(value) || isPlainObject(value))
  if (!isHolder && typeof value !== 'string' && typeof value !== 'number') return value
  const choices = types.choicesFor(schemas, value)
  const partAt = (step: string | number, held: unknown): unknown => revived(types, types.partsAt(choices, step), held)
  if (Array.isArray(value)) return value.map((item, index) => partAt(index, item))
  if (isHolder) return Object.fromEntries(Object.entries(value).map(([key, held]) => [key, partAt(key, held)]))
  const read = choices
    .map(({ $comment }) => READERS.get($comment)?.({} as Descriptor, true)(value, false, undefined))
    .find((each) => each !== undefined && !(each instanceof Invalid))
  return read === undefined || choices.some((choice) => mayTakeAsItIs(choice, value)) ? value : read
}

/** A function that makes the dates and bigints in a JSON value; undefined where the schema has none. */
export function schemaReviver(schema: JsonSchema): ((value: unknown) => unknown) | undefined {
  const text = JSON.stringify(schema)
  if (!text.includes(DATE) && !text.includes(BIGINT)) return undefined
  const types = new SchemaTypes(schema)
  return (value) => revived(types, [schema], value)
}
