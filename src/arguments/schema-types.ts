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

/** Answers questions about one schema and those inside it. */
export class SchemaTypes {
  readonly #targets: ReadonlyMap<JsonSchema, JsonSchema>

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
