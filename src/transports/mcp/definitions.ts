import type { JsonSchema } from '../../arguments/declaration.js'
import { References } from '../../arguments/references.js'
import { mapSubschemas } from '../../arguments/subschemas.js'
import { jsonText } from '../../base/wire-value.js'

/** The last step of a reference, in characters that need no escape in a pointer. */
const stemOf = (reference: unknown): string =>
  /[a-z\d][\w-]*$/i.exec(String(reference).replace(/%[\da-f]{2}/gi, '_'))?.[0] ?? 'value'

/**
 * A schema whose references all point into `$defs` at its root, since some hosts follow no others.
 * `document` is the schema that it is a part of.
 */
export function withRootDefinitions(schema: JsonSchema, document = schema): JsonSchema {
  if (!jsonText(schema).includes('"$ref":')) return schema
  const { targets } = new References(document)
  const names = new Map<JsonSchema, string>()

  function nameOf(target: JsonSchema, stem: string): string {
    if (names.has(target)) return names.get(target)!
    const taken = new Set(names.values())
    let name = stem
    for (let number = 2; taken.has(name); number++) name = `${stem}_${number}`
    names.set(target, name)
    return name
  }

  function rewritten(part: JsonSchema): JsonSchema {
    const { $defs, definitions, $id, ...own } = part
    const target = targets.get(part)
    const reference = target && { $ref: `#/$defs/${nameOf(target, stemOf(part.$ref))}` }
    return { ...own, ...mapSubschemas(own, rewritten), ...reference }
  }

  const root = rewritten(schema)
  const $defs: Record<string, JsonSchema> = {}
  // The map grows while it is walked, where one definition refers to another.
  for (const [target, name] of names) $defs[name] = rewritten(target)
  return names.size > 0 ? { ...root, $defs } : root
}
