// Lets `run` return { state: 'queued' } where its `result` is an enum. The compiler reads `run` before it knows that
// type, and would widen the word to `string`. A `const` type parameter prevents that, but a command with no declared
// type must still get the widened one. So `command` takes alternatives that nobody can write, and the compiler chooses
// among them only to learn how to read `run`.

declare const NOWHERE: unique symbol

interface Unwritable<Result, Yields, Run> {
  readonly [NOWHERE]: true
  readonly result: Result
  readonly yields: Yields
  readonly run: Run
}

export type Literal = string | number | boolean

/** A lone literal that is awaited or yielded is kept only where each expected type is a promise and a generator. */
export type AnyReturn<Item> = Promise<Item> & Generator<Item> & AsyncGenerator<Item>

/** Every function fits this. Beside another signature, it keeps that one from guiding how the function is read. */
export type GivesNoContext = <_>(...args: never) => unknown

/**
 * The compiler drops an alternative whose required key is left out, provided that the key's type is not generic, which
 * is what `unknown` is for. So `Exact` applies only beside a `result` or `yields`.
 */
export type KeepingLiterals<Shared, Open, Exact> =
  | (NoInfer<Shared> & {
      readonly [NOWHERE]: true
      readonly result?: unknown
      readonly yields?: unknown
      readonly run: Open
    })
  | Unwritable<object, undefined, Exact>
  | Unwritable<undefined, object, Exact>

type DeepReadonly<Value> = Value extends Date | Uint8Array | Blob | ((...args: never) => unknown)
  ? Value
  : Value extends readonly (infer Item)[]
    ? number extends Value['length']
      ? readonly DeepReadonly<Item>[]
      : { readonly [Index in keyof Value]: DeepReadonly<Value[Index]> }
    : Value extends object
      ? { readonly [Key in keyof Value]: DeepReadonly<Value[Key]> }
      : Value

/** `const` makes each list that is written out read-only. */
export type OrReadonly<Value> = Value | DeepReadonly<Value>
