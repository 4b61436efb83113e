// What zod, Valibot and ArkType each need beyond the Standard Schema interface.
import { isThenable } from '../base/maybe-async.js'
import type { JsonSchema } from './declaration.js'
import { bigintSchema, DATE_SCHEMA } from './schema-values.js'
import type { Schema, SchemaResult, Side } from './standard-schema.js'

/** These keywords say what JSON Schema cannot. They are removed before a schema is published. */
export const PREPROCESSED = 'x-cmdwire-preprocessed'
export const FILLED_IN = 'x-cmdwire-filled-in'

type Draft = Record<string, unknown>

/** The JSON Schema of a type that JSON lacks, by the name that zod and Valibot give it. */
function onTheWire(type: string, side: Side): JsonSchema | undefined {
  if (type === 'date') return DATE_SCHEMA
  if (type === 'bigint') return bigintSchema(side)
  if (type !== 'void' && type !== 'undefined') return undefined
  return side === 'output' ? { type: 'null' } : { not: {} }
}

interface ZodType {
  readonly _zod: {
    readonly def: { readonly type: string; readonly in?: ZodType; readonly values?: readonly unknown[] }
    readonly constr: new (def: object) => ZodType & Schema
    run(payload: object, context: object): unknown
  }
}

const NOT_JSON = /^(?:symbol|nan|custom|function|transform|map|set)$/

const zodOptions = (side: Side): object => ({
  unrepresentable: 'any',
  override({ zodSchema, jsonSchema }: { zodSchema: ZodType; jsonSchema: Draft }) {
    const { type, values, in: first } = zodSchema._zod.def
    if (NOT_JSON.test(type)) throw new Error(`JSON has no ${type === 'custom' ? 'custom type' : type}`)
    if (values?.some((value) => typeof value === 'bigint')) throw new Error('JSON has no bigint literal')
    Object.assign(jsonSchema, onTheWire(type, side))
    if (side === 'output') return
    if (type === 'catch') jsonSchema[FILLED_IN] = true
    if (first?._zod.def.type !== 'transform') return
    jsonSchema[PREPROCESSED] = true
    // Its step makes the date, and so must see the text.
    if (jsonSchema.$comment === DATE_SCHEMA.$comment) delete jsonSchema.$comment
  },
})

interface ValibotPart {
  readonly kind: string
  readonly type: string
  readonly default?: unknown
  readonly entries?: Readonly<Record<string, object>>
}

const KEEPS_TYPE = /^(?:brand|flavor|readonly|normalize|trim.*|to_(?:lower|upper)_case)$/

const valibotOptions = (side: Side): object => ({
  // The converter throws for each step that JSON Schema cannot say, such as `check` or `trim`. Those still run, so they
  // are left unsaid, as zod leaves a refinement. Only a step that may change the type of an output must throw.
  overrideAction: ({ valibotAction: { kind, type }, jsonSchema }: { valibotAction: ValibotPart; jsonSchema: Draft }) =>
    side === 'input' || kind !== 'transformation' || KEEPS_TYPE.test(type) ? jsonSchema : undefined,
  overrideSchema({ valibotSchema: part, jsonSchema }: { valibotSchema: ValibotPart; jsonSchema: Draft }) {
    if (typeof part.default === 'function') delete jsonSchema.default
    if (typeof part.default === 'bigint') jsonSchema.default = String(part.default)
    for (const [key, entry] of Object.entries(part.entries ?? {})) {
      if (side === 'input' && 'fallback' in entry) Object(jsonSchema.properties)[key][FILLED_IN] = true
    }
    return onTheWire(part.type, side)
  },
})

function arkTypeOptions(side: Side): object {
  const described = (base: JsonSchema, type: string, what = type): JsonSchema => {
    const schema = onTheWire(type, side)
    if (!schema) throw new Error(`JSON has no ${what}`)
    return { ...base, ...schema }
  }
  return {
    fallback: {
      date: ({ base }: { base: JsonSchema }) => described(base, 'date'),
      domain: ({ base, domain }: { base: JsonSchema; domain: string }) => described(base, domain),
      unit: ({ base, unit }: { base: JsonSchema; unit: unknown }) =>
        described(base, unit === undefined ? 'undefined' : '', `${typeof unit} literal`),
    },
  }
}

const OPTIONS = new Map([
  ['zod', zodOptions],
  ['valibot', valibotOptions],
  ['arktype', arkTypeOptions],
])

/** The `libraryOptions` of a library's converter to JSON Schema. */
export const libraryOptionsFor = (vendor: unknown, side: Side): object | undefined => OPTIONS.get(`${vendor}`)?.(side)

/** For each zod schema, a copy that only puts the issues of a finished parse into words. */
const wordings = new WeakMap<object, ZodType & Schema>()

function zodResult(schema: ZodType, parsed: unknown): SchemaResult | PromiseLike<SchemaResult> {
  const { value, issues } = parsed as Required<SchemaResult>
  if (issues.length === 0) return { value }
  const copy = wordings.get(schema) ?? new schema._zod.constr(schema._zod.def)
  wordings.set(schema, copy)
  copy._zod.run = () => parsed
  return copy['~standard'].validate(undefined)
}

/**
 * Runs a schema once. zod's own `validate` tries a synchronous parse first, so it would run an async refinement twice
 * and leave its first failure unhandled. Its `parseAsync` would make every call asynchronous.
 */
export function runSchema(schema: Schema, value: unknown): SchemaResult | PromiseLike<SchemaResult> {
  const zod = schema as Schema & ZodType
  if (typeof zod._zod?.run !== 'function') return schema['~standard'].validate(value)
  const parsed = zod._zod.run({ value, issues: [] }, { async: true })
  return isThenable(parsed) ? parsed.then((ready) => zodResult(zod, ready)) : zodResult(zod, parsed)
}
