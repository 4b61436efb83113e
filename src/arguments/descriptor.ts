import type { AttributeUse } from './attribute.js'
import type { Constraints, Declaration, JsonSchema, Validator } from './declaration.js'
import type { Schema } from './standard-schema.js'

/** One member of an enum, as rules see it. */
export interface Member {
  readonly name: string
  readonly value?: number | undefined
  readonly aliases: readonly string[]
  readonly description?: string | undefined
  readonly exclude: boolean
}

/** One argument of one command. Definition rules shape it; help, the catalog and calls use the result. */
export interface Descriptor extends Constraints {
  readonly command: string
  /** Where `run` finds the value. */
  readonly key: string
  /** What callers call it. */
  readonly name: string
  readonly aliases: readonly string[]
  readonly type: string
  readonly description: string | undefined
  readonly required: boolean
  /** Whether `null` is a value of its own. */
  readonly nullable?: boolean | undefined
  /** A value, or a function that makes one for each call. */
  readonly default: unknown
  readonly example: unknown
  readonly exclude: boolean
  readonly secret: boolean
  readonly attributes: readonly AttributeUse[]
  readonly validators: readonly Validator[]
  readonly short?: string | undefined
  readonly position?: number | undefined
  readonly rest: boolean
  readonly env?: string | undefined
  readonly format?: string | undefined
  readonly pattern?: string | undefined
  /** An enum's members. */
  readonly members?: readonly Member[] | undefined
  /** A list's item. */
  readonly item?: Descriptor | undefined
  /** An object's keys. */
  readonly fields?: readonly Descriptor[] | undefined
  /** The Standard Schema that parses it. A key of a whole `args` has none of its own. */
  readonly standard?: Schema | undefined
  /** Its JSON Schema, where it comes from a Standard Schema. `type` is then the nearest built-in one. */
  readonly described?: JsonSchema | undefined
  /** The options as they were written. */
  readonly declared: Declaration['options']
}

/** The descriptors directly inside a list or an object. */
export function partsOf(descriptor: Descriptor): readonly Descriptor[] {
  return descriptor.item ? [descriptor.item] : (descriptor.fields ?? [])
}

/** Whether this descriptor, or any inside it, passes the test. */
export function someWithin(descriptor: Descriptor, test: (descriptor: Descriptor) => boolean): boolean {
  return test(descriptor) || partsOf(descriptor).some((part) => someWithin(part, test))
}

export const holdsSecret = (descriptor: Descriptor): boolean => someWithin(descriptor, ({ secret }) => secret)

export const offered = <Part extends { readonly exclude: boolean }>(parts: readonly Part[] = []): Part[] =>
  parts.filter((part) => !part.exclude)

/** The built-in type whose reader applies, or `custom`. A custom type may carry any name. */
export const kindOf = (descriptor: Descriptor): string => (descriptor.parse ? 'custom' : descriptor.type)
