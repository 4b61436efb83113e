import type { JsonSchema } from '../arguments/declaration.js'
import { modernised } from '../arguments/dialects.js'
import { defined } from '../arguments/published.js'
import { References } from '../arguments/references.js'
import { mapSubschemas } from '../arguments/subschemas.js'
import { type Names, pascalCase } from './names.js'

/** Keywords whose meaning depends on where a schema stands. */
const PLACED = /^(?:\$(?:id|schema|anchor|dynamicAnchor|ref|dynamicRef|defs)|definitions)$/

/** A schema taken apart, so that it means the same wherever it is put. */
export interface Separated {
  readonly schema: JsonSchema
  /** All that a `$ref` points at, by name. */
  readonly definitions: ReadonlyMap<string, JsonSchema>
}

/**
 * Lifts the target of each `$ref` out under a name that starts with `title`, and rewrites the reference as
 * `prefix` and that name. A reference to another document is dropped, so no tool is sent to fetch it.
 */
export function separate(source: JsonSchema, title: string, names: Names, prefix = ''): Separated {
  const root: JsonSchema = JSON.parse(JSON.stringify(source))
  const { targets } = new References(root)
  const isTarget = new Set(targets.values())
  const lifted = new Map<JsonSchema, string>()

  function referenceTo(target: JsonSchema, hint: string | undefined): string {
    if (!lifted.has(target)) lifted.set(target, names.take(title + pascalCase((target !== root && hint) || 'node')))
    return prefix + lifted.get(target)
  }
  function rewrite(schema: JsonSchema, key?: string): JsonSchema {
    const target = targets.get(schema)
    const $ref = target && referenceTo(target, /[^#/]+$/.exec(String(schema.$ref ?? ''))?.[0] ?? key)
    const own = Object.fromEntries(Object.entries(schema).filter(([keyword]) => !PLACED.test(keyword)))
    const rewritten = mapSubschemas(own, (inner, innerKey = key) =>
      isTarget.has(inner)
        ? defined({ $ref: referenceTo(inner, innerKey), description: inner.description, default: inner.default })
        : rewrite(inner, innerKey),
    )
    return modernised({ $ref, ...rewritten })
  }

  const schema = rewrite(root)
  const definitions = new Map<string, JsonSchema>()
  // The map grows while it is walked.
  for (const [target, name] of lifted) definitions.set(name, rewrite(target))
  return { schema, definitions }
}
