// The Standard Schema interface, which zod, ArkType and Valibot share. cmdwire depends on none of them.
import { Invalid } from '../base/invalid.js'
import { isRecord } from '../base/json-text.js'
import { reasonOf } from '../base/wording.js'
import type { JsonSchema, StandardSchema } from './declaration.js'
import { withoutMadeDefaults } from './made-defaults.js'
import { libraryOptionsFor, runSchema } from './schema-libraries.js'

/** A Standard Schema that can give its JSON Schema. */
export interface Schema<Input = unknown, Output = unknown> {
  readonly '~standard': StandardSchema['~standard'] & {
    readonly types?: { readonly input: Input; readonly output: Output } | undefined
    readonly jsonSchema: Readonly<Record<Side, (options: { readonly target: 'draft-2020-12' }) => JsonSchema>>
  }
}

/** What a schema takes, or what it gives. */
export type Side = 'input' | 'output'

export interface SchemaIssue {
  readonly message: string
  readonly path?: readonly unknown[] | undefined
  /** All three libraries name here the type that they wanted. */
  readonly expected?: unknown
}

export interface SchemaResult {
  readonly value?: unknown
  readonly issues?: readonly SchemaIssue[] | undefined
}

export const isStandard = (value: unknown): value is Schema =>
  typeof (value as StandardSchema | undefined)?.['~standard']?.validate === 'function'

/** ArkType's paths and issues are subclasses of Array, which `map` would try to construct. */
export const keysOf = ({ path = [] }: SchemaIssue): unknown[] =>
  Array.from(path, (part) => (isRecord(part) ? part.key : part))

/** A caller cannot send a Date, so "expected date" alone would not help it. */
const messageOf = ({ message, expected }: SchemaIssue): string =>
  typeof expected === 'string' && /^(?:a )?date$/i.test(expected)
    ? `${message} (send a date and time with a zone, such as 2024-01-31T09:30:00Z)`
    : message

/** The schema's own words, each at its place. `from` ignores the first keys of each path. */
export function invalidOfIssues(issues: readonly SchemaIssue[], from = 0): Invalid {
  const invalid = new Invalid()
  for (const issue of issues) {
    const path = keysOf(issue).map((key) => (typeof key === 'number' ? key : String(key)))
    invalid.include(new Invalid(messageOf(issue), path.slice(from)))
  }
  return invalid
}

const NO_CONVERTER =
  'its schema cannot give a JSON Schema, which help and clients need. Use zod 4.2 or later (not zod/mini) or ArkType; ' +
  'wrap a Valibot schema in toStandardJsonSchema() of @valibot/to-json-schema'
const ADVICE: Record<Side, string> = {
  input:
    'Describe what callers send as JSON, and transform that, as in z.array(z.string()).transform((all) => new Set(all))',
  output: 'Describe the JSON that callers receive, with no transform, or use a builder such as arg.bytes()',
}

const HOLDS_STRANGER =
  'its schema holds something that is no schema. A type such as arg.bytes() cannot stand inside one; ' +
  'write args: { file: arg.bytes(), title: arg.schema(z.string()) }'

/** It throws, with advice, for a schema that has none. */
export function jsonSchemaOf(schema: Schema, side: Side): JsonSchema {
  const { jsonSchema, vendor }: Schema['~standard'] & { vendor?: unknown } = schema['~standard']
  if (typeof jsonSchema?.[side] !== 'function') throw new Error(NO_CONVERTER)
  const options = { target: 'draft-2020-12', libraryOptions: libraryOptionsFor(vendor, side) } as const
  try {
    return withoutMadeDefaults(() => jsonSchema[side](options))
  } catch (error) {
    const reason = reasonOf(error).split('\n')[0]!
    if (/^Cannot read properties of undefined|expected a Zod schema/.test(reason)) throw new Error(HOLDS_STRANGER)
    throw new Error(`its schema cannot give a JSON Schema (${reason}). ${ADVICE[side]}`)
  }
}

/** Whether a schema may take a value that is left out. An async one tells only at each call. */
export function mayTakeUndefined(schema: Schema): boolean {
  try {
    const result = runSchema(schema, undefined)
    if (!('then' in result)) return !result.issues
    result.then(undefined, () => {})
    return true
  } catch {
    return false
  }
}
