// A JSON Schema without its notes, and with each reference replaced by its target, so that it may hold cycles.
import { isDeepStrictEqual } from 'node:util'
import type { JsonSchema } from '../../arguments/declaration.js'
import { BYTES_SCHEMA } from '../../arguments/published.js'
import { References } from '../../arguments/references.js'
import { mapSubschemas, schemaFor } from '../../arguments/subschemas.js'
import { isRecord } from '../../base/json-text.js'

/** Schemas that all hold for one value. Their `allOf`, `anyOf` and `oneOf` are spelt out among them. */
export type Variant = readonly JsonSchema[]

/** Thrown where a comparison would take too long, or never end. */
export class TooInvolved extends Error {}

const MOST_VARIANTS = 5000

const MEANINGFUL = new Set(
  `type enum const default minimum maximum exclusiveMinimum exclusiveMaximum multipleOf minLength maxLength pattern format
  formatMinimum formatMaximum formatExclusiveMinimum formatExclusiveMaximum contentEncoding contentMediaType items
  prefixItems additionalItems unevaluatedItems contains minContains maxContains minItems maxItems uniqueItems properties
  patternProperties additionalProperties unevaluatedProperties propertyNames required minProperties maxProperties
  dependencies dependentRequired dependentSchemas allOf anyOf oneOf not if then else`.split(/\s+/),
)

export const listOf = <Item = unknown>(value: unknown): Item[] => (Array.isArray(value) ? value : [])

const [ANYTHING, NOTHING] = [schemaFor(true), schemaFor(false)]

export const asSchema = (value: unknown): JsonSchema => (isRecord(value) ? value : value === false ? NOTHING : ANYTHING)

export const propertyOf = ({ properties }: JsonSchema, key: string): JsonSchema | undefined =>
  Object.hasOwn(Object(properties), key) ? asSchema(Object(properties)[key]) : undefined

export function graphOf(published: JsonSchema): JsonSchema {
  const root: JsonSchema = JSON.parse(JSON.stringify(published))
  const { targets } = new References(root)
  const nodes = new Map<JsonSchema, JsonSchema>()
  function link(schema: JsonSchema): JsonSchema {
    if (nodes.has(schema)) return nodes.get(schema)!
    const node: Record<string, unknown> = {}
    nodes.set(schema, node)
    const meaningful = Object.fromEntries(Object.entries(schema).filter(([keyword]) => MEANINGFUL.has(keyword)))
    Object.assign(node, mapSubschemas(meaningful, link))
    // ajv honours OpenAPI's `nullable`.
    if (node.type) node.type = [node.type, schema.nullable === true ? 'null' : []].flat().sort()
    if (node.required) node.required = listOf(node.required).toSorted()
    if (schema.$comment === BYTES_SCHEMA.$comment) node.bytes = true
    const target = targets.get(schema)
    const reference = schema.$ref ?? schema.$dynamicRef ?? schema.$recursiveRef
    if (target) node.allOf = [...listOf(node.allOf), link(target)]
    else if (reference !== undefined) node.$ref = reference
    return node
  }
  return link(root)
}

/** Whether two parts of graphs are written alike. */
export function isSame(a: unknown, b: unknown, met = new Map<object, Set<object>>()): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return a === b
  if (met.get(a)?.has(b)) return true
  met.set(a, (met.get(a) ?? new Set<object>()).add(b))
  const entries = Object.entries(a)
  if (Array.isArray(a) !== Array.isArray(b) || entries.length !== Object.keys(b).length) return false
  return entries.every(([key, value]) => Object.hasOwn(b, key) && isSame(value, Object(b)[key], met))
}

/** The ways in which a value can meet all of these schemas. A `oneOf` counts as an `anyOf`. */
export function variantsOf(schemas: readonly unknown[], above: readonly JsonSchema[] = []): Variant[] {
  let variants: Variant[] = [[]]
  function combineWith(others: readonly Variant[]): void {
    if (variants.length * others.length > MOST_VARIANTS) throw new TooInvolved()
    variants = variants.flatMap((variant) => others.map((other) => [...variant, ...other]))
  }
  for (const schema of schemas.map(asSchema)) {
    if (above.includes(schema)) throw new TooInvolved()
    if (schema.not === true || isSame(schema.not, ANYTHING)) return []
    const within = [...above, schema]
    combineWith([[schema]])
    if (schema.allOf) combineWith(variantsOf(listOf(schema.allOf), within))
    for (const branches of [schema.anyOf, schema.oneOf]) {
      if (branches) combineWith(listOf(branches).flatMap((branch) => variantsOf([branch], within)))
    }
  }
  return variants
}

/** What each schema of a variant says under one keyword. */
export const said = <Value = unknown>(variant: Variant, keyword: string): Value[] =>
  variant.flatMap((schema) => (schema[keyword] === undefined ? [] : [schema[keyword] as Value]))

const TYPES = ['null', 'boolean', 'number', 'string', 'array', 'object']

export const typeOf = (value: unknown): string =>
  value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value

/** The types that a variant allows. Integers count as numbers. */
export const typesOf = (variant: Variant): string[] =>
  TYPES.filter((type) =>
    said<string[]>(variant, 'type').every(
      (all) => all.includes(type) || (type === 'number' && all.includes('integer')),
    ),
  )

export const isWhole = (variant: Variant): boolean =>
  said<string[]>(variant, 'type').some((all) => !all.includes('number'))

/** The only values that a variant allows, where it lists them. */
export function valuesOf(variant: Variant): unknown[] | undefined {
  const [first, ...others] = [...said(variant, 'enum').map(listOf), ...said(variant, 'const').map((value) => [value])]
  return first?.filter((value) => others.every((list) => list.some((other) => isDeepStrictEqual(value, other))))
}

/** The schemas that hold for the value under one key. */
export function atKey(schema: JsonSchema, key: string): unknown[] {
  const patterned = Object.entries(Object(schema.patternProperties)).filter(([it]) => new RegExp(it, 'u').test(key))
  const own = [propertyOf(schema, key) ?? [], patterned.map(([, held]) => held)].flat()
  return own.length > 0 ? own : [schema.additionalProperties]
}

export const atIndex = ({ prefixItems, items }: JsonSchema, index: number): unknown =>
  listOf(prefixItems)[index] ?? items

export const keysOf = (variant: Variant, keyword = 'properties'): string[] =>
  said<object>(variant, keyword).flatMap(Object.keys)

export const requiredBy = (variant: Variant): string[] => [...new Set(said<string[]>(variant, 'required').flat())]

/** Whether no value can meet both, as their types, their listed values or a key that tells them apart show. */
export function areApart(a: Variant, b: Variant, looksInside = true): boolean {
  const both = [...a, ...b]
  const [types, values] = [typesOf(both), valuesOf(both)]
  if (values ? !values.some((value) => types.includes(typeOf(value))) : types.length === 0) return true
  if (!looksInside || types.join() !== 'object') return false
  return requiredBy(both).some((key) =>
    variantsOf(both.map((schema) => propertyOf(schema, key))).every((variant) => areApart(variant, [], false)),
  )
}
