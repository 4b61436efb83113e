import type { JsonSchema, Values } from '../../arguments/declaration.js'
import { pointerStep } from '../../arguments/dialects.js'
import { mapSubschemas } from '../../arguments/subschemas.js'
import { isRecord } from '../../base/json-text.js'
import { jsonText } from '../../base/wire-value.js'
import type { CatalogArgument } from '../../commands/definition/catalog.js'
import { keysOf } from '../../commands/definition/tool-names.js'

/** Turns what a tool was given into what its command takes. */
type Restore = (value: unknown) => unknown

interface Offered {
  readonly schema: JsonSchema
  /** Undefined where no key was changed. */
  readonly restore: Restore | undefined
}

/** What the catalog knows of a value and its JSON Schema does not say, in lines. */
export function notesOn({ type, format, example, members = [] }: CatalogArgument, schema: JsonSchema): string[] {
  return [
    ...(type === 'date' && format !== undefined ? [`A date, written as ${format}.`] : []),
    ...(example === undefined || schema.examples ? [] : [`Example: ${jsonText(example)}`]),
    ...members.flatMap(({ name, description }) => (description ? [`- ${name}: ${description}`] : [])),
  ]
}

function withNotes(schema: JsonSchema, notes: readonly string[]): JsonSchema {
  return notes.length === 0 ? schema : { ...schema, description: [schema.description ?? [], notes].flat().join('\n') }
}

const hasReference = (schema: JsonSchema): boolean => jsonText(schema).includes('"$ref":')

function offerParts(argument: CatalogArgument, schema: JsonSchema, mayRename: boolean): Offered {
  const { item, fields, nullable } = argument
  const [first, ...others] = nullable && Array.isArray(schema.anyOf) ? schema.anyOf : []
  if (isRecord(first) && others.length === 1 && others[0]?.type === 'null') {
    const inner = offerParts(argument, first, mayRename)
    return { ...inner, schema: { ...schema, anyOf: [inner.schema, ...others] } }
  }
  if (fields && isRecord(schema.properties)) return offerFields(fields, schema, mayRename)
  if (!item || !isRecord(schema.items)) return { schema, restore: undefined }
  const { schema: items, restore } = offerValue(item, schema.items, mayRename)
  return {
    schema: { ...schema, items },
    restore: restore && ((value) => (Array.isArray(value) ? value.map(restore) : value)),
  }
}

function offerValue(argument: CatalogArgument, schema: JsonSchema, mayRename: boolean): Offered {
  return offerParts(argument, withNotes(schema, notesOn(argument, schema)), mayRename)
}

function movingReferences(schema: JsonSchema, from: string, to: string): JsonSchema {
  const moved = mapSubschemas(schema, (inner) => movingReferences(inner, from, to))
  const { $ref } = schema
  const isInside = typeof $ref === 'string' && `${$ref}/`.startsWith(`${from}/`)
  return isInside ? { ...moved, $ref: to + $ref.slice(from.length) } : moved
}

function offerFields(fields: readonly CatalogArgument[], whole: JsonSchema, mayRename: boolean): Offered {
  const keys = mayRename ? keysOf(fields) : fields.map(({ name }) => name)
  const keyOf = (name: string): string => keys[fields.findIndex((field) => field.name === name)] ?? name
  const changed = new Map<string, { name: string; restore: Restore | undefined }>()
  const properties = Object.entries(whole.properties as Record<string, JsonSchema>).map(([name, published]) => {
    const [key, field] = [keyOf(name), fields.find((each) => each.name === name)]
    if (!field || !isRecord(published)) return [name, published]
    // A part that is referred to stands in places that this walk does not reach, so its keys stay.
    const { schema, restore } = offerValue(field, published, mayRename && !hasReference(published))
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

/** A command's arguments as a model needs them: under keys that every host takes, with all that is known in words. */
export function offerArguments(args: readonly CatalogArgument[], published: JsonSchema): Offered {
  const offered = offerFields(args, published, true)
  const placeOf = (key: string): string => `#/properties${pointerStep(key)}`
  const schema = keysOf(args).reduce((schema, key, index) => {
    const { name } = args[index]!
    return key === name ? schema : movingReferences(schema, placeOf(name), placeOf(key))
  }, offered.schema)
  return { ...offered, schema }
}
