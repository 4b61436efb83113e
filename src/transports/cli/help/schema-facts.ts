import type { JsonSchema } from '../../../arguments/declaration.js'
import type { Descriptor } from '../../../arguments/descriptor.js'
import { SchemaTypes } from '../../../arguments/schema-types.js'

export function range(low: unknown, high: unknown): string | undefined {
  if (low === undefined) return high === undefined ? undefined : `at most ${high}`
  return high === undefined ? `at least ${low}` : `${low} to ${high}`
}

/** zod gives every integer the bounds of a safe one, which tell a reader nothing. */
export const chosen = (bound: unknown): unknown =>
  Math.abs(Number(bound)) === Number.MAX_SAFE_INTEGER ? undefined : bound

function numberRange({ minimum, maximum, exclusiveMinimum: above, exclusiveMaximum: below }: JsonSchema): string {
  const parts = [
    above !== undefined && `above ${above}`,
    range(chosen(minimum), chosen(maximum)),
    below !== undefined && `below ${below}`,
  ]
  return parts.filter(Boolean).join(', ')
}

function keysOf(types: SchemaTypes, { properties, required }: JsonSchema): string {
  const keys = Object.entries<JsonSchema>(Object(properties)).map(([key, part]) => {
    const kinds = types.typesOf(part).filter((type, _, all) => type !== 'integer' || !all.includes('number'))
    const mark = Array.isArray(required) && required.includes(key) ? '' : '?'
    const { const: tag } = types.resolved(Object(part))
    if (tag !== undefined) return `${key}${mark} (${JSON.stringify(tag)})`
    return `${key}${mark} (${kinds.length > 3 ? 'json' : kinds.reverse().join(' or ')})`
  })
  return keys.join(', ')
}

/** What help can say of an argument from its Standard Schema, by label. */
export function schemaFacts({ described, item, members }: Descriptor): Record<string, string | undefined> {
  if (!described) return {}
  const types = new SchemaTypes(described)
  const branches = types.branchesOf(described)
  const only = branches.length === 1 ? branches[0]! : {}
  const values = branches.flatMap((branch) => branch.enum ?? [branch.const])
  const isChoice = !members && values.every((value) => value !== undefined && typeof value !== 'boolean')
  const keys = branches.map((branch) => keysOf(types, branch)).filter(Boolean)
  const own = {
    Range: numberRange(only),
    Length: range(only.minLength, only.maxLength),
    Items: range(only.minItems, only.maxItems),
    Format: only.format,
    Pattern: only.format ? undefined : only.pattern,
    'One of': isChoice && values.map((value) => JSON.stringify(value)).join(', '),
    'JSON keys': keys.join(' | '),
  }
  const said = Object.entries(own).flatMap(([label, fact]) => (fact ? [[label, String(fact)]] : []))
  return { ...(item && schemaFacts(item)), ...Object.fromEntries(said) }
}
