// The Standard Schema interface, which zod, ArkType and Valibot share. cmdwire depends on none of them.
import { Invalid } from '../base/invalid.js'
import { isRecord } from '../base/json-text.js'
import { reasonOf } from '../base/wording.js'
import type { JsonSchema, StandardSchema } from './declaration.js'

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

/** The schema's own words, each at its place. `from` ignores the first keys of each path. */
export function invalidOfIssues(issues: readonly SchemaIssue[], from = 0): Invalid {
  const invalid = new Invalid()
  for (const issue of issues) {
    const path = keysOf(issue).map((key) => (typeof key === 'number' ? key : String(key)))
    invalid.include(new Invalid(issue.message, path.slice(from)))
  }
  return invalid
}

const NO_CONVERTER =
  'its schema cannot give a JSON Schema, which help and clients need. Use zod 4.2 or later (not zod/mini) or ArkType; ' +
  'wrap a Valibot schema in toStandardJsonSchema() of @valibot/to-json-schema'
const ADVICE: Record<Side, string> = {
  input:
    'Describe what callers send as JSON, and transform that, as in z.iso.datetime().transform((text) => new Date(text))',
  output: 'Describe the JSON that callers receive, with no transform, or use a builder such as arg.dateTime()',
}

interface ValibotStep {
  readonly valibotAction: { readonly kind: string; readonly type: string }
  readonly jsonSchema: JsonSchema
}

const KEEPS_TYPE = /^(?:brand|flavor|readonly|normalize|trim.*|to_(?:lower|upper)_case)$/

/**
 * Valibot's converter throws for each step that JSON Schema cannot say, such as `check` or `trim`. Those still run,
 * so they are left unsaid, as zod leaves a refinement. Only a step that may change the type of an output must throw.
 */
const valibotOptions = (side: Side): object => ({
  libraryOptions: {
    overrideAction: ({ valibotAction: { kind, type }, jsonSchema }: ValibotStep) =>
      side === 'input' || kind !== 'transformation' || KEEPS_TYPE.test(type) ? jsonSchema : undefined,
  },
})

/** It throws, with advice, for a schema that has none. */
export function jsonSchemaOf(schema: Schema, side: Side): JsonSchema {
  const { jsonSchema, vendor }: Schema['~standard'] & { vendor?: unknown } = schema['~standard']
  if (typeof jsonSchema?.[side] !== 'function') throw new Error(NO_CONVERTER)
  try {
    const options = { target: 'draft-2020-12', ...(vendor === 'valibot' && valibotOptions(side)) } as const
    return jsonSchema[side](options)
  } catch (error) {
    throw new Error(`its schema cannot give a JSON Schema (${reasonOf(error).split('\n')[0]}). ${ADVICE[side]}`)
  }
}

/** Whether a schema may take a value that is left out. An async one tells only at each call. */
export function mayTakeUndefined(schema: Schema): boolean {
  try {
    const result = schema['~standard'].validate(undefined)
    if (!('then' in result)) return !result.issues
    result.then(undefined, () => {})
    return true
  } catch {
    return false
  }
}
