import { isRecord } from '../base/json-text.js'
import type { JsonSchema } from './declaration.js'

const words = (text: string): ReadonlySet<string> => new Set(text.split(' '))

/** Keywords that hold a schema, or a list of them. */
const DIRECT = words(
  'items prefixItems additionalItems unevaluatedItems contains additionalProperties unevaluatedProperties ' +
    'propertyNames allOf anyOf oneOf not if then else contentSchema',
)
/** Keywords that hold schemas by name. */
const BY_NAME = words('properties patternProperties dependentSchemas dependencies $defs definitions')
/** Keywords whose lists and objects are data, where a key such as `$ref` means nothing. */
const DATA = words('type enum const default examples required dependentRequired')

/** What the schemas `true` and `false` say, as an object. */
export const schemaFor = (allows: boolean): JsonSchema => (allows ? {} : { not: {} })

type Change = (subschema: JsonSchema, key: string | undefined) => JsonSchema

/**
 * A copy with each schema directly inside it changed; `key` is the name under which one is held.
 * Unknown keywords that hold a list or an object are left out, since nobody can tell what refers to what in them.
 */
export function mapSubschemas(schema: JsonSchema, change: Change): JsonSchema {
  const changed = (value: unknown, key?: string): unknown => (isRecord(value) ? change(value, key) : value)
  const entries = Object.entries(schema).flatMap(([keyword, value]): [string, unknown][] => {
    if (DIRECT.has(keyword)) return [[keyword, Array.isArray(value) ? value.map((it) => changed(it)) : changed(value)]]
    if (BY_NAME.has(keyword) && isRecord(value)) {
      return [[keyword, Object.fromEntries(Object.entries(value).map(([key, held]) => [key, changed(held, key)]))]]
    }
    return DATA.has(keyword) || typeof value !== 'object' ? [[keyword, value]] : []
  })
  return Object.fromEntries(entries)
}
