import type { Json } from '../base/wire-value.js'
import type { AttributeUse } from './attribute.js'
import type { Schema } from './standard-schema.js'

/** The values of one call, by key. */
export type Values = Record<string, unknown>

/** A JSON Schema: 2020-12, or draft-04, -06, -07 or 2019-09 where `$schema` says so. */
export type JsonSchema = { readonly [keyword: string]: unknown }

/** `false` or a message refuses the value; `true` or nothing accepts it. */
// biome-ignore lint/suspicious/noConfusingVoidType: a validator that only throws returns void
export type Verdict = boolean | string | undefined | void

/** Checks a value. It may be async, and may refuse by throwing. */
export type Validate<Value, Args = Values> = (
  value: Value,
  context: { readonly args: Readonly<Args> },
) => Verdict | PromiseLike<Verdict>

type StandardResult = { readonly issues?: readonly { readonly message: string }[] | undefined }

/** The part of the Standard Schema interface (zod, valibot, ArkType) that a validator needs. */
export interface StandardSchema {
  readonly '~standard': { readonly validate: (value: unknown) => StandardResult | PromiseLike<StandardResult> }
}

/** A function, a function with a `sample` for help, or a Standard Schema. */
export type Validator<Value = never, Args = Values> =
  Validate<Value, Args> | { readonly validate: Validate<Value, Args>; readonly sample?: unknown } | StandardSchema

/** The options that every argument type takes. */
export interface CommonOptions<Value> {
  /** Shown in help and in the catalog. */
  readonly description?: string
  /** A value as a caller would write it, for help and the catalog. */
  readonly example?: Json
  /** Callers may leave it out. */
  readonly optional?: boolean
  /** `null` is a value of its own. Otherwise it means left out. */
  readonly nullable?: boolean
  /** The value when it is left out. A function is called anew for every call. */
  readonly default?: Fixed<Value> | (() => Value) | null
  /** Required in the commands named here, optional in all others. */
  readonly requiredFor?: readonly string[]
  /** The name that callers use, where it differs from the key. */
  readonly name?: string
  /** More names: letters, digits and hyphens. */
  readonly aliases?: readonly string[]
  /** One case-sensitive letter for the command line. */
  readonly short?: string
  /** On a command line, the operand at this index. */
  readonly position?: number
  /** On a command line, this list takes the remaining operands. */
  readonly rest?: boolean
  /** An environment variable, read when the caller leaves the argument out. */
  readonly env?: string
  /** Callers can neither see nor set it; `run` receives its default or what a rule set. */
  readonly exclude?: boolean
  /** Its value never appears in a refusal, help, the catalog or a log. */
  readonly secret?: boolean
  /** A check that runs once every value is read. */
  readonly validator?: Validator<Value>
  /** Facts for rules to act on. */
  readonly attributes?: readonly AttributeUse[]
  /** A string's JSON Schema format, a date's layout, or what a custom type's `parse` is given. */
  readonly format?: string
}

type Fixed<Value> = Value extends readonly (infer Item)[] ? readonly Item[] : Value

/** One member of an enum. */
export interface MemberOptions {
  /** A number that callers may send in place of the name. */
  readonly value?: number
  readonly aliases?: readonly string[]
  readonly description?: string
  /** Callers can neither see nor choose it; it can still be a default. */
  readonly exclude?: boolean
}

/** What narrows a type. Which of these apply depends on the type. */
export interface Constraints {
  readonly min?: number | bigint
  readonly max?: number | bigint
  readonly minLength?: number
  readonly maxLength?: number
  readonly maxBytes?: number
  readonly schema?: JsonSchema
  readonly parse?: (text: string, format: string | undefined) => unknown
}

/** An argument as it was written, before any rule has run. */
export interface Declaration {
  readonly type: string
  readonly options: Omit<CommonOptions<never>, 'default'> &
    Constraints & {
      readonly default?: unknown
      readonly pattern?: string | RegExp
      /** It is optional only as far as its Standard Schema takes a value that is left out. */
      readonly optionalBySchema?: boolean
      /** A step of its Standard Schema sees the value before its type is checked. */
      readonly preprocessed?: boolean | undefined
    }
  readonly members?: readonly string[] | Readonly<Record<string, MemberOptions>>
  readonly item?: Declaration
  readonly fields?: Readonly<Record<string, Declaration>>
  /** The Standard Schema that parses it. */
  readonly standard?: Schema
  /** Its JSON Schema, where it comes from a Standard Schema or a part of one. */
  readonly described?: JsonSchema
}

/** A declared argument. `Value` is what `run` receives and `Input` is what a client sends. */
export interface Arg<Value = unknown, Input = unknown, Options = unknown> extends Declaration {
  /** Carries types only; it is never set. */
  readonly '~types'?: { readonly value: Value; readonly input: Input; readonly options: Options }
}

/** The arguments of a command, or the keys of an object. */
export type Args = Readonly<Record<string, Arg>>

/** The type of a result, an item or an error's data. */
export type Typed = Arg | Schema
