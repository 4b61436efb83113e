// A default that a function makes must not be published, or an app would differ from itself.
import type { JsonSchema } from './declaration.js'
import { mapSubschemas } from './subschemas.js'

const YEAR_MS = 366 * 86_400_000

const jsonOf = (value: unknown): string =>
  JSON.stringify(value, (_, held) => (typeof held === 'bigint' ? `${held}` : held))

function everySchemaIn(root: JsonSchema, all: JsonSchema[] = []): JsonSchema[] {
  all.push(root)
  mapSubschemas(root, (part) => {
    everySchemaIn(part, all)
    return part
  })
  return all
}

/** A function that reads the clock gives the same value twice, so any time within a year from now is taken for one. */
function isAboutNow(value: unknown): boolean {
  if (typeof value === 'object' && value !== null) return Object.values(value).some(isAboutNow)
  const isDay = typeof value === 'string' && /^\d{4}-\d\d-\d\d/.test(value)
  const times = isDay ? [Date.parse(value)] : typeof value === 'number' ? [value, value * 1000] : []
  return times.some((time) => Math.abs(time - Date.now()) < YEAR_MS)
}

/** zod and ArkType do not say which defaults are functions, so the schema is converted twice and compared. */
export function withoutMadeDefaults(convert: () => JsonSchema): JsonSchema {
  const schema = convert()
  const all = everySchemaIn(schema)
  if (!all.some((part) => 'default' in part)) return schema
  const again = everySchemaIn(convert())
  for (const [index, part] of all.entries()) {
    const isMade = isAboutNow(part.default) || jsonOf(part.default) !== jsonOf(again[index]?.default)
    if (isMade) delete (part as Record<string, unknown>).default
  }
  return schema
}
