// Finds a key that a declared type does not have, without running its schema.
import type { Path } from '../base/bytes.js'
import { isRecord } from '../base/json-text.js'
import type { JsonSchema } from './declaration.js'
import { keyed } from './declared-values.js'
import { type Descriptor, offered } from './descriptor.js'
import { SchemaTypes } from './schema-types.js'

/** The rows of a list are alike, so the first few stand for all. */
const MOST_ITEMS = 8

type Find = (value: unknown) => Path | undefined

function inParts(data: unknown, findIn: (step: string | number) => Find | undefined): Path | undefined {
  if (typeof data !== 'object' || data === null || ArrayBuffer.isView(data)) return undefined
  for (const step of Array.isArray(data) ? data.slice(0, MOST_ITEMS).keys() : Object.keys(data)) {
    const held = (data as Record<string, unknown>)[step]
    const find = held === undefined ? NOTHING : findIn(step)
    const path = find ? find(keyed(held)) : []
    if (path) return [step, ...path]
  }
  return undefined
}

const NOTHING: Find = () => undefined

function bySchema(types: SchemaTypes, schemas: readonly JsonSchema[]): Find {
  return (value) => {
    if (typeof value !== 'object' || value === null) return undefined
    const choices = types.choicesFor(schemas, value)
    const isOpen = choices.length === 0 || choices.some((choice) => !isRecord(choice.properties))
    return inParts(value, (step) => {
      const parts = types.partsAt(choices, step)
      return parts.length > 0 ? bySchema(types, parts) : isOpen ? NOTHING : undefined
    })
  }
}

/** A function that gives the path of the first undeclared key in a value. */
export function undeclaredKeyFinder({ described, item, fields }: Descriptor): Find {
  if (described) return bySchema(new SchemaTypes(described), [described])
  if (item) {
    const find = undeclaredKeyFinder(item)
    return (value) => (Array.isArray(value) ? inParts(value, () => find) : undefined)
  }
  if (!fields) return NOTHING
  const finders = new Map(offered(fields).map((field) => [field.key, undeclaredKeyFinder(field)]))
  return (value) => (isRecord(value) ? inParts(value, (key) => finders.get(key as string)) : undefined)
}
