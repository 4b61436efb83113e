// What kinds of value a JSON Schema allows, as far as that shows without ajv.
import { isRecord } from '../base/json-text.js'
import type { JsonSchema } from './declaration.js'
import { References } from './references.js'

const ALL = ['null', 'boolean', 'integer', 'number', 'string', 'array', 'object']

function typeOfValue(value: unknown): string {
  if (value === null) return 'null'
  return Array.isArray(value) ? 'array' : Number.isInteger(value) ? 'integer' : typeof value
}

const listed = (value: unknown): unknown[] => (Array.isArray(value) ? value : [])

interface Piece {
  readonly schema: JsonSchema
  readonly types: readonly string[]
}

/** Answers questions about one schema and those inside it. */
export class SchemaTypes {
  readonly #targets: ReadonlyMap<JsonSchema, JsonSchema>
  readonly #pieces = new WeakMap<JsonSchema, readonly Piece[]>()

  constructor(root: JsonSchema) {
    this.#targets = new References(root).targets
  }

  /** The schema with what its `$ref` points at. */
  resolved(schema: JsonSchema, depth = 0): JsonSchema {
    const target = depth < 20 ? this.#targets.get(schema) : undefined
    const { $ref, ...own } = schema
    return target ? { ...this.resolved(target, depth + 1), ...own } : schema
  }

  /** The JSON types of the values that it may allow. `number` comes with `integer`. */
  typesOf(given: unknown, outer: readonly unknown[] = []): string[] {
    if (!isRecord(given) || outer.includes(given)) return given === false || outer.includes(given) ? [] : ALL
    const { type, nullable, anyOf, oneOf, allOf, not } = given
    const inner = (part: unknown): string[] => this.typesOf(part, [...outer, given])
    const named = [type ?? ALL, nullable === true ? 'null' : []].flat()
    const limits: unknown[][] = [named.includes('number') ? [...named, 'integer'] : named, ...listed(allOf).map(inner)]
    if ('const' in given) limits.push([typeOfValue(given.const)])
    if (given.enum) limits.push(listed(given.enum).map(typeOfValue))
    for (const branches of [anyOf, oneOf]) if (branches) limits.push(listed(branches).flatMap(inner))
    if (this.#targets.has(given)) limits.push(inner(this.#targets.get(given)))
    if (not !== undefined && inner(not).includes('null')) limits.push(ALL.slice(1))
    return ALL.filter((each) => limits.every((limit) => limit.includes(each)))
  }

  /** Whether it allows null by saying so, and not by saying nothing. */
  namesNull(given: unknown, depth = 0): boolean {
    if (!isRecord(given) || depth > 20 || !this.typesOf(given).includes('null')) return false
    if (given.type !== undefined || given.enum !== undefined || 'const' in given || given.nullable === true) return true
    const parts = [...[given.anyOf, given.oneOf, given.allOf].flatMap(listed), this.#targets.get(given)]
    return parts.some((part) => this.namesNull(part, depth + 1))
  }

  /** The alternatives of a union, or the schema alone, without any that is only null. */
  branchesOf(given: JsonSchema, depth = 0): JsonSchema[] {
    const schema = this.resolved(given)
    const branches = depth < 20 ? listed(schema.anyOf ?? schema.oneOf).filter(isRecord) : []
    if (branches.length > 0) return branches.flatMap((branch) => this.branchesOf(branch, depth + 1))
    return this.typesOf(schema).join() === 'null' ? [] : [schema]
  }

  /** The alternatives, and the sides of an intersection, that a value may be meant for: by its type and by its tags. */
  choicesFor(schemas: readonly JsonSchema[], value: unknown): JsonSchema[] {
    const type = typeOfValue(value)
    const allows = (schema: unknown, held: unknown): boolean => {
      const { const: tag = held, enum: tags = [held] } = isRecord(schema) ? this.resolved(schema) : {}
      return typeof held === 'object' || (tag === held && listed(tags).includes(held))
    }
    const hasTags = ({ properties }: JsonSchema): boolean =>
      Object.entries(Object(properties)).every(([key, part]) => allows(part, (value as JsonSchema)[key] ?? null))
    const typed = schemas.flatMap((schema) => this.#piecesOf(schema)).filter(({ types }) => types.includes(type))
    const choices = typed.map(({ schema }) => schema)
    if (choices.length < 2) return choices
    return choices.filter((choice) => allows(choice, value) && (type !== 'object' || hasTags(choice)))
  }

  #piecesOf(given: JsonSchema, depth = 0): readonly Piece[] {
    const known = this.#pieces.get(given)
    if (known) return known
    const pieces = this.branchesOf(given).flatMap((schema) => {
      const sides = depth < 20 ? listed(schema.allOf).filter(isRecord) : []
      const own = sides.length === 0 || schema.properties ? [{ schema, types: this.typesOf(schema) }] : []
      return [...own, ...sides.flatMap((side) => this.#piecesOf(side, depth + 1))]
    })
    this.#pieces.set(given, pieces)
    return pieces
  }

  /** The schemas that these choices have for a key or an index. */
  partsAt(choices: readonly JsonSchema[], step: string | number): JsonSchema[] {
    return choices.flatMap(({ prefixItems, items, properties, patternProperties, additionalProperties }) => {
      const others = [additionalProperties, ...Object.values(Object(patternProperties))]
      const isNamed = typeof step === 'string' && Object.hasOwn(Object(properties), step)
      const parts =
        typeof step === 'number' ? [listed(prefixItems)[step] ?? items] : isNamed ? [Object(properties)[step]] : others
      return parts.map((part) => (part === true ? {} : part)).filter(isRecord)
    })
  }
}

/** Whether null is a value of an `arg.json`: where its schema names null, or allows it and there is no other meaning. */
export function jsonTakesNull(schema: JsonSchema, isRequired: boolean): boolean {
  try {
    const types = new SchemaTypes(schema)
    return isRequired ? types.typesOf(schema).includes('null') : types.namesNull(schema)
  } catch {
    // A schema that is broken is reported by its own check.
    return false
  }
}
