// Turns a Standard Schema into declarations, so that rules, help and the command line see ordinary arguments.
import { isRecord } from '../base/json-text.js'
import type { Declaration, JsonSchema } from './declaration.js'
import { placedAt, pointerStep } from './dialects.js'
import { foldMember } from './readers/choices.js'
import { FILLED_IN, PREPROCESSED } from './schema-libraries.js'
import { SchemaTypes } from './schema-types.js'
import { valueTypeOf } from './schema-values.js'
import { jsonSchemaOf, mayTakeUndefined, type Schema, type Side } from './standard-schema.js'

const WHOLE = '#/$defs/whole'

function membersOf(branches: readonly JsonSchema[]): string[] | undefined {
  const values = branches.flatMap((branch) => branch.enum ?? [branch.const]).filter((value) => value !== null)
  const names = [...new Set(values)].filter((name) => typeof name === 'string' && name.trim() !== '') as string[]
  return new Set(names.map(foldMember)).size === new Set(values).size ? names : undefined
}

/** The definitions that a JSON text refers to, directly or through others. */
function usedBy(text: string, all: JsonSchema, used: Record<string, unknown> = {}): JsonSchema {
  for (const [name, definition] of Object.entries(all)) {
    const start = `"$ref":"#/$defs${pointerStep(name)}`
    if (Object.hasOwn(used, name) || !(text.includes(`${start}"`) || text.includes(`${start}/`))) continue
    used[name] = definition
    usedBy(JSON.stringify(definition), all, used)
  }
  return used
}

function unmarked(schema: JsonSchema): JsonSchema {
  const text = JSON.stringify(schema)
  const isMark = (key: string): boolean => key === FILLED_IN || key === PREPROCESSED
  return text.includes('"x-cmdwire-') ? JSON.parse(text, (key, value) => (isMark(key) ? undefined : value)) : schema
}

/** A JSON Schema with its references as pointers, from which parts can be cut. */
class Document {
  readonly root: JsonSchema
  readonly types: SchemaTypes
  readonly #source: JsonSchema

  constructor(schema: Schema, side: Side) {
    this.#source = jsonSchemaOf(schema, side)
    if (JSON.stringify(this.#source).includes('"contentEncoding":"binary"')) {
      throw new Error('its schema holds a File, which no caller can send as JSON; use arg.file()')
    }
    this.root = placedAt('#', this.#source)
    this.types = new SchemaTypes(this.root)
  }

  /** A part with all that it refers to. */
  #standalone(part: JsonSchema): JsonSchema {
    const text = JSON.stringify(part)
    if (part === this.root || !text.includes('"$ref":"#')) return part
    const { $defs } = this.root
    if (!/"\$ref":"#(?!\/\$defs\/)/.test(text + JSON.stringify($defs)))
      return { ...part, $defs: usedBy(text, Object($defs)) }
    const moved = JSON.parse(text.replaceAll('"$ref":"#', `"$ref":"${WHOLE}`))
    return { ...moved, $defs: { whole: placedAt(WHOLE, this.#source) } }
  }

  /** The built-in type that reads text as this part would want it. What fits none is `json`. */
  #shapeOf(part: JsonSchema, depth: number): Pick<Declaration, 'type' | 'members' | 'item'> {
    const kinds = this.types.typesOf(part).filter((type) => type !== 'null')
    const branches = this.types.branchesOf(part)
    const kind = kinds.join() === 'integer,number' ? 'number' : kinds.join()
    const valueType = valueTypeOf(branches)
    if (valueType) return { type: valueType }
    const members = kind === 'string' ? membersOf(branches) : undefined
    if (members) return { type: 'enum', members }
    if (kind === 'boolean') return { type: part.default === false ? 'flag' : 'boolean' }
    if (['string', 'integer', 'number'].includes(kind)) return { type: kind }
    const { items, prefixItems } = branches[0] ?? {}
    const isList = kind === 'array' && branches.length === 1 && isRecord(items) && !prefixItems && depth < 2
    return isList ? { type: 'list', item: this.declare(items, {}, depth + 1) } : { type: 'json' }
  }

  /** Whether a part, or one of its alternatives, has this mark. */
  has(part: JsonSchema, mark: string): boolean {
    return [this.types.resolved(part), ...this.types.branchesOf(part)].some((each) => mark in each)
  }

  declare(part: JsonSchema, options: Declaration['options'], depth = 0): Declaration {
    const notes = { ...this.types.branchesOf(part)[0], ...this.types.resolved(part) }
    const own = {
      description: typeof notes.description === 'string' ? notes.description : undefined,
      example: (Array.isArray(notes.examples) && notes.examples[0]) || undefined,
      secret: notes.writeOnly === true,
      nullable: this.types.typesOf(part).includes('null'),
      preprocessed: this.has(part, PREPROCESSED) || this.has(this.root, PREPROCESSED) || undefined,
    }
    const described = unmarked(this.#standalone(part))
    return { ...this.#shapeOf(part, depth), options: { ...own, ...options }, described }
  }
}

/** The declaration of one value, which this schema parses. */
export function declarationOf(schema: Schema, options: Declaration['options'], side: Side): Declaration {
  const document = new Document(schema, side)
  const optional = side === 'input' && mayTakeUndefined(schema)
  const optionalBySchema = optional && !options.optional && !options.requiredFor
  return { ...document.declare(document.root, { optional, optionalBySchema, ...options }), standard: schema }
}

interface Keys {
  readonly properties: [string, JsonSchema][]
  readonly required: unknown[]
}

function keysIn(types: SchemaTypes, schema: JsonSchema): Keys {
  const variants = types.branchesOf(schema).map(({ properties, required, allOf }) => {
    const parts = (Array.isArray(allOf) ? allOf : []).map((part) => keysIn(types, part))
    const own = Object.entries<JsonSchema>(Object(properties))
    return {
      properties: [...own, ...parts.flatMap((part) => part.properties)],
      required: [required ?? [], ...parts.map((part) => part.required)].flat(),
    }
  })
  return {
    properties: variants.flatMap(({ properties }) => properties),
    required: (variants[0]?.required ?? []).filter((key) => variants.every(({ required }) => required.includes(key))),
  }
}

/** The arguments that an object's keys stand for. In a union, a key is required where every variant requires it. */
export function argumentsOf(schema: Schema): Record<string, Declaration> {
  const document = new Document(schema, 'input')
  const { root, types } = document
  const { properties, required } = keysIn(types, root)
  const isMap = properties.length === 0 && Object.keys(Object(root.additionalProperties)).length > 0
  if (
    isMap ||
    types
      .typesOf(root)
      .filter((type) => type !== 'null')
      .join() !== 'object'
  ) {
    throw new Error('its schema must be of an object with named keys; for one value, use { value: arg.schema(schema) }')
  }
  const declare = (key: string): [string, Declaration] => {
    const byText = new Map(properties.flatMap(([name, part]) => (name === key ? [[JSON.stringify(part), part]] : [])))
    const parts = [...byText.values()].map((part) => (isRecord(part) ? part : {}))
    // A key with `catch` or `fallback` is listed as required, though the schema fills it in.
    const optional =
      !required.includes(key) || parts.every((part) => 'default' in part || document.has(part, FILLED_IN))
    return [key, document.declare(parts.length > 1 ? { anyOf: parts } : parts[0]!, { optional })]
  }
  return Object.fromEntries([...new Set(properties.map(([key]) => key))].map(declare))
}

/** The JSON Schema of a union, whose variants `argumentsOf` lays side by side. */
export function unionIn(schema: Schema): JsonSchema | undefined {
  const { root, types } = new Document(schema, 'input')
  return types.branchesOf(root).length > 1 ? unmarked(root) : undefined
}
