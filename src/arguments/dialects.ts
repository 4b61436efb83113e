import { isRecord } from '../base/json-text.js'
import { quote, reasonOf } from '../base/wording.js'
import type { JsonSchema } from './declaration.js'
import { References } from './references.js'
import { mapSubschemas } from './subschemas.js'

// A schema of any draft is rewritten as 2020-12. The server checks by the same rewriting that it publishes.

type Rewritten = Record<string, unknown>

const DRAFT = /^https?:\/\/json-schema\.org\/(?:draft-0([467])\/|draft\/(2019)-09\/|draft\/2020-12\/)?schema#?$/
const META_SCHEMA = /^(?:http:\/\/json-schema\.org\/(?:draft-07\/)?schema|https:\/\/json-schema\.org\/draft\/2020-12\/)/
/** Keywords that name a schema or point at one, and ajv's `$async`, with which every value would seem to pass. */
const DROPPED = /^(?:id|\$(?:id|schema|async|vocabulary|anchor|ref|(?:dynamic|recursive)(?:Anchor|Ref)))$/
const SINCE_2019 = /^(?:unevaluated(?:Items|Properties)|dependent(?:Required|Schemas)|m(?:in|ax)Contains)$/
const NUMERIC = /^(?:m(?:in|ax)(?:imum|Length|Items|Properties|Contains)|exclusiveM(?:in|ax)imum|multipleOf)$/
const LISTED = /^(?:required|enum|allOf|anyOf|oneOf|prefixItems|examples)$/
const TYPES: readonly unknown[] = ['null', 'boolean', 'object', 'array', 'number', 'integer', 'string']

/** 4, 6, 7, 2019 or 2020; undefined for a `$schema` that is none of them. */
function draftOf({ $schema }: JsonSchema): number | undefined {
  const match = $schema === undefined ? [] : DRAFT.exec(String($schema))
  return match ? Number(match[1] ?? match[2] ?? 2020) : undefined
}

/** Says in 2020-12 what one schema, apart from those inside it, says in the words of older drafts or OpenAPI 3.0. */
export function modernised({ nullable, additionalItems, dependencies, ...rest }: JsonSchema): Rewritten {
  const schema: Rewritten = rest
  if (nullable === true && rest.type) schema.type = [...new Set([rest.type, 'null'].flat())]
  if (Array.isArray(rest.items)) {
    ;[schema.prefixItems, schema.items] = [rest.items.length > 0 ? rest.items : undefined, additionalItems]
  }
  for (const [key, needed] of Object.entries(isRecord(dependencies) ? dependencies : {})) {
    const keyword = Array.isArray(needed) ? 'dependentRequired' : 'dependentSchemas'
    schema[keyword] = { ...Object(schema[keyword]), [key]: needed }
  }
  for (const [exclusive, bound] of [
    ['exclusiveMinimum', 'minimum'],
    ['exclusiveMaximum', 'maximum'],
  ] as const) {
    if (schema[exclusive] === true) [schema[exclusive], schema[bound]] = [schema[bound], undefined]
    else if (schema[exclusive] === false) schema[exclusive] = undefined
  }
  return Object.fromEntries(Object.entries(schema).filter(([, value]) => value !== undefined))
}

/** One step of a JSON pointer in a URI's fragment. */
export const pointerStep = (key: string): string =>
  `/${encodeURIComponent(key.replaceAll('~', '~0').replaceAll('/', '~1')).replaceAll('%24', '$')}`

function locate(value: unknown, pointer: string, pointers: Map<unknown, string>): Map<unknown, string> {
  if (typeof value !== 'object' || value === null) return pointers
  pointers.set(value, pointer)
  for (const [key, held] of Object.entries(value)) locate(held, pointer + pointerStep(key), pointers)
  return pointers
}

function keywordMistake(keyword: string, value: unknown): string | undefined {
  if (NUMERIC.test(keyword) && typeof value !== 'number') return `${quote(keyword)} must be a number`
  if (LISTED.test(keyword) && !Array.isArray(value)) return `${quote(keyword)} must be a list`
  const stranger = keyword === 'type' ? [value].flat().find((type) => !TYPES.includes(type)) : undefined
  if (stranger !== undefined) return `there is no type ${quote(stranger)}`
  try {
    if (keyword === 'pattern') new RegExp(String(value), 'u')
    if (keyword === 'patternProperties') for (const pattern in Object(value)) new RegExp(pattern, 'u')
  } catch (error) {
    return reasonOf(error)
  }
  return undefined
}

function leadsBack(start: JsonSchema, targets: ReadonlyMap<JsonSchema, JsonSchema>): boolean {
  const reached = new Set([targets.get(start)])
  for (const schema of reached) if (schema) reached.add(targets.get(schema))
  return reached.has(start)
}

function rewrite(source: JsonSchema, pointer: string): { schema: JsonSchema; mistakes: string[] } {
  const draft = draftOf(source) ?? 2020
  // An infinite bound bounds nothing, and JSON would write it as null.
  const finite = (_: string, value: unknown): unknown =>
    typeof value === 'number' && !Number.isFinite(value) ? undefined : value
  const root: JsonSchema = JSON.parse(JSON.stringify(source, finite))
  const { targets } = new References(root, draft === 4 ? 'id' : '$id')
  const copies = new Map<JsonSchema, Rewritten>()
  const referring: [Rewritten, JsonSchema][] = []
  const mistakes: string[] = []
  const counts = (keyword: string): boolean =>
    !DROPPED.test(keyword) &&
    !(draft < 2019 && SINCE_2019.test(keyword)) &&
    !(draft < 2020 && keyword === 'prefixItems')

  function copyOf(schema: JsonSchema): Rewritten {
    const own = Object.entries(schema).filter(([keyword]) => counts(keyword))
    // An unknown keyword is kept as a note, unless it holds schemas, which would be taken for real ones.
    const notes = own.filter(([, value]) => !/"\$(?:id|ref|anchor)":/.test(JSON.stringify(value)))
    const copy = modernised({ ...Object.fromEntries(notes), ...mapSubschemas(Object.fromEntries(own), copyOf) })
    mistakes.push(...Object.entries(copy).flatMap(([keyword, value]) => keywordMistake(keyword, value) ?? []))
    const { $ref } = schema
    if (leadsBack(schema, targets)) mistakes.push(`the $ref ${quote($ref)} leads only back to itself`)
    else if ($ref !== undefined && !targets.has(schema)) {
      if (META_SCHEMA.test(String($ref))) copy.$ref = $ref
      else mistakes.push(`the $ref ${quote($ref)} points at nothing in it, and other documents are not fetched`)
    }
    if (targets.has(schema)) referring.push([copy, targets.get(schema)!])
    copies.set(schema, copy)
    return copy
  }

  const schema = copyOf(root)
  let pointers = locate(schema, pointer, new Map())
  for (const target of targets.values()) {
    if (pointers.has(copies.get(target))) continue
    const definitions: Rewritten = Object(schema.$defs)
    let number = 1
    while (`part${number}` in definitions) number++
    schema.$defs = { ...definitions, [`part${number}`]: copyOf(target) }
    pointers = locate(schema, pointer, new Map())
  }
  for (const [copy, target] of referring) copy.$ref = pointers.get(copies.get(target))
  return { schema, mistakes }
}

/**
 * A schema as 2020-12, to stand at `pointer` in a document. It has no ids, which two arguments might share:
 * each reference is a pointer from the document's root.
 */
export const placedAt = (pointer: string, schema: JsonSchema): JsonSchema => rewrite(schema, pointer).schema

/** What is wrong with a schema, as far as that shows without loading ajv. */
export function schemaMistake(schema: JsonSchema): string | undefined {
  if (draftOf(schema) === undefined) {
    return `its $schema ${quote(schema.$schema)} is none of draft-04, draft-06, draft-07, 2019-09 and 2020-12`
  }
  try {
    const [mistake] = rewrite(schema, '#').mistakes
    return mistake && `its schema is broken: ${mistake}`
  } catch (error) {
    return `its schema is not JSON: ${reasonOf(error).split('\n')[0]}`
  }
}
