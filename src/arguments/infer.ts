import type { Arg, Args } from './declaration.js'

type Types<A extends Arg> = NonNullable<A['~types']>
type Flatten<T> = { [Key in keyof T]: T[Key] } & {}

/** What `run` receives for one argument. */
export type ValueOf<A extends Arg> = Types<A>['value']

/** What a client sends for one argument. */
export type InputOf<A extends Arg> = Types<A>['input']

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
  { -readonly [Key in keyof A as HasValue<A[Key], Command> extends true ? Key : never]: ValueOf<A[Key]> } & {
    -readonly [Key in keyof A as HasValue<A[Key], Command> extends true ? never : Key]?: ValueOf<A[Key]>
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
