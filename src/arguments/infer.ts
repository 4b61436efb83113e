import type { Arg, Args, Typed } from './declaration.js'
import type { Schema } from './standard-schema.js'

type Types<A extends Arg> = NonNullable<A['~types']>
type Flatten<T> = { [Key in keyof T]: T[Key] } & {}

type SchemaTypes<S extends Schema> = NonNullable<S['~standard']['types']>

type NullOf<Options> = 'nullable' extends keyof Options
  ? [Options['nullable' & keyof Options]] extends [false | undefined]
    ? never
    : null
  : Options extends { default: null }
    ? null
    : never

type ArgValue<A extends Arg> = Types<A>['value'] | NullOf<Types<A>['options']>

/** What `run` receives for one argument. */
export type ValueOf<A extends Typed> = A extends Schema ? SchemaTypes<A>['output'] : A extends Arg ? ArgValue<A> : never

/** What a client sends for one argument. */
export type InputOf<A extends Arg> = Types<A>['input'] | NullOf<Types<A>['options']>

/** What `arg.schema` gives. A schema that takes `undefined` makes its argument optional, or gives it a default. */
export type SchemaArg<S extends Schema, Given> = Arg<
  Exclude<SchemaTypes<S>['output'], undefined>,
  Exclude<SchemaTypes<S>['input'], undefined>,
  undefined extends SchemaTypes<S>['input']
    ? Given & (undefined extends SchemaTypes<S>['output'] ? { optional: true } : { default: true })
    : Given
>

type Sets<Options, Key extends string> = Key extends keyof Options
  ? [Options[Key]] extends [false | undefined]
    ? false
    : true
  : false

type HasDefault<Options> = Options extends { default: infer Default }
  ? undefined extends Default
    ? false
    : true
  : false

type IsRequired<Options, Command> = Options extends { requiredFor: readonly (infer Name)[] }
  ? string extends Name
    ? false
    : Command extends Name
      ? true
      : false
  : true extends HasDefault<Options> | Sets<Options, 'optional'>
    ? false
    : true

type HasValue<A extends Arg, Command> = true extends
  | HasDefault<Types<A>['options']>
  | IsRequired<Types<A>['options'], Command>
  ? true
  : false

/** The first parameter of `run`, for these arguments in the command named `Command`. */
export type ValuesOf<A extends Args, Command = string> = Flatten<
  { -readonly [Key in keyof A as HasValue<A[Key], Command> extends true ? Key : never]: ArgValue<A[Key]> } & {
    -readonly [Key in keyof A as HasValue<A[Key], Command> extends true ? never : Key]?: ArgValue<A[Key]>
  }
>

type OutsideName<Key, Options> = Options extends { exclude: true }
  ? never
  : Options extends { name: infer Name extends string }
    ? Name
    : Key

type MustSend<Options, Command> = Sets<Options, 'env'> extends true ? false : IsRequired<Options, Command>

/** The argument map that a client sends: outside names and JSON values. */
export type InputsOf<A extends Args, Command = string> = Flatten<
  {
    -readonly [Key in keyof A as MustSend<Types<A[Key]>['options'], Command> extends true
      ? OutsideName<Key, Types<A[Key]>['options']>
      : never]: InputOf<A[Key]>
  } & {
    -readonly [Key in keyof A as MustSend<Types<A[Key]>['options'], Command> extends true
      ? never
      : OutsideName<Key, Types<A[Key]>['options']>]?: InputOf<A[Key]> | null | undefined
  }
>

/** As `ValuesOf` and `InputsOf`, where `args` may be one schema. */
export type ArgumentValues<A, Command> = A extends Schema
  ? SchemaTypes<A>['output']
  : A extends Args
    ? ValuesOf<A, Command>
    : never
export type ArgumentInputs<A, Command> = A extends Schema
  ? SchemaTypes<A>['input'] & object
  : A extends Args
    ? InputsOf<A, Command>
    : never
