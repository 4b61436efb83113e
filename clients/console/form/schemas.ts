// Reads a JSON Schema as the arguments that a form can show.
import type { JsonSchema } from '../../../src/arguments/declaration.js'
import type { SchemaTypes } from '../../../src/arguments/schema-types.js'
import { isRecord } from '../../../src/base/json-text.js'
import type { Json } from '../../../src/base/wire-value.js'
import type { CatalogArgument } from '../../typescript/browser.js'

/** The schema behind a reference, or beside null. */
export function plainSchema(types: SchemaTypes, schema: unknown): JsonSchema {
  if (!isRecord(schema)) return {}
  const branches = types.branchesOf(schema)
  return { ...types.resolved(schema), ...(branches.length === 1 && branches[0]) }
}

/** What has no simple type is `json`, so that a schema which refers to itself is followed one step at a time. */
function argumentOf(
  types: SchemaTypes,
  name: string,
  given: unknown,
  required: boolean,
  isItem = false,
): CatalogArgument {
  const schema = plainSchema(types, given)
  const kinds = types.typesOf(given)
  const kind = kinds.filter((each) => each !== 'null').join()
  const common = {
    name,
    required,
    aliases: [],
    description: typeof schema.description === 'string' ? schema.description : undefined,
    default: schema.writeOnly ? undefined : (schema.default as Json | undefined),
    secret: schema.writeOnly === true || undefined,
    nullable: types.namesNull(given) || undefined,
  }
  if (kind === 'string' && Array.isArray(schema.enum)) {
    const members = schema.enum.filter((value) => value !== null).map((value) => ({ name: value, aliases: [] }))
    return { ...common, type: 'enum', members }
  }
  if (kind === 'array' && isRecord(schema.items) && !schema.prefixItems && !isItem) {
    return { ...common, type: 'list', item: argumentOf(types, name, schema.items, true, true) }
  }
  if (kind === 'integer,number') return { ...common, type: 'number' }
  return { ...common, type: ['string', 'integer', 'boolean'].includes(kind) ? kind : 'json' }
}

/** An object that a schema allows. */
export interface Variant {
  readonly label: string
  readonly schema: JsonSchema
  /** The keys that it must have, and that can have only one value. */
  readonly fixed: Readonly<Record<string, Json>>
  readonly keys: readonly CatalogArgument[]
}

export function variantsOf(types: SchemaTypes, whole: JsonSchema): Variant[] {
  return types.branchesOf(whole).flatMap((schema) => {
    const entries = Object.entries(isRecord(schema.properties) ? schema.properties : {})
    if (entries.length === 0) return []
    const isRequired = (name: string): boolean => Array.isArray(schema.required) && schema.required.includes(name)
    const constants = entries.flatMap(([name, part]) => {
      const value = plainSchema(types, part).const as Json | undefined
      return isRequired(name) && value !== undefined && !types.namesNull(part) ? [[name, value] as const] : []
    })
    const fixed = Object.fromEntries(constants)
    const keys = entries
      .filter(([name]) => !Object.hasOwn(fixed, name))
      .map(([name, part]) => argumentOf(types, name, part, isRequired(name)))
    const words = [
      ...constants.map(([name, value]) => `${name}: ${JSON.stringify(value)}`),
      ...keys.map(({ name }) => name),
    ]
    return [{ label: `{ ${words.join(', ')} }`, schema, fixed, keys }]
  })
}
