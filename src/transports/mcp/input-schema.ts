import type { JsonSchema, Values } from '../../arguments/declaration.js'
import { defined } from '../../arguments/published.js'
import { mapSubschemas } from '../../arguments/subschemas.js'
import { isRecord } from '../../base/json-text.js'
import { jsonText } from '../../base/wire-value.js'
import type { CatalogArgument } from '../../commands/definition/catalog.js'
import { keysOf } from '../../commands/definition/tool-names.js'
import { withRootDefinitions } from './definitions.js'
import { notesOn, patternNote, withNotes } from './notes.js'

/** Turns what a tool was given into what its command takes. */
type Restore = (value: unknown) => unknown

interface Offered {
  readonly schema: JsonSchema
  /** Undefined where no key was changed. */
  readonly restore: Restore | undefined
}

function offerParts(argument: CatalogArgument, schema: JsonSchema): Offered {
  const { item, fields, nullable } = argument
  const [first, ...others] = nullable && Array.isArray(schema.anyOf) ? schema.anyOf : []
  if (isRecord(first) && others.length === 1 && others[0]?.type === 'null') {
    const inner = offerParts(argument, first)
    return { ...inner, schema: { ...schema, anyOf: [inner.schema, ...others] } }
  }
  if (fields && isRecord(schema.properties)) return offerFields(fields, schema)
  if (!item || !isRecord(schema.items)) return { schema, restore: undefined }
  const { schema: items, restore } = offerValue(item, schema.items)
  return {
    schema: { ...schema, items },
    restore: restore && ((value) => (Array.isArray(value) ? value.map(restore) : value)),
  }
}

function offerValue(argument: CatalogArgument, schema: JsonSchema): Offered {
  return offerParts(argument, withNotes(schema, notesOn(argument, schema)))
}

function offerFields(fields: readonly CatalogArgument[], whole: JsonSchema): Offered {
  const keys = keysOf(fields)
  const keyOf = (name: string): string => keys[fields.findIndex((field) => field.name === name)] ?? name
  const changed = new Map<string, { name: string; restore: Restore | undefined }>()
  const properties = Object.entries(whole.properties as Record<string, JsonSchema>).map(([name, published]) => {
    const [key, field] = [keyOf(name), fields.find((each) => each.name === name)]
    if (!field || !isRecord(published)) return [name, published]
    const { schema, restore } = offerValue(field, published)
    if (restore || key !== name) for (const spelling of [name, key]) changed.set(spelling, { name, restore })
    return [key, withNotes(schema, key === name ? [] : [`Messages call it ${jsonText(name)}.`])]
  })
  const required = Array.isArray(whole.required) && { required: whole.required.map(keyOf) }
  const restoreEntry = (given: Values, key: string): [string, unknown] => {
    const { name = key, restore } = changed.get(key) ?? {}
    // Given under both names, neither may replace the other. The pipeline refuses the second.
    return [Object.hasOwn(given, name) ? key : name, restore ? restore(given[key]) : given[key]]
  }
  const restore: Restore = (value) =>
    isRecord(value) ? Object.fromEntries(Object.keys(value).map((key) => restoreEntry(value, key))) : value
  return {
    schema: { ...whole, properties: Object.fromEntries(properties), ...required },
    restore: changed.size > 0 ? restore : undefined,
  }
}

function compiles(pattern: unknown): boolean {
  try {
    return Boolean(new RegExp(String(pattern), 'u'))
  } catch {
    return false
  }
}

/** JavaScript allows patterns that JSON Schema does not, such as `[\w-.]`. A host that compiles one drops the tool. */
function withValidPatterns(schema: JsonSchema): JsonSchema {
  const own: Record<string, unknown> = { ...schema, ...mapSubschemas(schema, withValidPatterns) }
  const { pattern = '', patternProperties = {} } = own
  if (!Object.keys(Object(patternProperties)).every(compiles)) {
    own.patternProperties = own.additionalProperties = undefined
  }
  return compiles(pattern) ? defined(own) : withNotes(defined({ ...own, pattern: undefined }), [patternNote(pattern)])
}

/** A command's arguments as a model needs them: under keys that every host takes, with all that is known in words. */
export const offerArguments = (args: readonly CatalogArgument[], published: JsonSchema): Offered =>
  offerFields(args, withValidPatterns(withRootDefinitions(published)))
