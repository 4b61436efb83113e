// What a host's schema has no keyword for is said in words, in its description.
import type { JsonSchema } from '../../arguments/declaration.js'
import { jsonText } from '../../base/wire-value.js'
import type { CatalogArgument } from '../../commands/definition/catalog.js'

/** What the catalog knows of a value and its JSON Schema does not say, in lines. */
export function notesOn({ type, format, example, members = [] }: CatalogArgument, schema: JsonSchema): string[] {
  return [
    ...(type === 'date' && format !== undefined ? [`A date, written as ${format}.`] : []),
    ...(example === undefined || schema.examples ? [] : [`Example: ${jsonText(example)}`]),
    ...members.flatMap(({ name, description }) => (description ? [`- ${name}: ${description}`] : [])),
  ]
}

export const patternNote = (pattern: unknown): string => `It must match the pattern ${pattern}`

export function withNotes(schema: JsonSchema, notes: readonly string[]): JsonSchema {
  return notes.length === 0 ? schema : { ...schema, description: [schema.description ?? [], notes].flat().join('\n') }
}
